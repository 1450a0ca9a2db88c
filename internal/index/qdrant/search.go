package qdrant

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	pb "github.com/qdrant/go-client/qdrant"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/index"
)

// A batch of queries cannot group passages by document, so each ranking asks
// for a page of several passages for every document wanted.
const (
	passagesPerDocument = 4
	minPage, maxPage    = 128, 1 << 16
)

// Search implements index.Index, in one round trip. Where long documents fill
// the page it returns the best documents but fewer than the limit; only when
// that leaves under half does it ask again. With no scopes it sends nothing,
// and reports the position that it last saw.
func (x *Index) Search(ctx context.Context, query index.Query) (index.Result, error) {
	if err := errors.Join(ctx.Err(), query.Check(x.dimensions)); err != nil {
		return index.Result{}, err
	}
	result := index.Result{Found: make([]bool, len(query.Probes))}
	if len(query.Scopes) == 0 {
		seen, _ := x.seen.Load(query.Tenant)
		result.Position, _ = seen.(int64)
		return result, nil
	}
	keyword, dense := x.ranking(query, sparseVector, termQuery(query.Terms)), x.ranking(query, denseVector, x.vectorQuery(query.Vector))
	requests := []*pb.QueryPoints{keyword, dense}
	for _, terms := range query.Probes {
		requests = append(requests, x.probe(query, terms))
	}
	position, pages, err := x.ask(ctx, query.Tenant, requests...)
	if err != nil || position == 0 {
		return result, err
	}
	result.Position = position
	for i, page := range pages[2:] {
		result.Found[i] = len(page) > 0
	}
	if result.Keyword, err = x.collect(ctx, query, keyword, pages[0]); err != nil {
		return index.Result{}, err
	}
	if result.Dense, err = x.collect(ctx, query, dense, pages[1]); err != nil {
		return index.Result{}, err
	}
	return result, nil
}

// ask returns the tenant's position and a page for each request, in one round
// trip. A nil request, or a missing collection, gives an empty page.
func (x *Index) ask(ctx context.Context, tenant string, requests ...*pb.QueryPoints) (int64, [][]*pb.ScoredPoint, error) {
	sent := []*pb.QueryPoints{{
		CollectionName: x.collection,
		Filter:         ofTenant(tenant, pb.NewHasID(markerID(tenant))),
		Limit:          new(uint64(1)),
		WithPayload:    pb.NewWithPayloadInclude(positionField),
	}}
	var places []int
	for i, request := range requests {
		if request != nil {
			sent, places = append(sent, request), append(places, i)
		}
	}
	reply, err := x.client.Points().QueryBatch(ctx, &pb.QueryBatchPoints{CollectionName: x.collection, QueryPoints: sent})
	if unlessMissing(err) != nil {
		return 0, nil, err
	}
	var position int64
	pages := make([][]*pb.ScoredPoint, len(requests))
	if err == nil {
		results := reply.GetResult()
		if len(results) != len(sent) {
			return 0, nil, fault.Unavailable.New("Qdrant answered %d of %d queries; ask the operator to check its version", len(results), len(sent))
		}
		for _, marker := range results[0].GetResult() {
			position = marker.GetPayload()[positionField].GetIntegerValue()
		}
		for i, place := range places {
			pages[place] = results[1+i].GetResult()
		}
	}
	x.seen.Store(tenant, position)
	return position, pages, nil
}

func permitted(query index.Query) *pb.Filter {
	filter := ofTenant(query.Tenant, pb.NewMatchKeywords(scopesField, query.Scopes...))
	for _, tag := range query.Tags {
		filter.Must = append(filter.Must, pb.NewMatchKeyword(tagsField, tag))
	}
	return filter
}

// termQuery adds up repeated terms, which Qdrant refuses. It is nil for none.
func termQuery(terms []index.QueryTerm) *pb.Query {
	sums := map[uint32]float32{}
	for _, term := range terms {
		if term.Weight > 0 {
			sums[term.ID] += term.Weight
		}
	}
	if len(sums) == 0 {
		return nil
	}
	ids := slices.Sorted(maps.Keys(sums))
	weights := make([]float32, len(ids))
	for i, id := range ids {
		weights[i] = sums[id]
	}
	return pb.NewQuerySparse(ids, weights)
}

