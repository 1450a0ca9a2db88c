package beir_test

import (
	"math"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/beir"
)

func TestNDCG(t *testing.T) {
	set := beir.Set{Grades: map[string]map[string]int{"q": {"a": 2, "b": 1}}}
	// (1/log2(3) + 2/log2(4)) / (2 + 1/log2(3)), worked out by hand.
	for ranking, want := range map[string]float64{"a b": 1, "x b a": 0.6199, "": 0, "x x x x x x x x x x a": 0} {
		if got := set.NDCG("q", strings.Fields(ranking)); math.Abs(got-want) > 1e-4 {
			t.Errorf("%q scores %f, not %f", ranking, got, want)
		}
	}
}
