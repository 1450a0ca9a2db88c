package simd

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// eachKernels runs a test on the portable kernels and on this processor's.
func eachKernels(t *testing.T, test func(*testing.T, *Kernels, *rand.Rand)) {
	for _, k := range All() {
		t.Run(k.Name, func(t *testing.T) { test(t, k, rand.New(rand.NewPCG(1, 2))) })
	}
}

func normal(random *rand.Rand, n int, spread float64) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(random.NormFloat64() * spread)
	}
	return values
}

// matrix fills the padding with NaN, which shows if it reaches a result.
func matrix(cols int, values []float32) (m Matrix) {
	m.Resize(len(values)/cols, cols)
	for i := range m.data {
		m.data[i] = float32(math.NaN())
	}
	for row := range m.rows {
		copy(m.Row(row), values[row*cols:])
	}
	return m
}

func dot(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

func near(t *testing.T, what string, got float32, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(float64(got)-want) <= tolerance) {
		t.Fatalf("%s: got %v, want %v within %v", what, got, want, tolerance)
	}
}

// checkLinear allows an error in proportion to the lengths of the two vectors.
func checkLinear(t *testing.T, layer Linear, in Matrix, weights, bias []float32, tolerance float64) {
	t.Helper()
	out := matrix(len(bias), make([]float32, in.rows*len(bias)))
	layer.Apply(out, in, new(Scratch))
	for row := range in.rows {
		for col, got := range out.Row(row) {
			x, w := in.Row(row), weights[col*in.cols:][:in.cols]
			near(t, fmt.Sprintf("%d inputs, row %d, column %d", in.cols, row, col), got,
				dot(x, w)+float64(bias[col]), 1e-6+tolerance*math.Sqrt(dot(x, x)*dot(w, w)))
		}
	}
}

func TestLinearLayersOfAnyShape(t *testing.T) {
	eachKernels(t, func(t *testing.T, k *Kernels, random *rand.Rand) {
		for _, shape := range [][3]int{{1, 1, 1}, {6, 64, 16}, {7, 65, 17}, {13, 384, 40}, {5, 1536, 33}} {
			rows, inputs, outputs := shape[0], shape[1], shape[2]
			in, weights, bias := matrix(inputs, normal(random, rows*inputs, 3)), normal(random, inputs*outputs, 0.1), normal(random, outputs, 1)
			checkLinear(t, k.FloatLinear(weights, bias), in, weights, bias, 1e-6)
			checkLinear(t, k.ByteLinear(weights, bias), in, weights, bias, 0.06/math.Sqrt(float64(inputs)))
		}
	})
}

// A vector times itself, or its opposite, is where the bound on a lane is tight.
func TestByteLinearNeverOverflows(t *testing.T) {
	eachKernels(t, func(t *testing.T, k *Kernels, random *rand.Rand) {
		var vectors []float32
		for filled := range block + 1 {
			even, uneven := make([]float32, block), make([]float32, block)
			copy(even, slices.Repeat([]float32{1}, filled))
			copy(uneven, normal(random, filled, 1e3))
			vectors = slices.Concat(vectors, even, uneven)
		}
		for _, v := range slices.Clone(vectors) {
			vectors = append(vectors, -v)
		}
		bias := make([]float32, len(vectors)/block)
		checkLinear(t, k.ByteLinear(vectors, bias), matrix(block, vectors), vectors, bias, 0.035)
	})
}

func TestQuantizingMatchesPortable(t *testing.T) {
	eachKernels(t, func(t *testing.T, k *Kernels, random *rand.Rand) {
		const blocks = 200
		x := slices.Concat(make([]float32, block), normal(random, (blocks-1)*block, 2))
		steps, wantSteps := make([]float32, blocks), make([]float32, blocks)
		k.measure(steps, x)
		measure(wantSteps, x)
		for i, want := range wantSteps {
			near(t, "step", steps[i], float64(want), 1e-6*float64(want))
		}
		got, want := make([]byte, len(x)), make([]byte, len(x))
		k.round(got, x, steps)
		round(want, x, steps)
		if !slices.Equal(got, want) {
			t.Error("the bytes differ")
		}
	})
}

func TestGELU(t *testing.T) {
	eachKernels(t, func(t *testing.T, k *Kernels, random *rand.Rand) {
		x := slices.Concat([]float32{0, 1e-20, 9.9, -9.9, 50, -50, 1e30, -1e30}, normal(random, 4088, 3))
		m := matrix(len(x), x)
		k.GELU(m)
		for i, v := range x {
			near(t, fmt.Sprint("GELU of ", v), m.Row(0)[i], float64(v)*math.Erfc(-float64(v)/math.Sqrt2)/2, 5e-6)
		}
	})
}

func TestAddNorm(t *testing.T) {
	eachKernels(t, func(t *testing.T, k *Kernels, random *rand.Rand) {
		for _, width := range []int{8, 72, 384} {
			x, residual := normal(random, width, 1), normal(random, width, 5)
			n := Norm{Gain: normal(random, width, 1), Bias: normal(random, width, 1), Epsilon: 0.5}
			var mean, square float64
			for i := range x {
				v := float64(x[i] + residual[i])
				mean, square = mean+v/float64(width), square+v*v/float64(width)
			}
			got := slices.Clone(x)
			k.AddNorm(got, residual, n)
			for i := range x {
				unit := (float64(x[i]+residual[i]) - mean) / math.Sqrt(square-mean*mean+0.5)
				near(t, fmt.Sprint("width ", width), got[i], unit*float64(n.Gain[i])+float64(n.Bias[i]), 1e-5)
			}
		}
	})
}

func TestAttend(t *testing.T) {
	eachKernels(t, func(t *testing.T, k *Kernels, random *rand.Rand) {
		const heads = 3
		var scratch Scratch // Shared, so that each shape meets the leftovers of the last.
		for _, shape := range [][3]int{{70, 32, 1}, {1, 32, 1}, {16, 26, 1}, {17, 64, 1}, {29, 8, 20}} {
			tokens, size := shape[0], shape[1]
			fill := func(spread int) Matrix { return matrix(heads*size, normal(random, tokens*heads*size, float64(spread))) }
			out, queries, keys, values := fill(0), fill(shape[2]), fill(1), fill(1)
			k.Attend(out, queries, keys, values, heads, &scratch)
			for row := range tokens {
				for col, got := range out.Row(row) {
					var sum, total float64
					for other := range tokens {
						first := col / size * size
						share := math.Exp(dot(queries.Row(row)[first:][:size], keys.Row(other)[first:]))
						sum, total = sum+share*float64(values.Row(other)[col]), total+share
					}
					near(t, fmt.Sprint("shape ", shape), got, sum/total, 1e-4)
				}
			}
		}
	})
}
