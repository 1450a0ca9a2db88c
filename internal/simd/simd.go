// Package simd is the arithmetic of a transformer encoder: matrix products in
// float32 and in eight bits, attention, GELU and layer normalization.
//
// The inner loops exist once in plain Go and once for each instruction set.
// Everything around them, bounds checks included, is shared.
package simd

const (
	// Products are computed a tile at a time: twelve AVX2 registers.
	tileRows = 6
	tileCols = 16

	// block is how many inputs share one quantization step.
	block = 64

	// Lanes divides the width of every row that is normalized.
	Lanes = 8
)

// Kernels is one implementation of the inner loops. They trust their
// arguments: the exported methods slice everything to size first.
type Kernels struct {
	// Name is "portable", "avx2", "avx512" or "neon".
	Name string
	// wide kernels take two panels at a time, and sum bytes straight into 32 bits.
	wide bool

	// floatTile sets a tile of out to in × panel + bias.
	floatTile func(out []float32, outStride int, in []float32, inStride int, panel, bias []float32)
	// byteTile does the same for quantized rows, which lie one after another.
	// It is nil on a processor that multiplies floats faster than bytes.
	byteTile func(out []float32, outStride int, in []byte, steps []float32, panel []byte, scale, bias []float32)
	// measure finds the finest safe step for each block of x.
	measure func(steps, x []float32)
	// round divides each block of x by its step, and adds zeroPoint.
	round   func(out []byte, x, steps []float32)
	gelu    func(x []float32)
	softmax func(x []float32)
	addNorm func(x, residual, gain, bias []float32, epsilon float32)
}

// All returns the kernels that this processor can run, the fastest first.
func All() []*Kernels { return append(native(), Portable()) }

// Best returns the first of All.
func Best() *Kernels { return All()[0] }

// span is the number of columns that one call of a tile computes.
func (k *Kernels) span() int {
	if k.wide {
		return 2 * tileCols
	}
	return tileCols
}

// Matrix is a run of rows, padded so that kernels only ever see whole tiles
// and blocks. Padding rows hold leftovers, which no real row depends on.
type Matrix struct {
	data               []float32
	rows, cols, stride int
}

// Resize gives m a shape, reusing its memory. The contents are unspecified.
func (m *Matrix) Resize(rows, cols int) {
	m.rows, m.cols, m.stride = rows, cols, roundUp(cols, block)
	// The spare tile lets a Slice start at any row.
	m.data = grow(m.data, (rows+tileRows)*m.stride)
}

// Rows is the number of rows.
func (m *Matrix) Rows() int { return m.rows }

// Row returns row i, without its padding.
func (m *Matrix) Row(i int) []float32 { return m.data[i*m.stride:][:m.cols] }

// Slice returns a view of the rows from one index up to another.
func (m *Matrix) Slice(from, to int) Matrix {
	return Matrix{data: m.data[from*m.stride:], rows: to - from, cols: m.cols, stride: m.stride}
}

// tile returns the memory that a tile of the given width spans.
func (m *Matrix) tile(row, col, width int) []float32 {
	return m.data[row*m.stride+col:][:(tileRows-1)*m.stride+width]
}

// GELU applies the Gaussian error linear unit in place.
func (k *Kernels) GELU(m Matrix) { k.gelu(m.data[:m.rows*m.stride]) }

// Norm holds the parameters of a layer normalization.
type Norm struct {
	Gain, Bias []float32
	Epsilon    float32
}

// AddNorm replaces x by the normalized sum of x and residual.
func (k *Kernels) AddNorm(x, residual []float32, n Norm) {
	width := len(x) / Lanes * Lanes
	k.addNorm(x[:width], residual[:width], n.Gain[:width], n.Bias[:width], n.Epsilon)
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

func grow[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
