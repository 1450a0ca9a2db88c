package memory

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/dot"
)

// synthetic returns so many passages, five to a document, with random vectors, and with
// 120 words each whose frequencies follow Zipf's law. Each document is in one of 100
// folders and one of 10,000, at random.
func synthetic(b *testing.B, x *Index, passages int, random *rand.Rand, words *rand.Zipf) {
	const perDocument, perBatch = 5, 500
	for position := range int64(passages / perDocument / perBatch) {
		batch := index.Batch{From: position, To: position + 1}
		for n := range perBatch {
			number := int(position)*perBatch + n
			id := fmt.Sprintf("00000000-0000-7000-8000-%012d", number)
			doc := index.Document{ID: id, Scopes: []string{"/kb/teams/some-team/a-folder/" + id[24:] + ".md", "all", fmt.Sprint("hundredth", number%100), fmt.Sprint("least", number%10_000)}}
			for range perDocument {
				counts := map[uint32]uint16{}
				for range 120 {
					counts[uint32(words.Uint64())*2654435761]++
				}
				p := index.Passage{Terms: index.Sparse{IDs: slices.Sorted(maps.Keys(counts)), Length: 120}, Dense: index.Quantize(direction(random))}
				for _, term := range p.Terms.IDs {
					p.Terms.Counts = append(p.Terms.Counts, counts[term])
				}
				doc.Passages = append(doc.Passages, p)
			}
			batch.Documents = append(batch.Documents, doc)
		}
		if err := x.Apply(b.Context(), "tenant", batch); err != nil {
			b.Fatal(err)
		}
	}
}

func direction(random *rand.Rand) []float32 {
	vector := make([]float32, 384)
	for i := range vector {
		vector[i] = (random.Float32() - 0.5) / 5.66 // Of about unit length.
	}
	return vector
}

func heap() float64 {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return float64(memory.HeapAlloc)
}

// BenchmarkGrowth sets one query, of six words and a vector, beside a bare scan of the same vectors.
func BenchmarkGrowth(b *testing.B) {
	for _, passages := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(passages), func(b *testing.B) {
			random, dir, before := rand.New(rand.NewPCG(1, 1)), b.TempDir(), heap()
			words, x := rand.NewZipf(random, 1.1, 8, 500_000), New(dir)
			synthetic(b, x, passages, random, words)
			if err := x.Close(); err != nil {
				b.Fatal(err)
			}
			size := (heap() - before) / float64(passages)
			b.Run("bare scan", func(b *testing.B) {
				query, products := dot.NewQuery(direction(random)), make([]int32, passages)
				for b.Loop() {
					for _, p := range x.tenant("tenant").view.Load().parts {
						query.Rows(p.vectors, products[:p.size()])
					}
				}
				b.ReportMetric(size, "index-B/passage")
			})
			for _, scope := range []string{"all", "hundredth7", "least7"} {
				b.Run(scope, func(b *testing.B) {
					for b.Loop() {
						query := index.Query{Tenant: "tenant", Scopes: []string{scope}, Vector: direction(random), Limit: 100}
						for range 6 {
							query.Terms = append(query.Terms, index.QueryTerm{ID: uint32(words.Uint64()) * 2654435761, Weight: 1})
						}
						if found, err := x.Search(b.Context(), query); err != nil || len(found.Dense) == 0 {
							b.Fatal(found, err)
						}
					}
				})
			}
			b.Run("start", func(b *testing.B) {
				for b.Loop() {
					if position, _ := New(dir).Position(b.Context(), "tenant"); position == 0 {
						b.Fatal("the snapshot was not loaded")
					}
				}
			})
		})
	}
}
