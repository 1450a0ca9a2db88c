package memory

import (
	"math"
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/dot"
)

// segment holds some documents, and never changes once built. Documents and
// passages are numbered from 0, and a document's passages are adjacent.
type segment struct {
	ids          names
	scopes, tags labels
	// starts gives each document's first passage, then the number of passages.
	starts []uint32

	owners []uint32
	// lengths[i] is the total length of the passages before i.
	lengths []uint64
	// scales is NaN for a passage with no vector, whose score then fails every
	// comparison.
	scales []float32
	// vectors is empty when dimensions is 0.
	vectors    []int8
	dimensions int

	// terms ascend, and postings runs beside them.
	terms    []uint32
	postings lists[byte]
}

// newSegment makes room for exactly so many passages.
func newSegment(passages, dimensions int) *segment {
	return &segment{
		starts:     []uint32{0},
		owners:     make([]uint32, 0, passages),
		lengths:    make([]uint64, 1, passages+1),
		scales:     make([]float32, 0, passages),
		vectors:    make([]int8, passages*dot.Stride(dimensions)),
		dimensions: dimensions,
	}
}

func (s *segment) size() int { return len(s.owners) }

func (s *segment) passagesOf(document uint32) span {
	return span{s.starts[document], s.starts[document+1]}
}

func (s *segment) length(passages span) uint64 {
	return s.lengths[passages.to] - s.lengths[passages.from]
}

func (s *segment) rows(passages span) []int8 {
	stride := dot.Stride(s.dimensions)
	return s.vectors[int(passages.from)*stride : int(passages.to)*stride]
}

func (s *segment) postingsOf(term uint32) postings {
	if i, ok := slices.BinarySearch(s.terms, term); ok {
		return s.postingsAt(i)
	}
	return postings{width: postingWidth(s.size())}
}

func (s *segment) postingsAt(i int) postings {
	return postings{s.postings.at(uint32(i)), postingWidth(s.size())}
}

// addPassage returns the number of a new passage of the next document.
func (s *segment) addPassage(length uint64, scale float32, vector []int8) uint32 {
	number := uint32(s.size())
	s.owners = append(s.owners, uint32(s.ids.len()))
	s.lengths = append(s.lengths, s.lengths[number]+length)
	if len(vector) == 0 {
		scale = float32(math.NaN())
	}
	s.scales = append(s.scales, scale)
	copy(s.rows(span{number, number + 1}), vector)
	return number
}

// addDocument claims the passages added since the last document.
func (s *segment) addDocument(id string, scopes, tags []string) {
	s.ids.number(id)
	s.scopes.add(scopes)
	s.tags.add(tags)
	s.starts = append(s.starts, uint32(s.size()))
}

func (s *segment) seal() *segment {
	s.scopes.invert(s.passagesOf)
	s.tags.invert(s.passagesOf)
	s.ids.trim()
	s.postings.trim()
	s.terms = trimmed(s.terms)
	return s
}

// build makes a segment of distinct documents that have so many passages in all.
func build(documents []index.Document, passages, dimensions int) *segment {
	s := newSegment(passages, dimensions)
	var entries []uint64 // a term above its posting
	for _, document := range documents {
		if len(document.Passages) == 0 {
			continue
		}
		for _, p := range document.Passages {
			number := s.addPassage(uint64(p.Terms.Length), p.Dense.Scale, p.Dense.Values)
			for i, term := range p.Terms.IDs {
				entries = append(entries, uint64(term)<<32|uint64(newPosting(number, uint32(p.Terms.Counts[i]))))
			}
		}
		s.addDocument(document.ID, document.Scopes, document.Tags)
	}
	slices.Sort(entries)
	width := postingWidth(s.size())
	s.postings.items = make([]byte, 0, len(entries)*width)
	for i, entry := range entries {
		s.postings.items = appendPosting(s.postings.items, posting(entry), width)
		if i+1 == len(entries) || entries[i+1]>>32 != entry>>32 {
			s.terms = append(s.terms, uint32(entry>>32))
			s.postings.end()
		}
	}
	return s.seal()
}
