package rag_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
)

// BenchmarkDocumentSize writes a document, indexes it, and reads it. With the stand-in
// model, what is left is all the work besides embedding.
func BenchmarkDocumentSize(b *testing.B) {
	prose := strings.Join(pages(5000), "\n\n")
	for name, c := range map[string]struct {
		text  string
		setup apptest.Setup
	}{
		"real model":         {prose, apptest.Setup{Models: apptest.RealModel(b)}},
		"stand-in":           {text: prose},
		"stand-in, one line": {text: strings.Join(strings.Fields(prose), " ")[2:]},
	} {
		for _, size := range []int{100_000, 1_000_000, 10_000_000} {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					b.StopTimer()
					w := apptest.New(b, c.setup)
					b.StartTimer()
					w.Put(w.Admin, "long.md", c.text[:size])
					w.Settle()
					w.Find(w.Admin, rag.Query{Text: "long"})
					w.Text(w.Admin, "long.md")
					b.StopTimer()
					w.Stop()
					b.StartTimer()
				}
			})
		}
	}
}

// BenchmarkSearchDuringAnImport searches a server, with the real model, while it takes in
// a thousand pages and embeds them, and again afterwards.
func BenchmarkSearchDuringAnImport(b *testing.B) {
	paragraphs := pages(1000)
	var files []kb.File
	for part := range slices.Chunk(paragraphs, len(paragraphs)/1000) {
		files = append(files, kb.File{Path: fmt.Sprint(len(files), ".md"), Data: []byte(strings.Join(part, "\n\n"))})
	}
	for b.Loop() {
		w := apptest.New(b, apptest.Setup{Models: apptest.RealModel(b), Served: true})
		w.Put(w.Admin, "first.md", "How to claim expenses")
		w.Settle()
		go func() {
			for batch := range slices.Chunk(files, 250) {
				if _, err := w.KB.Import(w.Ctx, w.Admin, "benchmark", batch, false); err != nil {
					b.Error(err)
				}
			}
		}()
		report := func(when string, going func(done int) bool) {
			var times []float64
			for going(len(times)) {
				started := time.Now()
				w.Find(w.Admin, rag.Query{Text: fmt.Sprint("how do I claim expenses for trip ", len(times))})
				times = append(times, time.Since(started).Seconds()*1000)
				time.Sleep(100 * time.Millisecond)
			}
			slices.Sort(times)
			b.ReportMetric(times[len(times)/2], "ms-median-"+when)
			b.ReportMetric(times[len(times)*95/100], "ms-p95-"+when)
			b.ReportMetric(times[len(times)-1], "ms-most-"+when)
		}
		report("during", func(int) bool {
			status := kbtest.Try(w.Status(w.Ctx, w.Admin)).OK(b)
			return int(status.Documents) <= len(files) || status.Backlog.Changes+status.Backlog.Passages > 0
		})
		report("after", func(done int) bool { return done < 100 })
	}
}
