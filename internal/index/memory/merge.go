package memory

import (
	"cmp"
	"math"
	"slices"
)

// mergeLimit bounds the passages in a merged segment, and so the time and the
// spare memory that one Apply can take.
const mergeLimit = narrowPassages

// gone stands for the new number of a passage that a merge leaves out.
const gone = math.MaxUint32

// compact merges parts of like size, so that their number stays logarithmic,
// and rewrites any of which more than a fifth is dead.
func compact(parts []part) []part {
	parts = slices.DeleteFunc(parts, func(p part) bool { return p.live == 0 })
	slices.SortFunc(parts, func(a, b part) int { return cmp.Compare(a.live, b.live) })
	var kept []part
	for len(parts) > 0 {
		n, live := 1, parts[0].live
		for n < len(parts) && 2*parts[n].live <= 3*live && live+parts[n].live <= mergeLimit {
			live += parts[n].live
			n++
		}
		if n == 1 && 5*live >= 4*parts[0].size() {
			kept = append(kept, parts[0])
		} else {
			kept = append(kept, whole(merge(parts[:n])))
		}
		parts = parts[n:]
	}
	return kept
}

// merge makes one segment of the live documents of several.
func merge(parts []part) *segment {
	s := newSegment(livePassages(parts), dimensionsOf(parts))
	sources, size := make([]source, len(parts)), 0
	for i, p := range parts {
		sources[i] = source{segment: p.segment, moved: s.adopt(p)}
		size += len(p.postings.items)
	}
	s.postings.items = make([]byte, 0, size)
	width := postingWidth(s.size())
	for term, ok := lowestTerm(sources); ok; term, ok = lowestTerm(sources) {
		before := len(s.postings.items)
		for i := range sources {
			s.postings.items = sources[i].take(term, s.postings.items, width)
		}
		if len(s.postings.items) > before {
			s.terms = append(s.terms, term)
			s.postings.end()
		}
	}
	return s.seal()
}

// adopt copies a part's live documents, all but their terms, and returns the
// new number of each of its passages.
func (s *segment) adopt(p part) []uint32 {
	moved := slices.Repeat([]uint32{gone}, p.size())
	for document := range uint32(p.ids.len()) {
		passages := p.passagesOf(document)
		if p.dead.has(passages.from) {
			continue
		}
		for i := passages.from; i < passages.to; i++ {
			one := span{i, i + 1}
			moved[i] = s.addPassage(p.length(one), p.scales[i], p.rows(one))
		}
		s.addDocument(p.ids.name(document), p.scopes.of(document), p.tags.of(document))
	}
	return moved
}

// source walks the terms of a segment that is being merged.
type source struct {
	*segment
	moved []uint32
	next  int
}

func lowestTerm(sources []source) (term uint32, ok bool) {
	for i := range sources {
		if s := &sources[i]; s.next < len(s.terms) && (!ok || s.terms[s.next] < term) {
			term, ok = s.terms[s.next], true
		}
	}
	return term, ok
}

// take appends the term's live postings, renumbered, if it is the next term.
func (s *source) take(term uint32, into []byte, width int) []byte {
	if s.next == len(s.terms) || s.terms[s.next] != term {
		return into
	}
	all := s.postingsAt(s.next)
	for i := range all.len() {
		p := all.at(i)
		if passage := s.moved[p.passage()]; passage != gone {
			into = appendPosting(into, newPosting(passage, p.count()), width)
		}
	}
	s.next++
	return into
}
