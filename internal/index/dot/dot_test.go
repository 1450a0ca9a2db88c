package dot

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheKernelGivesWhatPlainGoDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, dimensions := range []int{1, 31, 32, 33, 384, 3072} {
		for _, extreme := range []bool{false, true} {
			vector, rows := make([]float32, dimensions), make([]int8, 7*Stride(dimensions))
			for i := range vector {
				if vector[i] = float32(random.NormFloat64()); extreme {
					vector[i] = -1
				}
			}
			for i := range rows {
				if rows[i] = int8(random.Uint32()); extreme {
					rows[i] = math.MinInt8
				}
			}
			query, got, want := NewQuery(vector), make([]int32, 7), make([]int32, 7)
			query.Rows(rows, got)
			if portable(query.values, rows, want); !slices.Equal(got, want) {
				t.Errorf("%d dimensions: got %v, want %v", dimensions, got, want)
			}
			if product := float64(query.Scale) * float64(got[0]); extreme && math.Abs(product/float64(128*dimensions)-1) > 0.001 {
				t.Errorf("%d dimensions: the largest product is %g", dimensions, product)
			}
		}
	}
}
