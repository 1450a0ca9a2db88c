package rank

import (
	"context"
	"testing"

	"github.com/kbmcp/kbmcp/internal/index"
)

func TestLoadingDropsAndRaisesCandidates(t *testing.T) {
	// Fused, these stand in the order a, b, c, d. Only d could gain by having no vector.
	found := index.Result{
		Keyword: []index.Hit{{Document: "a", Score: 1}, {Document: "d", Score: 0.9}, {Document: "b", Score: 0.8}, {Document: "c", Score: 0.7}},
		Dense:   []index.Hit{{Document: "a", Score: 1}, {Document: "b", Score: 0.8}, {Document: "c", Score: 0.7}},
	}
	for name, c := range map[string]struct{ stale, waiting, want, loaded string }{
		"all as indexed":           {want: "ab", loaded: "abd"},
		"one waits to be embedded": {waiting: "d", want: "ad", loaded: "abd"},
		"one is stale":             {stale: "a", want: "bc", loaded: "abdc"},
	} {
		t.Run(name, func(t *testing.T) {
			var got, loaded string
			standIn := func(_ context.Context, hits []index.Hit) (passages []*Passage, _ error) {
				for _, hit := range hits {
					passage := &Passage{Dense: index.Quantize([]float32{1})}
					switch loaded += hit.Document; hit.Document {
					case c.stale:
						passage = nil
					case c.waiting:
						passage = &Passage{}
					}
					passages = append(passages, passage)
				}
				return passages, nil
			}
			s := &search{Request: Request{Mode: Hybrid}, trust: 1, passages: newPassages(standIn)}
			matches, err := s.rank(t.Context(), found, 2)
			for _, match := range matches {
				got += match.Document
			}
			if err != nil || got != c.want || loaded != c.loaded {
				t.Errorf("got %s after loading %s (%v); want %s after %s", got, loaded, err, c.want, c.loaded)
			}
		})
	}
}
