package chat_test

import (
	"flag"
	"fmt"
	"path"
	"slices"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/beir"
	"github.com/kbmcp/kbmcp/internal/folder"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rag"
)

var (
	questions = flag.String("questions", "", "a set in BEIR's layout")
	unrelated = flag.String("unrelated", "", "a folder of documents that do not answer its questions")
)

func trial(b *testing.B) (*apptest.World, beir.Set) {
	if *questions == "" {
		b.Skip("give -questions")
	}
	return apptest.New(b, apptest.Setup{Models: apptest.RealModel(b)}), kbtest.Try(beir.Read(*questions)).OK(b)
}

// askAll returns the percentage of answers that are as wanted, and the median time of a turn.
func askAll(b *testing.B, w *apptest.World, set beir.Set, wanted func(beir.Item, chat.Answer) bool) (float64, time.Duration) {
	count := 0
	turn := median(set, func(query beir.Item) {
		if wanted(query, kbtest.Try(w.Chat.Ask(w.Ctx, w.Admin, chat.Question{Text: query.Text})).OK(b)) {
			count++
		}
	})
	return 100 * float64(count) / float64(len(set.Queries)), turn
}

func median(set beir.Set, do func(beir.Item)) time.Duration {
	var times []time.Duration
	for _, query := range set.Queries {
		started := time.Now()
		do(query)
		times = append(times, time.Since(started))
	}
	slices.Sort(times)
	return times[len(times)/2]
}

func BenchmarkFirstCitation(b *testing.B) {
	w, set := trial(b)
	ids := map[string]string{}
	for n, doc := range set.Documents {
		name := fmt.Sprintf("d%07d.md", n)
		ids[name] = doc.ID
		w.Put(w.Admin, name, doc.Markdown())
	}
	w.Settle()
	for b.Loop() {
		right, turn := askAll(b, w, set, func(query beir.Item, answer chat.Answer) bool {
			return len(answer.Citations) > 0 && set.Grades[query.ID][ids[path.Base(string(answer.Citations[0].Path))]] > 0
		})
		search := median(set, func(query beir.Item) { w.Find(w.Admin, rag.Query{Text: query.Text}) })
		b.ReportMetric(right, "%right")
		b.ReportMetric(turn.Seconds()*1000, "ms/turn")
		b.ReportMetric(search.Seconds()*1000, "ms/search")
	}
}

func BenchmarkRefusal(b *testing.B) {
	if *unrelated == "" {
		b.Skip("give -unrelated")
	}
	w, set := trial(b)
	kbtest.Try((&folder.Import{KB: w.KB, RBAC: w.RBAC, Caller: w.Admin, From: *unrelated, To: "/kb/shared/"}).Run(w.Ctx)).OK(b)
	w.Settle()
	for b.Loop() {
		refused, _ := askAll(b, w, set, func(_ beir.Item, answer chat.Answer) bool { return len(answer.Citations) == 0 })
		b.ReportMetric(refused, "%refused")
	}
}
