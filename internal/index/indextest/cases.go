package indextest

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/kbmcp/kbmcp/internal/index"
)

func followsPositions(s *subject) {
	s.wantPosition(0)
	s.wantOnly(s.query(1, "a"))
	if err := s.try(1, 2, Document(9, "a", Passage(1, 1))); !errors.Is(err, index.ErrGap) {
		s.Fatalf("a first batch from 1 gave %v, want ErrGap", err)
	}
	s.apply(Document(1, "a", Passage(1, 1)))
	if err := s.try(11, 12, Document(9, "a", Passage(1, 1))); !errors.Is(err, index.ErrGap) {
		s.Fatalf("a batch past the position gave %v, want ErrGap", err)
	}
	if err := errors.Join(s.try(0, 10, Document(1, "a")), s.try(0, 5, Document(1, "a"))); err != nil {
		s.Fatal(err)
	}
	s.wantPosition(10)
	s.wantOnly(s.query(1, "a"), 1)
	if err := errors.Join(s.try(5, 15, Document(2, "a", Passage(1, 1))), s.try(15, 1<<60+1)); err != nil {
		s.Fatal(err)
	}
	s.wantPosition(1<<60 + 1)
	s.wantOnly(s.query(1, "a"), 1, 2)
}

func replacesAndRemoves(s *subject) {
	s.apply(Document(1, "old", Passage(1, 1), Passage(2, 2), Passage(3, 3)))
	s.apply(Document(1, "new", Passage(5, 5), Passage(3, 3)), Document(1, "new", Passage(4, 4)))
	s.wantOnly(s.query(1, "old"))
	s.wantOnly(s.query(4, "new"), 1)
	s.wantHits("keyword", s.search(s.query(3, "new")).Keyword)

	s.apply(Document(1, "new", index.Passage{Terms: Terms(4)}))
	result := s.search(s.query(4, "new"))
	s.wantHits("keyword", result.Keyword, 1)
	s.wantHits("dense", result.Dense)

	s.apply(index.Document{ID: ID(1)}, index.Document{ID: ID(2)})
	s.wantOnly(s.query(4, "new", "own/"+ID(1)))
}

func keepsTenantsApart(s *subject) {
	other := s.neighbour()
	s.apply(Document(1, "a", Passage(1, 1)))
	other.wantPosition(0)
	other.apply(Document(1, "a", Passage(1, 1)), Document(2, "a", Passage(1, 1)))
	s.wantOnly(s.query(1, "a"), 1)
	other.apply(Document(1, "a"))
	s.wantOnly(s.query(1, "a"), 1)
	other.wantOnly(other.query(1, "a"), 2)
	s.wantPosition(10)
}

func resetsOneTenant(s *subject) {
	other := s.neighbour()
	s.apply(Document(1, "a", Passage(1, 1)))
	other.apply(Document(1, "a", Passage(1, 1)))
	if err := s.index.Reset(s.Context(), s.tenant); err != nil {
		s.Fatal(err)
	}
	s.wantPosition(0)
	s.wantOnly(s.query(1, "a"))
	other.wantOnly(other.query(1, "a"), 1)
	if err := s.try(10, 20); !errors.Is(err, index.ErrGap) {
		s.Fatalf("carrying on after a reset gave %v, want ErrGap", err)
	}
	s.position = 0
	s.apply(Document(2, "a", Passage(1, 1)))
	s.wantOnly(s.query(1, "a"), 2)
}

func filtersBeforeTheLimit(s *subject) {
	weak := Document(999, "a/b", Passage(2, 1, 2, 3, 4))
	weak.Tags = []string{"x", "y"}
	documents := []index.Document{weak}
	for n := range 150 {
		documents = append(documents, Document(n, "hidden", Passage(1, 1, 1)))
		documents[n+1].Tags = []string{"x"}
	}
	s.apply(documents...)
	s.wantOnly(s.query(1, "a/b"), 999)
	s.wantOnly(s.query(1, "own/"+ID(999)), 999)
	s.wantOnly(s.query(1, "a", "a/", "A/B", "a/b/c", "x", "*", ""))
	tagged := s.query(1, "a/b", "hidden")
	tagged.Tags = []string{"x", "y"}
	s.wantOnly(tagged, 999)
	tagged.Tags = []string{"x", "hidden"}
	s.wantOnly(tagged)
}

func matchesNothingWithoutScopes(s *subject) {
	unscoped := Document(2, "a", Passage(1, 1))
	unscoped.Scopes = nil
	s.apply(Document(1, "a", Passage(1, 1)), unscoped)
	s.wantOnly(s.query(1))
	s.wantOnly(s.query(1, "a"), 1)
	if got := s.search(s.query(1)).Position; got != s.position {
		s.Errorf("the search saw position %d, want %d", got, s.position)
	}
}

