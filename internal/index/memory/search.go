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
}

func (v *view) search(ctx context.Context, query index.Query) (index.Result, error) {
	if err := query.Check(dimensionsOf(v.parts)); err != nil {
		return index.Result{}, err
	}
	var selections []selection
	for _, p := range v.parts {
		if members := p.filter(query.Scopes, query.Tags); members != nil {
			selections = append(selections, selection{p.segment, members, members.spans()})
		}
	}
	result := index.Result{Position: v.position}
	for _, terms := range query.Probes {
		result.Found = append(result.Found, probe(selections, terms))
	}
	if query.Limit > 0 {
		scopes := make(map[string]bool, len(query.Scopes))
		for _, scope := range query.Scopes {
			scopes[scope] = true
		}
		result.Keyword = rankKeyword(ctx, selections, query).hits(scopes)
		result.Dense = rankDense(ctx, selections, query).hits(scopes)
	}
	// The rankings stop short when the context ends.
	if err := ctx.Err(); err != nil {
		return index.Result{}, err
	}
	return result, nil
}

// filter returns the live passages with one of the scopes and all of the tags.
// It may return nil for none.
func (p part) filter(scopes, tags []string) bitmap {
	var members bitmap
	for _, scope := range scopes {
		if spans := p.scopes.find(scope); spans != nil {
			if members == nil {
				members = newBitmap(p.size())
			}
			members.add(spans...)
		}
	}
	if members == nil {
		return nil
	}
	for _, tag := range tags {
		tagged := newBitmap(p.size())
		tagged.add(p.tags.find(tag)...)
		members.intersect(tagged)
	}
	members.subtract(p.dead)
	return members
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
// scores stay in the fastest cache.
const scanRows = 256

func rankDense(ctx context.Context, selections []selection, query index.Query) *ranking {
	best := &ranking{limit: query.Limit, floor: -math.MaxFloat32}
	if len(query.Vector) == 0 {
		return best
	}
	vector := dot.NewQuery(query.Vector)
	var products [scanRows]int32
	var scores [scanRows]float32
	for _, s := range selections {
		if s.dimensions == 0 || ctx.Err() != nil {
			continue
		}
		for _, run := range s.spans {
			for from := run.from; from < run.to; from += scanRows {
				n := min(scanRows, run.to-from)
				vector.Rows(s.rows(span{from, from + n}), products[:n])
				for i, scale := range s.scales[from : from+n] {
					scores[i] = float32(products[i]) * scale * vector.Scale
				}
				best.offer(s.segment, from, scores[:n])
			}
		}
	}
	return best
}
