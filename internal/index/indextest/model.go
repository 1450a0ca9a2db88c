package indextest

import (
	"cmp"
	"math"
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
)

// model is the plainest thing that could answer a query: every document by ID.
type model map[string]index.Document

// scores holds the score of each matching passage, by document and passage.
type scores map[string]map[int]float64

func (m model) apply(documents []index.Document) {
	for _, document := range documents {
		m[document.ID] = document
	}
}

// visit calls f with each passage that the query may see.
func (m model) visit(query index.Query, f func(document string, i int, p index.Passage)) {
	for id, document := range m {
		allowed := slices.ContainsFunc(document.Scopes, func(s string) bool { return slices.Contains(query.Scopes, s) })
		untagged := slices.ContainsFunc(query.Tags, func(t string) bool { return !slices.Contains(document.Tags, t) })
		if allowed && !untagged {
			for i, passage := range document.Passages {
				f(id, i, passage)
			}
		}
	}
}

func (s scores) add(document string, passage int, score float64) {
	if s[document] == nil {
		s[document] = map[int]float64{}
	}
	s[document][passage] += score
}

func (s scores) best(document string) float64 {
	best := math.Inf(-1)
	for _, score := range s[document] {
		best = max(best, score)
	}
	return best
}

// ranked returns each document's best score, highest first.
func (s scores) ranked() []float64 {
	var ranked []float64
	for document := range s {
		ranked = append(ranked, s.best(document))
	}
	slices.SortFunc(ranked, func(a, b float64) int { return cmp.Compare(b, a) })
	return ranked
}

func (m model) dense(query index.Query) scores {
	result := scores{}
	m.visit(query, func(document string, i int, p index.Passage) {
		for j, v := range p.Dense.Floats() {
			result.add(document, i, float64(v)*float64(query.Vector[j]))
		}
	})
	return result
}

// keyword is BM25 as the textbook has it, over the passages the query may see.
func (m model) keyword(query index.Query) scores {
	var passages, length float64
	holders := map[uint32]float64{}
	m.visit(query, func(_ string, _ int, p index.Passage) {
		passages++
		length += float64(p.Terms.Length)
		for _, id := range p.Terms.IDs {
			holders[id]++
		}
	})
	result := scores{}
	m.visit(query, func(document string, i int, p index.Passage) {
		for _, term := range query.Terms {
			if at := slices.Index(p.Terms.IDs, term.ID); at >= 0 {
				count, n := float64(p.Terms.Counts[at]), holders[term.ID]
				idf := math.Log(1 + (passages-n+0.5)/(n+0.5))
				damping := 1.2 * (0.25 + 0.75*float64(p.Terms.Length)/(length/passages))
				result.add(document, i, float64(term.Weight)*idf*count*2.2/(count+damping))
			}
		}
	})
	return result
}

func (m model) found(query index.Query) []bool {
	found := make([]bool, len(query.Probes))
	m.visit(query, func(_ string, _ int, p index.Passage) {
		for i, group := range query.Probes {
			found[i] = found[i] || slices.ContainsFunc(group, func(id uint32) bool { return slices.Contains(p.Terms.IDs, id) })
		}
	})
	return found
}
