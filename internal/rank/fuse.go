package rank

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
)

const (
	// The dense side's share of a score runs between these, by how well the model
	// knows the question's language.
	trustedWeight   = 0.5
	untrustedWeight = 0.08
	// feedback is how far the question's vector moves toward the best feedbackDocs.
	feedback     = 0.5
	feedbackDocs = 3
	// margin is the candidates beyond the limit that loading may yet raise.
	margin = 10
)

// candidate is a document as the two sides see it.
type candidate struct {
	// byKeyword and byMeaning are each side's best passage. One may be nil.
	byKeyword, byMeaning *index.Hit
	// keyword and dense are the sides' scores, scaled to run from 0 to 1.
	keyword, dense, fused float64
}

func (c *candidate) hits() (hits []index.Hit) {
	for _, hit := range [...]*index.Hit{c.byKeyword, c.byMeaning} {
		if hit != nil {
			hits = append(hits, *hit)
		}
	}
	return hits
}

// mayPass reports whether loading could raise a candidate above a score, as it
// does when the passage turns out to have no vector yet.
func (c *candidate) mayPass(score float64) bool {
	return c.byKeyword != nil && c.keyword > score && (c.byMeaning == nil || c.byMeaning.Passage != c.byKeyword.Passage)
}

// denseWeight is the dense side's share of the fused score.
func (s *search) denseWeight(found index.Result) float64 {
	switch {
	case s.Mode == Semantic:
		return 1
	case len(found.Dense) == 0:
		return 0
	}
	return untrustedWeight + (trustedWeight-untrustedWeight)*s.trust
}

// scale maps one side's scores onto 0 to 1. A full list ends at the level of
// chance matches, which becomes 0. A short one may hold only good matches.
func (s *search) scale(hits []index.Hit) func(float32) float64 {
	if len(hits) == 0 {
		return nil
	}
	best, floor := hits[0].Score, hits[len(hits)-1].Score
	if len(hits) < depth {
		floor = min(floor, 0)
	}
	return func(score float32) float64 {
		if best <= floor {
			return 1
		}
		return float64((score - floor) / (best - floor))
	}
}

// fuse lists the documents of both sides, best first.
func (s *search) fuse(found index.Result) []*candidate {
	most := len(found.Keyword) + len(found.Dense)
	room, candidates, byDocument := make([]candidate, most), make([]*candidate, 0, most), make(map[string]*candidate, most)
	of := func(document string) *candidate {
		c := byDocument[document]
		if c == nil {
			c = &room[len(candidates)]
			byDocument[document], candidates = c, append(candidates, c)
		}
		return c
	}
	keyword, dense, weight := s.scale(found.Keyword), s.scale(found.Dense), s.denseWeight(found)
	for i, hit := range found.Keyword {
		c := of(hit.Document)
		c.byKeyword, c.keyword = &found.Keyword[i], keyword(hit.Score)
	}
	for i, hit := range found.Dense {
		c := of(hit.Document)
		c.byMeaning, c.dense = &found.Dense[i], dense(hit.Score)
	}
	for _, c := range candidates {
		c.fused = mix(c.keyword, c.dense, weight)
	}
	slices.SortStableFunc(candidates, func(a, b *candidate) int { return cmp.Compare(b.fused, a.fused) })
	return candidates
}

func mix(a, b, shareOfB float64) float64 { return a + (b-a)*shareOfB }

// rank loads the leading candidates and returns the best of them. It reads on
// past those that the loader drops.
func (s *search) rank(ctx context.Context, found index.Result, limit int) ([]Match, error) {
	candidates, weight := s.fuse(found), s.denseWeight(found)
	matches := []Match{}
	for len(candidates) > 0 && (len(matches) < limit || float32(candidates[0].fused) > matches[limit-1].Score) {
		var batch []*candidate
		batch, candidates = leading(candidates, limit)
		var hits []index.Hit
		for _, c := range batch {
			hits = append(hits, c.hits()...)
		}
		if err := s.passages.load(ctx, hits); err != nil {
			return nil, err
		}
		for _, c := range batch {
			if match, ok := s.match(c, weight); ok {
				matches = append(matches, match)
			}
		}
		slices.SortStableFunc(matches, func(a, b Match) int { return cmp.Compare(b.Score, a.Score) })
	}
	return matches[:min(len(matches), limit)], nil
}

// leading parts the candidates that could be among the best from the rest.
func leading(candidates []*candidate, limit int) (batch, rest []*candidate) {
	for i, c := range candidates {
		if i < limit || i < limit+margin && c.mayPass(candidates[limit-1].fused) {
			batch = append(batch, c)
		} else {
			rest = append(rest, c)
		}
	}
	return batch, rest
}

// match scores a loaded candidate, and picks the surer of its passages.
func (s *search) match(c *candidate, denseWeight float64) (Match, bool) {
	var best Match
	var chosen *Passage
	for _, hit := range c.hits() {
		if passage := s.passages.of(hit); passage != nil {
			if confidence := s.confidence(passage); chosen == nil || confidence > best.Confidence {
				best, chosen = Match{Hit: hit, Confidence: confidence}, passage
			}
		}
	}
	if chosen == nil {
		return Match{}, false
	}
	dense := c.dense
	if len(chosen.Dense.Values) == 0 {
		dense = max(dense, c.keyword) // Waiting to be embedded is no mark against it.
	}
	best.Score = float32(mix(c.keyword, dense, denseWeight))
	return best, true
}

// refine moves the question's vector toward the best passages so far, which
// lets what the keywords found steer the dense side. It returns nil when that
// would not help.
func (s *search) refine(ctx context.Context, found index.Result) ([]float32, error) {
	// A short list already holds every document, and its best few may be chance.
	if s.Mode != Hybrid || s.trust < 0.5 || len(found.Dense) < depth {
		return nil, nil
	}
	var hits []index.Hit
	for _, c := range s.fuse(found)[:feedbackDocs] {
		hits = append(hits, *cmp.Or(c.byMeaning, c.byKeyword))
	}
	if err := s.passages.load(ctx, hits); err != nil {
		return nil, err
	}
	moved := slices.Clone(s.vector)
	for _, hit := range hits {
		if passage := s.passages.of(hit); passage != nil && len(passage.Dense.Values) == len(moved) {
			for i, v := range passage.Dense.Floats() {
				moved[i] += v * feedback / feedbackDocs
			}
		}
	}
	var squares float32
	for _, v := range moved {
		squares += v * v
	}
	length := float32(math.Sqrt(float64(squares)))
	for i := range moved {
		moved[i] /= length
	}
	return moved, nil
}
