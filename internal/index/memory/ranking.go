package memory

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
)

// ranking keeps the best passage of each of the best documents.
type ranking struct {
	limit int
	// floor is the lowest score that could still be among the best.
	floor float32
	// latest is the best so far of the document being offered, if it has a segment.
	latest candidate
	// best is in order, and holds at most limit documents.
	best []candidate
}

type candidate struct {
	segment           *segment
	document, passage uint32
	score             float32
}

// compare puts the better first.
func compare(a, b candidate) int {
	if a.score != b.score {
		return cmp.Compare(b.score, a.score)
	}
	return bytes.Compare(a.segment.ids.at(a.document), b.segment.ids.at(b.document))
}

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
	if c.segment != r.latest.segment || c.document != r.latest.document {
		r.settle()
		r.latest = c
	} else if c.score > r.latest.score {
		r.latest = c
	}
}

// settle gives the latest document its place, if it earns one.
func (r *ranking) settle() {
	if r.latest.segment == nil {
		return
	}
	if at, _ := slices.BinarySearchFunc(r.best, r.latest, compare); at < r.limit {
		r.best = slices.Insert(r.best[:min(len(r.best), r.limit-1)], at, r.latest)
	}
	if len(r.best) == r.limit {
		r.floor = r.best[r.limit-1].score
	}
}

// hits ends the ranking. Each hit names its first scope that the caller has.
func (r *ranking) hits(scopes map[string]bool) []index.Hit {
	r.settle()
	hits := slices.Grow([]index.Hit(nil), len(r.best))
	for _, c := range r.best {
		hit := index.Hit{Document: c.segment.ids.name(c.document), Passage: int(c.passage - c.segment.starts[c.document]), Score: c.score}
		for _, number := range c.segment.scopes.carried.at(c.document) {
			if scope := c.segment.scopes.name(number); scopes[scope] {
				hit.Scope = scope
				break
			}
		}
		hits = append(hits, hit)
	}
	return hits
}
