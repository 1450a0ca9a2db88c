package qdrant

import (
	"context"
	"crypto/rand"
	"errors"
	"reflect"
	"slices"
	"testing"

	pb "github.com/qdrant/go-client/qdrant"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/indextest"
	"github.com/kbmcp/kbmcp/internal/index/qdranttest"
)

const acme = "acme"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, options Options) *Index {
	t.Helper()
	x, err := Open(options)
	must(t, err)
	t.Cleanup(func() { must(t, x.Close()) })
	return x
}

// fresh opens a collection that lasts as long as the test.
func fresh(t *testing.T, options Options) *Index {
	t.Helper()
	options.Collection = "kbmcp_test_" + rand.Text()
	x := open(t, options)
	t.Cleanup(func() { must(t, x.Drop(context.Background())) })
	return x
}

// put is a batch that adds the nth document, which sample finds.
func put(from int64, n int) index.Batch {
	return index.Batch{From: from, To: from + 1, Documents: []index.Document{indextest.Document(n, "a", indextest.Passage(1, 1))}}
}

func sample() index.Query {
	return index.Query{
		Tenant: acme, Scopes: []string{"a"}, Limit: 5, Vector: indextest.Axis(1),
		Terms: []index.QueryTerm{{ID: 1, Weight: 1}}, Probes: [][]uint32{{1}, {2}},
	}
}

func search(t *testing.T, x *Index) index.Result {
	t.Helper()
	result, err := x.Search(t.Context(), sample())
	must(t, err)
	return result
}

func TestServer(t *testing.T) {
	t.Parallel()
	options := Options{URL: qdranttest.URL(t), Dimensions: indextest.Dimensions}
	for name, test := range map[string]func(*testing.T, Options){
		"contract":           func(t *testing.T, o Options) { indextest.Run(t, fresh(t, o), false) },
		"loss":               testLoss,
		"keyword only":       testKeywordOnly,
		"settings":           testSettings,
		"hidden documents":   testHiddenDocuments,
		"another collection": testAnotherShape,
	} {
		t.Run(name, func(t *testing.T) { test(t, options) })
	}
}

func testLoss(t *testing.T, options Options) {
	for name, lose := range map[string]func(*Index) error{
		"dropped":      func(x *Index) error { return x.Drop(t.Context()) },
		"emptied":      func(x *Index) error { return x.delete(t.Context(), ofTenant(acme)) },
		"marker alone": func(x *Index) error { return x.delete(t.Context(), ofTenant(acme, pb.NewHasID(markerID(acme)))) },
	} {
		x := fresh(t, options)
		must(t, x.Reset(t.Context(), acme))
		must(t, x.Apply(t.Context(), acme, put(0, 1)))
		must(t, lose(x))
		if result := search(t, x); result.Position != 0 {
			t.Errorf("%s: the search saw position %d", name, result.Position)
		}
		if err := x.advance(t.Context(), acme, 2); !errors.Is(err, errMissing) {
			t.Errorf("%s: ending a batch begun before the loss gave %v", name, err)
		}
		if err := x.Apply(t.Context(), acme, put(1, 2)); !errors.Is(err, index.ErrGap) {
			t.Errorf("%s: the next batch gave %v, want ErrGap", name, err)
		}
		must(t, x.Apply(t.Context(), acme, put(0, 3)))
		if hits := search(t, x).Dense; len(hits) != 1 || hits[0].Document != indextest.ID(3) {
			t.Errorf("%s: the rebuilt index has %+v, want document 3 alone", name, hits)
		}
	}
}

func testKeywordOnly(t *testing.T, options Options) {
	options.Dimensions = 0
	x := fresh(t, options)
	must(t, x.Apply(t.Context(), acme, put(0, 1)))
	must(t, x.Apply(t.Context(), "other", put(0, 2)))
	if result := search(t, x); len(result.Keyword) != 1 || len(result.Dense) != 0 {
		t.Errorf("got %+v, want one keyword hit alone", result)
	}
}

func testSettings(t *testing.T, options Options) {
	for _, options.Quantization = range []string{"scalar", "binary"} {
		options.Shards, options.Replicas = 2, 1
		x := fresh(t, options)
		must(t, x.Apply(t.Context(), acme, put(0, 1)))
		if result := search(t, x); len(result.Keyword) != 1 || len(result.Dense) != 1 || result.Position != 1 {
			t.Errorf("%s: got %+v, want one hit a side", options.Quantization, result)
		}
	}
}

// The package's comment says what hidden documents move and what they do not.
func testHiddenDocuments(t *testing.T, options Options) {
	x := fresh(t, options)
	must(t, x.Apply(t.Context(), acme, put(0, 1)))
	before := search(t, x)
	hidden := indextest.Document(2, "a", indextest.Passage(1, 1, 2))
	must(t, x.Apply(t.Context(), "other", index.Batch{To: 1, Documents: []index.Document{hidden}}))
	after := search(t, x)
	if len(after.Keyword) != 1 || after.Keyword[0].Score >= before.Keyword[0].Score {
		t.Fatalf("keyword hits went from %+v to %+v, want a lower score", before.Keyword, after.Keyword)
	}
	after.Keyword[0].Score = before.Keyword[0].Score
	if !reflect.DeepEqual(before, after) {
		t.Errorf("more than a keyword score moved: %+v became %+v", before, after)
	}
}

func testAnotherShape(t *testing.T, options Options) {
	x := fresh(t, options)
	must(t, x.Apply(t.Context(), acme, put(0, 1)))
	options.Collection, options.Dimensions = x.collection, 8
	if err := open(t, options).Apply(t.Context(), "other", index.Batch{To: 1}); !errors.Is(err, fault.Unavailable) {
		t.Errorf("a collection of other dimensions gave %v", err)
	}
}

func TestRoundTripsAndOutageOnTheStandIn(t *testing.T) {
	t.Parallel()
	server := qdranttest.Start(t)
	x := open(t, Options{URL: server.URL, Collection: "kb", Dimensions: indextest.Dimensions})
	must(t, x.Apply(t.Context(), acme, put(0, 1)))
	calls := server.Calls()
	want := search(t, x)
	_, err := x.Search(t.Context(), index.Query{Tenant: acme, Vector: indextest.Axis(1), Limit: 5})
	must(t, err)
	if made := server.Calls() - calls; made != 1 || !slices.Equal(want.Found, []bool{true, false}) {
		t.Errorf("a search with scopes and one without made %d calls, and found %v", made, want.Found)
	}

	server.Stop()
	_, searchErr := x.Search(t.Context(), sample())
	_, positionErr := x.Position(t.Context(), acme)
	for _, err := range []error{searchErr, positionErr, x.Apply(t.Context(), acme, put(1, 2)), x.Reset(t.Context(), acme)} {
		if !errors.Is(err, fault.Unavailable) {
			t.Errorf("a stopped server gave %v, want unavailable", err)
		}
	}

	server.Restart()
	// The first call is enough, unless the machine is too busy to connect in time.
	got, err := x.Search(t.Context(), sample())
	for try := 0; err != nil && try < 20; try++ {
		got, err = x.Search(t.Context(), sample())
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("after a restart got %+v, %v; want %+v", got, err, want)
	}
}
