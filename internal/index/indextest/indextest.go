// Package indextest holds the contract that every index.Index must keep, and
// makes documents and queries for tests.
package indextest

import (
	"slices"
	"testing"

	"github.com/kbmcp/kbmcp/internal/index"
)

// Run tests an empty index of Dimensions dimensions. Each case uses tenants of
// its own. Set scopedBM25 for an index whose keyword statistics come from what
// the query may see; without it, keyword scores are checked by their order only.
func Run(t *testing.T, x index.Index, scopedBM25 bool) {
	for _, c := range []struct {
		name string
		run  func(*subject)
	}{
		{"follows positions", followsPositions},
		{"replaces and removes", replacesAndRemoves},
		{"keeps tenants apart", keepsTenantsApart},
		{"resets one tenant", resetsOneTenant},
		{"filters before the limit", filtersBeforeTheLimit},
		{"matches nothing without scopes", matchesNothingWithoutScopes},
		{"ranks by BM25", ranksByBM25},
		{"breaks ties by ID", breaksTiesByID},
		{"sees past a long document", seesPastALongDocument},
		{"answers only what is asked", answersOnlyWhatIsAsked},
		{"refuses bad input", refusesBadInput},
		{"searches during writes", searchesDuringWrites},
		{"agrees with the model", agreesWithTheModel},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.run(&subject{T: t, index: x, tenant: t.Name(), scopedBM25: scopedBM25})
		})
	}
}

// subject is one tenant of the index under test.
type subject struct {
	*testing.T
	index      index.Index
	tenant     string
	position   int64
	scopedBM25 bool
}

func (s *subject) neighbour() *subject {
	return &subject{T: s.T, index: s.index, tenant: s.tenant + "/neighbour"}
}

func (s *subject) try(from, to int64, documents ...index.Document) error {
	return s.index.Apply(s.Context(), s.tenant, index.Batch{From: from, To: to, Documents: documents})
}

func (s *subject) apply(documents ...index.Document) {
	s.Helper()
	if err := s.try(s.position, s.position+10, documents...); err != nil {
		s.Fatal(err)
	}
	s.position += 10
}

func (s *subject) search(query index.Query) index.Result {
	s.Helper()
	result, err := s.index.Search(s.Context(), query)
	if err != nil {
		s.Fatal(err)
	}
	return result
}

// query looks for Passage(n, n) on both sides, and probes for its term.
func (s *subject) query(n int, scopes ...string) index.Query {
	return index.Query{
		Tenant: s.tenant, Scopes: scopes, Limit: 10, Vector: Axis(n),
		Terms: []index.QueryTerm{{ID: uint32(n), Weight: 1}}, Probes: [][]uint32{{uint32(n)}},
	}
}

// wantOnly checks that both sides return these documents in order, and that the
// probe agrees.
func (s *subject) wantOnly(query index.Query, documents ...int) {
	s.Helper()
	result := s.search(query)
	s.wantHits("keyword", result.Keyword, documents...)
	s.wantHits("dense", result.Dense, documents...)
	if want := []bool{len(documents) > 0}; !slices.Equal(result.Found, want) {
		s.Errorf("the probe found %v, want %v", result.Found, want)
	}
}

func (s *subject) wantHits(side string, hits []index.Hit, documents ...int) {
	s.Helper()
	if !slices.EqualFunc(hits, documents, func(hit index.Hit, n int) bool { return hit.Document == ID(n) }) {
		s.Fatalf("%s hits are %+v, want documents %v", side, hits, documents)
	}
}

func (s *subject) wantPosition(want int64) {
	s.Helper()
	if got, err := s.index.Position(s.Context(), s.tenant); err != nil || got != want {
		s.Fatalf("the position is %d (%v), want %d", got, err, want)
	}
}