func ranksByBM25(s *subject) {
	const common, rare, filler = 101, 102, 103
	s.apply(
		Document(1, "a", Passage(0, append(slices.Repeat([]uint32{filler}, 50), common)...)),
		Document(2, "a", Passage(0, common, filler)),
		Document(3, "a", Passage(0, common, filler), Passage(0, common, common), Passage(0, filler)),
		Document(4, "a", Passage(0, rare, filler)),
	)
	query := s.query(0, "a")
	query.Terms = []index.QueryTerm{{ID: common, Weight: 1}, {ID: rare, Weight: 1}}
	hits := s.search(query).Keyword
	s.wantHits("keyword", hits, 4, 3, 2, 1)
	if hits[1].Passage != 1 {
		s.Errorf("the best passage is %d, want 1", hits[1].Passage)
	}
	query.Terms[1].Weight = 0.001
	s.wantHits("keyword", s.search(query).Keyword, 3, 2, 1, 4)
	query.Terms[1].Weight = 0
	s.wantHits("keyword", s.search(query).Keyword, 3, 2, 1)
}

func breaksTiesByID(s *subject) {
	for _, n := range []int{7, 3, 9, 8, 1, 5, 2, 6} {
		s.apply(Document(n, "a", Passage(1, 1), Passage(1, 1)))
	}
	query := s.query(1, "a")
	query.Limit = 3
	s.wantOnly(query, 1, 2, 3)
	if result := s.search(query); result.Keyword[0].Passage != 0 || result.Dense[0].Passage != 0 {
		s.Errorf("got %+v, want the first of equal passages", result)
	}
}

func seesPastALongDocument(s *subject) {
	s.apply(
		Document(2, "a", slices.Repeat([]index.Passage{Passage(1, 1, 1)}, 300)...),
		Document(1, "a", Passage(2, 1, 2)),
		Document(3, "hidden", Passage(1, 1)),
	)
	s.wantOnly(s.query(1, "a"), 2, 1)
}

func answersOnlyWhatIsAsked(s *subject) {
	s.apply(Document(1, "a", Passage(1, 1)))
	query := s.query(1, "a")
	query.Limit = math.MaxInt
	s.wantOnly(query, 1)
	for _, query.Limit = range []int{0, -1} {
		if result := s.search(query); len(result.Keyword)+len(result.Dense) > 0 || !result.Found[0] {
			s.Errorf("limit %d gave %+v, want the probe alone", query.Limit, result)
		}
	}
	result := s.search(index.Query{Tenant: s.tenant, Scopes: query.Scopes, Limit: 5})
	if len(result.Keyword)+len(result.Dense)+len(result.Found) > 0 || result.Position != s.position {
		s.Errorf("an empty query gave %+v, want the position alone", result)
	}
}

func refusesBadInput(s *subject) {
	s.apply(Document(1, "a", Passage(1, 1)))
	nan := float32(math.NaN())
	for name, passage := range map[string]index.Passage{
		"a short vector":    {Dense: index.Quantize([]float32{1})},
		"a scale of NaN":    {Dense: index.Dense{Scale: nan, Values: make([]int8, Dimensions)}},
		"missing counts":    {Terms: index.Sparse{IDs: []uint32{1}}},
		"a count of 0":      {Terms: index.Sparse{IDs: []uint32{1}, Counts: []uint16{0}}},
		"terms out of turn": {Terms: index.Sparse{IDs: []uint32{2, 1}, Counts: []uint16{1, 1}}},
	} {
		if s.try(10, 20, Document(1, "a"), Document(2, "a", passage)) == nil {
			s.Errorf("a batch with %s was accepted", name)
		}
	}
	s.wantPosition(10)
	s.wantOnly(s.query(1, "a"), 1)
	for name, query := range map[string]index.Query{
		"a short vector":    {Vector: []float32{1}},
		"a vector of NaN":   {Vector: slices.Repeat([]float32{nan}, Dimensions)},
		"a negative weight": {Terms: []index.QueryTerm{{ID: 1, Weight: -1}}},
	} {
		query.Tenant, query.Scopes, query.Limit = s.tenant, []string{"a"}, 1
		if _, err := s.index.Search(s.Context(), query); err == nil {
			s.Errorf("a query with %s was accepted", name)
		}
	}
	cancelled, cancel := context.WithCancel(s.Context())
	cancel()
	if _, err := s.index.Search(cancelled, s.query(1, "a")); !errors.Is(err, context.Canceled) {
		s.Errorf("a cancelled search gave %v", err)
	}
}

func searchesDuringWrites(s *subject) {
	s.apply(Document(0, "a", Passage(1, 1)))
	var readers sync.WaitGroup
	defer readers.Wait()
	for range 2 {
		readers.Go(func() {
			for range 15 {
				result, err := s.index.Search(s.Context(), s.query(1, "a"))
				if err != nil || len(result.Keyword) != 1 || len(result.Dense) != 1 || result.Dense[0].Document != ID(0) {
					s.Errorf("got %+v, %v; want the one visible document", result, err)
				}
			}
		})
	}
	for n := range 10 {
		s.apply(Document(0, "a", Passage(1, 1)), Document(n+1, "hidden", Passage(1, 1)))
	}
}
