package rank

import (
	"cmp"
	"context"

	"github.com/sourcegraph/conc"

	"github.com/kbmcp/kbmcp/internal/index"
)

// candidates asks the index, and asks again when the first answer shows a
// misspelt word or a better vector.
func (s *search) candidates(ctx context.Context) (index.Result, error) {
	ask := s.askSideBySide
	if s.Mode != Hybrid || s.index.Shared() {
		ask = s.askOnce
	}
	found, err := ask(ctx)
	if err != nil {
		return found, err
	}
	second := s.indexQuery(nil)
	second.Terms = s.respelled
	if second.Vector, err = s.refine(ctx, found); err != nil || second.Terms == nil && second.Vector == nil {
		return found, err
	}
	again, err := s.index.Search(ctx, second)
	if second.Terms != nil {
		found.Keyword = again.Keyword
	}
	if second.Vector != nil {
		found.Dense = again.Dense
	}
	return found, err
}

// askOnce gets both sides in one round trip.
func (s *search) askOnce(ctx context.Context) (index.Result, error) {
	if err := s.embed(ctx); err != nil {
		return index.Result{}, err
	}
	if s.Mode == Semantic {
		return s.index.Search(ctx, s.indexQuery(s.vector))
	}
	return s.askWithWords(ctx, s.indexQuery(s.vector))
}

// askSideBySide searches by keyword, and loads the best of that, while the question
// is being embedded.
func (s *search) askSideBySide(ctx context.Context) (found index.Result, err error) {
	var meanwhile conc.WaitGroup
	meanwhile.Go(func() {
		if found, err = s.askWithWords(ctx, s.indexQuery(nil)); err == nil {
			err = s.passages.load(ctx, found.Keyword[:min(len(found.Keyword), s.Limit)])
		}
	})
	failure := s.embed(ctx)
	if meanwhile.Wait(); failure != nil || err != nil || s.vector == nil {
		return found, cmp.Or(failure, err)
	}
	byMeaning, err := s.index.Search(ctx, s.indexQuery(s.vector))
	found.Dense = byMeaning.Dense
	return found, err
}

// askWithWords adds the question's terms to a query, and respells those that match nothing.
func (s *search) askWithWords(ctx context.Context, query index.Query) (index.Result, error) {
	var probed []int
	query.Terms = s.query.Terms()
	probed, query.Probes = s.probes()
	found, err := s.index.Search(ctx, query)
	if err != nil {
		return found, err
	}
	for i, present := range found.Found {
		s.absent[probed[i]] = !present
	}
	if tried := s.respell(); len(tried) > 0 {
		s.respelled = merge(query.Terms, tried)
	}
	return found, nil
}

func (s *search) indexQuery(vector []float32) index.Query {
	return index.Query{Tenant: s.Tenant, Scopes: s.Scopes, Tags: s.Tags, Vector: vector, Limit: max(depth, s.Limit)}
}
