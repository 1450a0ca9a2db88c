package rank

import (
	"math"
	"slices"
)

// Relevant is the Confidence from which a passage is worth answering from.
const Relevant = 0.5

// confidence is defined at [Match].
func (s *search) confidence(passage *Passage) float64 {
	coverage := s.coverage(passage)
	evidence := 10 * (coverage - 0.5)
	if s.vector != nil && len(passage.Dense.Values) == len(s.vector) {
		cosine := float64(passage.Dense.Dot(s.vector))
		evidence = mix(evidence, 14*(cosine-0.38)+5*(coverage-0.4), s.trust)
	}
	return 1 / (1 + math.Exp(-evidence))
}

// coverage is the share of the question that a passage holds.
func (s *search) coverage(passage *Passage) float64 {
	var held, all float64
	for i, key := range s.query.Keys {
		if key.Function {
			continue
		}
		match := key.Match(passage.Terms)
		if holdsAny(passage, s.respellings[i]) {
			match = max(match, respelledWeight)
		}
		held, all = held+key.Weight*match, all+key.Weight
	}
	if all == 0 {
		return 0
	}
	return held / all
}

// holdsAny reports whether a passage holds one of the ascending terms.
func holdsAny(passage *Passage, terms []uint32) bool {
	return len(terms) > 0 && slices.ContainsFunc(passage.Terms.IDs, func(id uint32) bool {
		_, found := slices.BinarySearch(terms, id)
		return found
	})
}
