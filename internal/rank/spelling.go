package rank

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/kbmcp/kbmcp/internal/analyzer"
	"github.com/kbmcp/kbmcp/internal/index"
)

const (
	// maxProbes and maxRespelled bound the words of one question that are checked
	// and that are tried again.
	maxProbes    = 16
	maxRespelled = 3
	// respelledWeight is what a guess counts for, against the word as typed.
	respelledWeight = 0.7
)

// probes returns the keys that could be misspelt, and the terms of each.
func (s *search) probes() (keys []int, terms [][]uint32) {
	for i, key := range s.query.Keys {
		if key.Respellable() && len(keys) < maxProbes && !s.inVocabulary(key.Text) {
			keys, terms = append(keys, i), append(terms, key.Forms)
		}
	}
	return keys, terms
}

// inVocabulary reports whether the model holds a word whole. Such a word is
// spelt rightly, even if no document has it.
func (s *search) inVocabulary(word string) bool {
	if s.model == nil {
		return false
	}
	words := s.model.Words(word)
	return len(words) == 1 && words[0].Pieces == 1
}

// respell returns the terms to try in place of the words that matched nothing.
func (s *search) respell() []index.QueryTerm {
	s.respellings = map[int][]uint32{}
	var terms []index.QueryTerm
	for i, key := range s.query.Keys {
		if s.absent[i] && len(s.respellings) < maxRespelled {
			s.respellings[i] = key.Respellings()
			for _, id := range s.respellings[i] {
				terms = append(terms, index.QueryTerm{ID: id, Weight: respelledWeight})
			}
		}
	}
	return terms
}

// merge adds the extra terms that are not there yet.
func merge(terms, extra []index.QueryTerm) []index.QueryTerm {
	seen := make(map[uint32]bool, len(terms)+len(extra))
	return slices.DeleteFunc(slices.Concat(terms, extra), func(term index.QueryTerm) bool {
		repeated := seen[term.ID]
		seen[term.ID] = true
		return repeated
	})
}

// corrected rewrites the question with the words that the respellings found in
// the leading matches, or returns "" when they found none.
func (s *search) corrected(matches []Match) string {
	var text strings.Builder
	copied := 0
	for i, key := range s.query.Keys {
		for _, match := range matches[:min(len(matches), 3)] {
			passage := s.passages.of(match.Hit)
			if !holdsAny(passage, s.respellings[i]) {
				continue
			}
			if word := closest(key, s.respellings[i], passage); word != "" {
				text.WriteString(s.Text[copied:key.Start] + word)
				copied = key.End
				break
			}
		}
	}
	if copied == 0 {
		return ""
	}
	return text.String() + s.Text[copied:]
}

// closest returns the word of a passage that is nearest to the key, among those
// with one of the terms.
func closest(key analyzer.Key, terms []uint32, passage *Passage) string {
	best, least := "", 5 // One slip, and another ending.
	for _, token := range analyzer.Tokens(passage.Title + "\n" + passage.Heading + "\n" + passage.Text) {
		if distance := levenshtein.ComputeDistance(key.Text, token.Text); distance < least {
			if _, found := slices.BinarySearch(terms, token.ID()); found {
				best, least = token.Text, distance
			}
		}
	}
	return best
}
