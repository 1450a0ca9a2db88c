package indextest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
)

// Dimensions is the length of the suite's vectors. It is no multiple of a SIMD
// register, so that padding is tested.
const Dimensions = 40

// ID returns the UUID of the nth document. IDs sort as their numbers do.
func ID(n int) string { return fmt.Sprintf("00000000-0000-4000-8000-%012d", n) }

// Document returns the nth document, which has a scope of its own and one more.
func Document(n int, scope string, passages ...index.Passage) index.Document {
	return index.Document{ID: ID(n), Scopes: []string{"own/" + ID(n), scope}, Passages: passages}
}

// Passage returns a passage of these terms whose vector lies along an axis.
func Passage(axis int, terms ...uint32) index.Passage {
	return index.Passage{Terms: Terms(terms...), Dense: index.Quantize(Axis(axis))}
}

// Axis returns a unit vector that is at right angles to every other Axis.
func Axis(n int) []float32 {
	vector := make([]float32, Dimensions)
	vector[n] = 1
	return vector
}

// Terms counts terms.
func Terms(terms ...uint32) index.Sparse {
	sparse := index.Sparse{Length: uint32(len(terms))}
	for i, term := range slices.Sorted(slices.Values(terms)) {
		if i == 0 || term != sparse.IDs[len(sparse.IDs)-1] {
			sparse.IDs, sparse.Counts = append(sparse.IDs, term), append(sparse.Counts, 0)
		}
		sparse.Counts[len(sparse.Counts)-1]++
	}
	return sparse
}

// Random makes seeded documents and queries over a few terms, scopes and tags.
type Random struct{ *rand.Rand }

// NewRandom returns the same sequence for the same seed.
func NewRandom(seed uint64) Random { return Random{rand.New(rand.NewPCG(seed, 0))} }

// Vector returns a unit vector.
func (r Random) Vector(dimensions int) []float32 {
	vector := make([]float32, dimensions)
	var squares float32
	for i := range vector {
		vector[i] = float32(r.NormFloat64())
		squares += vector[i] * vector[i]
	}
	norm := float32(math.Sqrt(float64(squares)))
	for i := range vector {
		vector[i] /= norm
	}
	return vector
}

// Term draws from a vocabulary by Zipf's law, and spreads IDs over all 32 bits.
func (r Random) Term(vocabulary int) uint32 {
	return uint32(math.Pow(float64(vocabulary), r.Float64())) * 2654435761
}

func (r Random) term() uint32   { return r.Term(300) }
func (r Random) folder() string { return fmt.Sprint("folder/", r.IntN(6)) }

func (r Random) tags(oneIn int) []string {
	return slices.DeleteFunc([]string{"red", "grün"}, func(string) bool { return r.IntN(oneIn) > 0 })
}

// Document returns a version of the nth document. Some have no passages, and
// some passages no terms or no vector.
func (r Random) Document(n int) index.Document {
	document := Document(n, r.folder())
	if r.IntN(4) > 0 {
		document.Scopes = append(document.Scopes, "root")
	}
	document.Tags = r.tags(2)
	for range r.IntN(5) {
		terms := make([]uint32, r.IntN(20))
		for i := range terms {
			terms[i] = r.term()
		}
		passage := index.Passage{Terms: Terms(terms...)}
		if r.IntN(5) > 0 {
			passage.Dense = index.Quantize(r.Vector(Dimensions))
		}
		document.Passages = append(document.Passages, passage)
	}
	return document
}

// Query returns a query of every kind at once, for a store of so many documents.
func (r Random) Query(tenant string, documents int) index.Query {
	query := index.Query{
		Tenant: tenant,
		Scopes: []string{"nowhere", "own/" + ID(r.IntN(documents))},
		Tags:   r.tags(5),
		Vector: r.Vector(Dimensions),
		Probes: [][]uint32{{r.term()}, {}, {7, r.term(), r.term()}, {7}},
		Limit:  1 + r.IntN(20),
	}
	for range r.IntN(3) {
		query.Scopes = append(query.Scopes, r.folder())
	}
	if r.IntN(3) == 0 {
		query.Scopes = append(query.Scopes, "root")
	}
	for range 1 + r.IntN(4) {
		query.Terms = append(query.Terms, index.QueryTerm{ID: r.term(), Weight: 0.25 + r.Float32()})
	}
	return query
}
