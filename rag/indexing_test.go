package rag_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// pages returns a text of about 3,000 bytes a page, with a heading on every fifth.
func pages(count int) []string {
	random := rand.New(rand.NewPCG(1, 2))
	var paragraphs []string
	for i := range count * 6 {
		if i%30 == 0 {
			paragraphs = append(paragraphs, fmt.Sprint("## Part ", i))
		}
		var words []string
		for range 30 + random.IntN(100) {
			words = append(words, fmt.Sprint("w", random.IntN(20000)))
		}
		paragraphs = append(paragraphs, strings.Join(words, " ")+".")
	}
	return paragraphs
}

func TestOldTextIsNotFoundOnceCut(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		w.Put(w.Admin, "a.md", strings.Join(pages(5), "\n\n")+"\n\nobsolete")
		w.Settle()
		if passages := kbtest.Try(w.RAG.Status(w.Ctx, w.Admin)).OK(t).Passages; passages < 10 {
			t.Fatalf("the note has only %d passages", passages)
		}
		w.Put(w.Admin, "a.md", "replacement")
		kbtest.Lists(t, w.Find(w.Admin, rag.Query{Text: "obsolete", Mode: "keyword"}))
		for _, mode := range apptest.Modes() {
			found := kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: "obsolete replacement", Mode: mode})).OK(t)
			kbtest.Lists(t, kbtest.Pick(found.Results, func(r rag.Result) string { return r.Text }), "replacement")
		}
	})
}

// reembedded changes each step-th paragraph of a hundred pages by itself, and
// returns how many passages each change embedded.
func reembedded(tb testing.TB, step int) (counts []int64) {
	model := &apptest.Model{Name: "counting"}
	w, paragraphs := apptest.New(tb, apptest.Setup{Models: model}), pages(100)
	w.Put(w.Admin, "long.md", strings.Join(paragraphs, "\n\n"))
	w.Settle()
	for i := 1; i < len(paragraphs); i += step {
		if !strings.HasPrefix(paragraphs[i], "#") {
			paragraphs[i] += " And this sentence is new."
			model.Embedded.Store(0)
			w.Put(w.Admin, "long.md", strings.Join(paragraphs, "\n\n"))
			w.Settle()
			counts = append(counts, model.Embedded.Load())
		}
	}
	return counts
}

func TestAnEditEmbedsFewPassages(t *testing.T) {
	t.Parallel()
	if counts := reembedded(t, 41); slices.Min(counts) < 1 || slices.Max(counts) > 3 {
		t.Errorf("the edits embedded %v passages", counts)
	}
}

func BenchmarkEmbeddedByAnEdit(b *testing.B) {
	for b.Loop() {
		counts := reembedded(b, 1)
		var sum int64
		for _, count := range counts {
			sum += count
		}
		b.ReportMetric(float64(slices.Max(counts)), "most")
		b.ReportMetric(float64(sum)/float64(len(counts)), "mean")
	}
}

func TestMovingSharingAndReindexingEmbedNothing(t *testing.T) {
	t.Parallel()
	model := &apptest.Model{Name: "counting"}
	w := apptest.New(t, apptest.Setup{Models: model})
	bob := w.User("bob")
	fill(t, w, w.Admin, "old", 1000, func(i int) string { return fmt.Sprint("note number n", i) })
	w.Settle()
	kbtest.Same(t, model.Embedded.Swap(0), int64(1000))
	kbtest.Try(w.KB.Move(w.Ctx, w.Admin, "old", "new")).OK(t)
	w.ShareWith(w.Admin, "new", "bob")
	kbtest.OK(t, w.RAG.Reindex(w.Ctx, w.Admin))
	w.Settle()
	kbtest.Same(t, w.Find(bob, rag.Query{Text: "n77"})[0], "/kb/users/admin/new/77.md")
	kbtest.Same(t, model.Embedded.Load(), int64(0))
}

func TestWithNoModelSearchIsByKeywordUntilOneAppears(t *testing.T) {
	t.Parallel()
	model := &apptest.Model{Name: "late"}
	model.Missing.Store(true)
	w := apptest.New(t, apptest.Setup{Models: model, Served: true})
	w.Put(w.Admin, "a.md", "harbour")
	found := kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: "harbour", Mode: "semantic"})).OK(t)
	kbtest.Same(t, []any{found.Mode, len(found.Results)}, []any{"keyword", 1})
	apptest.Holds(t, found.Notice, "keyword alone")
	kbtest.Same(t, kbtest.Try(w.RAG.Status(w.Ctx, w.Admin)).OK(t).Mode, "keyword")

	model.Missing.Store(false)
	apptest.Eventually(t, "the backlog is embedded", func() bool { return model.Embedded.Load() > 0 })
	kbtest.Same(t, kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: "harbour"})).OK(t).Mode, "hybrid")
}

func TestAnotherModelOfTheSameSizeEmbedsAgain(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		fill(t, w, w.Admin, "notes", 40, func(i int) string { return fmt.Sprint("subject", i) })
		w.Settle()
		w.Wait(time.Hour)
		second := &apptest.Model{Name: "second"}
		next := w.Again(func(s apptest.Setup) apptest.Setup { s.Models = second; return s })
		meanwhile := kbtest.Try(next.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: "subject7"})).OK(t)
		kbtest.Same(t, meanwhile.Results[0].Path, rbac.Path("/kb/users/admin/notes/7.md"))
		apptest.Holds(t, meanwhile.Notice, "under way")

		next.Settle()
		kbtest.Same(t, second.Embedded.Load(), int64(40))
		kbtest.Same(t, next.Find(w.Admin, rag.Query{Text: "subject7", Mode: "semantic"})[0], "/kb/users/admin/notes/7.md")
		// The process that still has the first model must not compare its vectors.
		kbtest.Same(t, kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: "subject7"})).OK(t).Mode, "keyword")
	})
}

func TestAPurgeLeavesNoRow(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		w.Put(w.Admin, "a.md", "harbour")
		w.Settle()
		kbtest.Try(w.KB.Delete(w.Ctx, w.Admin, kb.DeleteRequest{Path: "a.md", Purge: true})).OK(t)
		kbtest.Lists(t, w.Find(w.Admin, rag.Query{Text: "harbour"}))
		kbtest.Same(t, kbtest.Try(db.Value[int64](w.Store.Read(w.Ctx), `SELECT (SELECT COUNT(*) FROM passages) + (SELECT COUNT(*) FROM versions)`)).OK(t), int64(0))
	})
}
