package indextest

import (
	"maps"
	"math"
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
)

// tolerance allows for sixteen-bit vectors and single precision.
const tolerance = 2e-3

func agreesWithTheModel(s *subject) {
	const documents = 120
	random, truth := NewRandom(1), model{}
	for range 24 {
		var batch []index.Document
		for range random.IntN(40) {
			batch = append(batch, random.Document(random.IntN(documents)))
		}
		s.apply(batch...)
		truth.apply(batch)
		for range 4 {
			query := random.Query(s.tenant, documents)
			result := s.search(query)
			s.compare("dense", truth, query, result.Dense, truth.dense(query), true)
			s.compare("keyword", truth, query, result.Keyword, truth.keyword(query), s.scopedBM25)
			if want := truth.found(query); !slices.Equal(result.Found, want) {
				s.Fatalf("probes found %v, want %v", result.Found, want)
			}
			if result.Position != s.position {
				s.Fatalf("the search saw position %d, want %d", result.Position, s.position)
			}
		}
	}
}

// compare checks that the hits are the right matches in order, and where scored
// is set, that they are the best ones with the model's scores.
func (s *subject) compare(side string, truth model, query index.Query, hits []index.Hit, want scores, scored bool) {
	s.Helper()
	if len(hits) != min(query.Limit, len(want)) {
		s.Fatalf("%s: %d hits of %d matches at limit %d", side, len(hits), len(want), query.Limit)
	}
	ranked, unseen := want.ranked(), maps.Clone(want)
	for i, hit := range hits {
		score, ok := unseen[hit.Document][hit.Passage]
		delete(unseen, hit.Document)
		switch {
		case !ok:
			s.Fatalf("%s: %+v is hidden, repeated or no match", side, hit)
		case !slices.Contains(query.Scopes, hit.Scope) || !slices.Contains(truth[hit.Document].Scopes, hit.Scope):
			s.Fatalf("%s: %+v names a scope that the query and document do not share", side, hit)
		case i > 0 && hit.Score > hits[i-1].Score:
			s.Fatalf("%s: %+v comes after a lower score", side, hit)
		case scored && (math.Abs(float64(hit.Score)-score) > tolerance || math.Abs(score-ranked[i]) > tolerance):
			s.Fatalf("%s: hit %d is %+v; the model scores it %v and that rank %v", side, i, hit, score, ranked[i])
		}
	}
}