func (x *Index) vectorQuery(vector []float32) *pb.Query {
	if x.dimensions == 0 || len(vector) == 0 {
		return nil
	}
	return pb.NewQueryDense(vector)
}

func (x *Index) ranking(query index.Query, using string, nearest *pb.Query) *pb.QueryPoints {
	if nearest == nil || query.Limit <= 0 {
		return nil
	}
	return &pb.QueryPoints{
		CollectionName: x.collection,
		Query:          nearest,
		Using:          &using,
		Filter:         permitted(query),
		Limit:          new(uint64(max(minPage, passagesPerDocument*min(query.Limit, maxPage/passagesPerDocument)))),
		WithPayload:    pb.NewWithPayloadInclude(documentField, passageField, scopesField),
		// Without rescoring, quantization would make scores depend on other points.
		Params: &pb.SearchParams{Quantization: &pb.QuantizationSearchParams{Rescore: new(true)}},
	}
}

func (x *Index) probe(query index.Query, ids []uint32) *pb.QueryPoints {
	if len(ids) == 0 {
		return nil
	}
	terms := make([]index.QueryTerm, len(ids))
	for i, id := range ids {
		terms[i] = index.QueryTerm{ID: id, Weight: 1}
	}
	return &pb.QueryPoints{
		CollectionName: x.collection,
		Query:          termQuery(terms),
		Using:          new(sparseVector),
		Filter:         permitted(query),
		Limit:          new(uint64(1)),
	}
}

// collect turns a request's first page into hits, and asks for more, leaving
// out the documents it has, while too few documents fill the pages.
func (x *Index) collect(ctx context.Context, query index.Query, request *pb.QueryPoints, page []*pb.ScoredPoint) ([]index.Hit, error) {
	var hits []index.Hit
	for len(page) > 0 {
		before := len(hits)
		hits = bestOfEach(append(hits, pageHits(page, query.Scopes)...))
		if uint64(len(page)) < request.GetLimit() || len(hits) > (query.Limit-1)/2 || len(hits) == before {
			break
		}
		found := make([]string, len(hits))
		for i, hit := range hits {
			found[i] = hit.Document
		}
		request.Filter.MustNot = []*pb.Condition{pb.NewMatchKeywords(documentField, found...)}
		_, pages, err := x.ask(ctx, query.Tenant, request)
		if err != nil {
			return nil, err
		}
		page = pages[0]
	}
	return hits[:min(len(hits), max(query.Limit, 0))], nil
}

// pageHits keeps only points that carry one of the scopes, which is all of them
// unless the server is at fault.
func pageHits(page []*pb.ScoredPoint, scopes []string) []index.Hit {
	allowed := make(map[string]bool, len(scopes))
	for _, scope := range scopes {
		allowed[scope] = true
	}
	var hits []index.Hit
	for _, point := range page {
		payload := point.GetPayload()
		carried := payload[scopesField].GetListValue().GetValues()
		if i := slices.IndexFunc(carried, func(v *pb.Value) bool { return allowed[v.GetStringValue()] }); i >= 0 {
			hits = append(hits, index.Hit{
				Document: payload[documentField].GetStringValue(),
				Passage:  int(payload[passageField].GetIntegerValue()),
				Score:    point.GetScore(),
				Scope:    carried[i].GetStringValue(),
			})
		}
	}
	return hits
}

// bestOfEach sorts hits and keeps each document's first.
func bestOfEach(hits []index.Hit) []index.Hit {
	slices.SortFunc(hits, func(a, b index.Hit) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), strings.Compare(a.Document, b.Document), cmp.Compare(a.Passage, b.Passage))
	})
	seen := map[string]bool{}
	return slices.DeleteFunc(hits, func(hit index.Hit) bool {
		repeat := seen[hit.Document]
		seen[hit.Document] = true
		return repeat
	})
}
