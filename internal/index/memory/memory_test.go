package memory

import (
	"reflect"
	"slices"
	"testing"

	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/indextest"
)

const acme = "acme"

func TestContract(t *testing.T) { indextest.Run(t, New(""), true) }

func position(tb testing.TB, x *Index) int64 {
	tb.Helper()
	position, err := x.Position(tb.Context(), acme)
	if err != nil {
		tb.Fatal(err)
	}
	return position
}

func apply(tb testing.TB, x *Index, documents ...index.Document) {
	tb.Helper()
	from := position(tb, x)
	if err := x.Apply(tb.Context(), acme, index.Batch{From: from, To: from + 1, Documents: documents}); err != nil {
		tb.Fatal(err)
	}
}

func randomDocuments(seed uint64, first, n int) []index.Document {
	random, documents := indextest.NewRandom(seed), make([]index.Document, n)
	for i := range documents {
		documents[i] = random.Document(first + i)
	}
	return documents
}

// wantSameResults requires two indexes to agree to the last bit.
func wantSameResults(t *testing.T, a, b *Index, documents int) {
	t.Helper()
	random, hits := indextest.NewRandom(2), 0
	for range 200 {
		query := random.Query(acme, documents)
		want, errA := a.Search(t.Context(), query)
		got, errB := b.Search(t.Context(), query)
		got.Position = want.Position
		if errA != nil || errB != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v\nwant %+v, %v", got, errB, want, errA)
		}
		hits += min(len(want.Keyword), len(want.Dense))
	}
	if hits == 0 {
		t.Fatal("no query found anything")
	}
}

func TestResultsDependOnlyOnWhatIsVisibleNow(t *testing.T) {
	const n = 3000
	visible, hidden := randomDocuments(1, 0, n), randomDocuments(2, n, n)
	plain, busy := New(""), New("")
	apply(t, plain, visible...)

	for i := range hidden {
		hidden[i].Scopes = []string{"secret"}
	}
	apply(t, busy, randomDocuments(3, 0, n)...)
	mixed := slices.Concat(visible, hidden)
	indextest.NewRandom(4).Shuffle(len(mixed), func(i, j int) { mixed[i], mixed[j] = mixed[j], mixed[i] })
	for batch := range slices.Chunk(mixed, 37) {
		apply(t, busy, batch...)
	}
	wantSameResults(t, plain, busy, n)
}

// A few wide spans take the path that seeks in postings, and many narrow ones
// the path that sifts them.
func TestFoldersInRunsScoreAsFoldersInterleaved(t *testing.T) {
	documents := randomDocuments(1, 0, 3000)
	for i := range documents {
		documents[i].Scopes, documents[i].Tags = documents[i].Scopes[:2], nil
	}
	interleaved, runs := New(""), New("")
	apply(t, interleaved, documents...)
	slices.SortFunc(documents, func(a, b index.Document) int { return slices.Compare(a.Scopes[1:], b.Scopes[1:]) })
	apply(t, runs, documents...)
	wantSameResults(t, interleaved, runs, len(documents))
}

func TestReplacedDocumentsAreCompactedAway(t *testing.T) {
	x, random := New(""), indextest.NewRandom(1)
	apply(t, x, randomDocuments(1, 0, 500)...)
	for range 3000 {
		apply(t, x, random.Document(random.IntN(500)))
		parts, held := x.tenant(acme).view.Load().parts, 0
		for _, p := range parts {
			held += p.size()
		}
		if live := livePassages(parts); 4*held > 5*live || len(parts) > 12 {
			t.Fatalf("%d parts hold %d passages, of which %d are live", len(parts), held, live)
		}
	}
	for n := range 500 {
		apply(t, x, index.Document{ID: indextest.ID(n)})
	}
	if parts := x.tenant(acme).view.Load().parts; len(parts) > 0 {
		t.Errorf("%d parts outlive every document", len(parts))
	}
}

func TestAHugeCountStaysInItsPassage(t *testing.T) {
	x, passage := New(""), indextest.Passage(0, slices.Repeat([]uint32{5}, 5000)...)
	apply(t, x, indextest.Document(1, "a", passage, indextest.Passage(0, 6)))
	result, err := x.Search(t.Context(), index.Query{Tenant: acme, Scopes: []string{"a"}, Terms: []index.QueryTerm{{ID: 5, Weight: 1}}, Limit: 5})
	if err != nil || len(result.Keyword) != 1 || result.Keyword[0].Passage != 0 {
		t.Errorf("got %+v, %v; want passage 0", result, err)
	}
}

// One batch can be too large for postings of three bytes.
func TestTheLastPassageOfAHugeBatchIsFoundAndOutlivesAMerge(t *testing.T) {
	x, filler := New(""), slices.Repeat([]index.Passage{{Terms: indextest.Passage(0, 6).Terms}}, narrowPassages)
	needle := index.Passage{Terms: indextest.Passage(0, 5).Terms}
	check := func() {
		t.Helper()
		result, err := x.Search(t.Context(), index.Query{Tenant: acme, Scopes: []string{"a"}, Terms: []index.QueryTerm{{ID: 5, Weight: 1}}, Limit: 5})
		if err != nil || len(result.Keyword) != 1 || result.Keyword[0].Document != indextest.ID(2) || result.Keyword[0].Passage != 1 {
			t.Fatalf("got %+v, %v; want passage 1 of document 2", result, err)
		}
	}
	apply(t, x, indextest.Document(1, "a", filler...), indextest.Document(2, "a", filler[0], needle))
	check()
	apply(t, x, index.Document{ID: indextest.ID(1)})
	check()
}
