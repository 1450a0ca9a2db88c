package memory

import (
	"cmp"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/index"
)

// ranking keeps the best passage of each of the best documents.
type ranking struct {
	limit int
	// floor is the lowest score that could still be among the best.
	floor      float32
	candidates []candidate
}

type candidate struct {
	segment           *segment
	document, passage uint32
	score             float32
}

func (c candidate) id() string { return c.segment.ids.list[c.document] }

// offer takes the scores of adjacent passages. Those of one document must be
// offered in order, with no others in between.
func (r *ranking) offer(s *segment, first uint32, scores []float32) {
	floor := r.floor
	for i, score := range scores {
		if score >= floor {
			passage := first + uint32(i)
			r.add(candidate{s, s.owners[passage], passage, score})
			floor = r.floor
		}
	}
}

func (r *ranking) add(c candidate) {
	if n := len(r.candidates); n > 0 {
		if last := &r.candidates[n-1]; last.segment == c.segment && last.document == c.document {
			if c.score > last.score {
				*last = c
			}
			return
		}
	}
	if len(r.candidates)/2 >= r.limit {
		r.prune()
	}
	r.candidates = append(r.candidates, c)
}

func (r *ranking) prune() {
	slices.SortFunc(r.candidates, func(a, b candidate) int {
		if a.score != b.score {
			return cmp.Compare(b.score, a.score)
		}
		return strings.Compare(a.id(), b.id())
	})
	if len(r.candidates) >= r.limit {
		r.candidates = r.candidates[:r.limit]
		r.floor = r.candidates[r.limit-1].score
	}
}

// hits ends the ranking. Each hit names its first scope that the caller has.
func (r *ranking) hits(scopes map[string]bool) []index.Hit {
	r.prune()
	hits := slices.Grow([]index.Hit(nil), len(r.candidates))
	for _, c := range r.candidates {
		hit := index.Hit{Document: c.id(), Passage: int(c.passage - c.segment.starts[c.document]), Score: c.score}
		for _, number := range c.segment.scopes.carried.at(c.document) {
			if scope := c.segment.scopes.list[number]; scopes[scope] {
				hit.Scope = scope
				break
			}
		}
		hits = append(hits, hit)
	}
	return hits
}
