package memory

import (
	"context"
	"math"

	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/dot"
)

// selection is the passages of one segment that a query may see. All ranking
// and counting starts from selections.
type selection struct {
	*segment
	members bitmap
	spans   []span
	// asked are those of the segment's scopes that the query names.
	asked bitmap
}

func (v *view) search(ctx context.Context, query index.Query) (index.Result, error) {
	if err := query.Check(dimensionsOf(v.parts)); err != nil {
		return index.Result{}, err
	}
	var selections []selection
	for _, p := range v.parts {
		if s, ok := p.filter(query.Scopes, query.Tags); ok {
			selections = append(selections, s)
		}
	}
	result := index.Result{Position: v.position}
	for _, terms := range query.Probes {
		result.Found = append(result.Found, probe(selections, terms))
	}
	if query.Limit > 0 {
		result.Keyword = rankKeyword(ctx, selections, query).hits()
		result.Dense = rankDense(ctx, selections, query).hits()
	}
	// The rankings stop short when the context ends.
	if err := ctx.Err(); err != nil {
		return index.Result{}, err
	}
	return result, nil
}

// filter selects the live passages with one of the scopes and all of the tags. It
// reports false when the part has none of the scopes.
func (p part) filter(scopes, tags []string) (s selection, ok bool) {
	for _, scope := range scopes {
		if number, found := p.scopes.lookUp(scope); found {
			if !ok {
				s, ok = selection{segment: p.segment, members: newBitmap(p.size()), asked: newBitmap(p.scopes.len())}, true
			}
			s.asked.add(span{number, number + 1})
			s.members.add(p.scopes.passages.at(number)...)
		}
	}
	if !ok {
		return s, false
	}
	for _, tag := range tags {
		tagged := newBitmap(p.size())
		tagged.add(p.tags.find(tag)...)
		s.members.intersect(tagged)
	}
	s.members.subtract(p.dead)
	s.spans = s.members.spans()
	return s, true
}

func probe(selections []selection, terms []uint32) bool {
	for _, s := range selections {
		for _, term := range terms {
			if s.holds(term) {
				return true
			}
		}
	}
	return false
}

// scanRows is how many vectors are scored at a time: few enough that their
// products stay in the fastest cache.
const scanRows = 256

func rankDense(ctx context.Context, selections []selection, query index.Query) *ranking {
	best := &ranking{selections: selections, limit: query.Limit, floor: -math.MaxFloat32}
	if len(query.Vector) == 0 {
		return best
	}
	vector := dot.NewQuery(query.Vector)
	var products [scanRows]int32
	for which, s := range selections {
		if s.dimensions == 0 || ctx.Err() != nil {
			continue
		}
		for _, run := range s.spans {
			for from := run.from; from < run.to; from += scanRows {
				n := min(scanRows, run.to-from)
				vector.Rows(s.rows(span{from, from + n}), products[:n])
				for i, scale := range s.scales[from : from+n] {
					if score := float32(products[i]) * scale * vector.Scale; score >= best.floor {
						best.add(which, from+uint32(i), score)
					}
				}
			}
		}
	}
	return best
}
