package memory

import (
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
)

// ranking keeps the best passage of each of the best documents.
type ranking struct {
	selections []selection
	limit      int
	// floor is the lowest score that could still be among the best.
	floor float32
	// latest is the best so far of the document being added, once open is set.
	latest candidate
	open   bool
	// best is in order, and holds at most limit documents.
	best []candidate
}

// candidate holds no pointer, so that it is cheap to move.
type candidate struct {
	selection, document, passage uint32
	score                        float32
}

func (r *ranking) id(c candidate) string { return r.selections[c.selection].ids.name(c.document) }

// add takes a passage whose score reaches the floor. Those of one document must be
// added in order, with no others in between.
func (r *ranking) add(selection int, passage uint32, score float32) {
	c := candidate{uint32(selection), r.selections[selection].owners[passage], passage, score}
	if !r.open || c.selection != r.latest.selection || c.document != r.latest.document {
		r.settle()
		r.latest, r.open = c, true
	} else if c.score > r.latest.score {
		r.latest = c
	}
}

// settle gives the latest document its place, if it earns one. Equal scores go by id.
func (r *ranking) settle() {
	if !r.open {
		return
	}
	// The list is short, and a walk mispredicts fewer branches than a binary search.
	best, c, at := r.best, r.latest, len(r.best)
	for at > 0 && best[at-1].score < c.score {
		at--
	}
	for at > 0 && best[at-1].score == c.score && r.id(best[at-1]) > r.id(c) {
		at--
	}
	if at < r.limit {
		r.best = slices.Insert(best[:min(len(best), r.limit-1)], at, c)
	}
	if len(r.best) == r.limit {
		r.floor = r.best[r.limit-1].score
	}
}

// hits ends the ranking. Each hit names its first scope that the caller has.
func (r *ranking) hits() []index.Hit {
	r.settle()
	hits := slices.Grow([]index.Hit(nil), len(r.best))
	for _, c := range r.best {
		s := &r.selections[c.selection]
		carried := s.scopes.carried.at(c.document)
		scope := carried[slices.IndexFunc(carried, s.asked.has)]
		hits = append(hits, index.Hit{Document: r.id(c), Passage: int(c.passage - s.starts[c.document]), Score: c.score, Scope: s.scopes.name(scope)})
	}
	return hits
}
