package memory

import (
	"context"
	"math"

	"github.com/kbmcp/kbmcp/internal/index"
)

// seekCost is about how many postings can be tested against a bitmap in the
// time of one binary search.
const seekCost = 32

// visible returns the selected postings of a term, as runs of the segment's own
// list where that is cheaper than testing each.
func (s selection) visible(term uint32) []postings {
	all := s.postingsOf(term)
	if len(s.spans) > 1 && len(s.spans)*seekCost > all.len() {
		return []postings{all.among(s.members)}
	}
	var runs []postings
	for _, passages := range s.spans {
		var run postings
		_, all = all.split(passages.from)
		if run, all = all.split(passages.to); len(run.bytes) > 0 {
			runs = append(runs, run)
		}
	}
	return runs
}

func (s selection) holds(term uint32) bool {
	all := s.postingsOf(term)
	if len(s.spans)*seekCost <= all.len() {
		return len(s.visible(term)) > 0
	}
	for i := range all.len() {
		if s.members.has(all.at(i).passage()) {
			return true
		}
	}
	return false
}

// match is one query term within the selections.
type match struct {
	// weight is all of the term's BM25 score that is the same for every passage.
	weight float32
	// runs holds the term's postings, for each selection.
	runs [][]postings
}

func newMatch(selections []selection, term index.QueryTerm, passages float64) match {
	m := match{runs: make([][]postings, len(selections))}
	var holders float64
	for i, s := range selections {
		m.runs[i] = s.visible(term.ID)
		for _, run := range m.runs[i] {
			holders += float64(run.len())
		}
	}
	idf := math.Log(1 + (passages-holders+0.5)/(holders+0.5))
	m.weight = float32(float64(term.Weight) * idf * (index.K1 + 1))
	return m
}

// totals are whole numbers, so that they do not depend on how passages happen
// to be spread over segments.
func totals(selections []selection) (passages, length uint64) {
	for _, s := range selections {
		for _, run := range s.spans {
			passages += uint64(run.to - run.from)
			length += s.length(run)
		}
	}
	return passages, length
}

func rankKeyword(ctx context.Context, selections []selection, query index.Query) *ranking {
	best := &ranking{selections: selections, limit: query.Limit, floor: math.SmallestNonzeroFloat32}
	if len(query.Terms) == 0 {
		return best
	}
	passages, length := totals(selections)
	matches := make([]match, len(query.Terms))
	for i, term := range query.Terms {
		matches[i] = newMatch(selections, term, float64(passages))
	}
	perLength := float32(index.K1 * index.B * float64(passages) / float64(max(length, 1)))
	var scores []float32
	for i, s := range selections {
		if ctx.Err() != nil {
			break
		}
		if len(scores) < s.size() {
			scores = make([]float32, s.size())
		}
		for _, m := range matches {
			for _, run := range m.runs[i] {
				s.accumulate(scores, run, m.weight, perLength)
			}
		}
		for _, run := range s.spans {
			for offset, score := range scores[run.from:run.to] {
				if score >= best.floor {
					best.add(i, run.from+uint32(offset), score)
				}
			}
			clear(scores[run.from:run.to])
		}
	}
	return best
}

func (s *segment) accumulate(scores []float32, run postings, weight, perLength float32) {
	lengths := s.lengths
	for n := range run.len() {
		p := run.at(n)
		i, count := p.passage(), float32(p.count())
		length := float32(int64(lengths[i+1] - lengths[i]))
		scores[i] += weight * count / (count + index.K1*(1-index.B) + perLength*length)
	}
}
