package bert

import (
	"context"
	"fmt"
	"runtime"
	"slices"

	"github.com/kbmcp/kbmcp/internal/simd"
)

// stripRows is how many tokens pass through the fully connected layers
// together: few enough that their activations stay in the second-level cache,
// and a whole number of tiles.
const stripRows = 48

// workspace is the memory of one forward pass, with a row for each token.
type workspace struct {
	state, queries, keys, values, attended simd.Matrix
	// These hold one strip.
	narrow, wide simd.Matrix
	scratch      simd.Scratch
}

// Encode returns the pooled vector of each sequence of at most Window tokens,
// not normalized. It runs on the calling goroutine. Sequences are laid end to
// end without padding, and none affects another's vector.
func (m *Model) Encode(ctx context.Context, sequences [][]int32) ([][]float32, error) {
	bounds := []int{0}
	for i, tokens := range sequences {
		if len(tokens) > m.Window() {
			return nil, fmt.Errorf("a sequence has %d tokens, and the model takes %d", len(tokens), m.Window())
		}
		bounds = append(bounds, bounds[i]+len(tokens)+2)
	}
	w := m.workspaces.Get().(*workspace)
	defer m.workspaces.Put(w)
	for _, matrix := range []*simd.Matrix{&w.state, &w.queries, &w.keys, &w.values, &w.attended} {
		matrix.Resize(bounds[len(sequences)], m.config.Hidden)
	}
	w.narrow.Resize(stripRows, m.config.Hidden)
	w.wide.Resize(stripRows, m.config.Inner)

	for i, tokens := range sequences {
		if err := m.lookUp(w.state.Slice(bounds[i], bounds[i+1]), tokens); err != nil {
			return nil, err
		}
	}
	for i := range m.layers {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		m.attend(&m.layers[i], w, bounds)
		m.feedForward(&m.layers[i], w)
	}
	vectors := make([][]float32, len(sequences))
	for i := range vectors {
		vectors[i] = m.config.pooling.apply(w.state.Slice(bounds[i], bounds[i+1]))
	}
	return vectors, nil
}

// lookUp fills state with the embeddings of one sequence.
func (m *Model) lookUp(state simd.Matrix, tokens []int32) error {
	width := m.config.Hidden
	for i, id := range slices.Concat([]int32{m.first}, tokens, []int32{m.last}) {
		if err := m.words.read(state.Row(i), int(id)*width); err != nil {
			return fmt.Errorf("reading token %d from model.safetensors: %w", id, err)
		}
		m.kernels.AddNorm(state.Row(i), m.positions[i*width:], m.norm)
	}
	return nil
}

func (m *Model) attend(l *layer, w *workspace, bounds []int) {
	strips(w.state.Rows(), func(from, to int) {
		state := w.state.Slice(from, to)
		l.query.Apply(w.queries.Slice(from, to), state, &w.scratch)
		l.key.Apply(w.keys.Slice(from, to), state, &w.scratch)
		l.value.Apply(w.values.Slice(from, to), state, &w.scratch)
	})
	for i, to := range bounds[1:] {
		from := bounds[i]
		m.kernels.Attend(w.attended.Slice(from, to),
			w.queries.Slice(from, to), w.keys.Slice(from, to), w.values.Slice(from, to), m.config.Heads, &w.scratch)
	}
}

// feedForward is the rest of a layer, in which tokens do not meet.
func (m *Model) feedForward(l *layer, w *workspace) {
	strips(w.state.Rows(), func(from, to int) {
		state, narrow, wide := w.state.Slice(from, to), w.narrow.Slice(0, to-from), w.wide.Slice(0, to-from)
		l.merge.Apply(narrow, w.attended.Slice(from, to), &w.scratch)
		m.addNorm(state, narrow, l.afterAttention)
		l.expand.Apply(wide, state, &w.scratch)
		m.kernels.GELU(wide)
		l.contract.Apply(narrow, wide, &w.scratch)
		m.addNorm(state, narrow, l.afterAll)
	})
}

func (m *Model) addNorm(state, change simd.Matrix, norm simd.Norm) {
	for row := range state.Rows() {
		m.kernels.AddNorm(state.Row(row), change.Row(row), norm)
	}
}

// strips yields the processor between strips, so that while long texts fill
// every core a request waits for one strip and not for a whole time slice.
func strips(rows int, do func(from, to int)) {
	for from := 0; from < rows; from += stripRows {
		if from > 0 {
			runtime.Gosched()
		}
		do(from, min(from+stripRows, rows))
	}
}

func (p pooling) apply(state simd.Matrix) []float32 {
	vector := slices.Clone(state.Row(0))
	if p == poolFirst {
		return vector
	}
	for row := 1; row < state.Rows(); row++ {
		for i, v := range state.Row(row) {
			if p == poolMax {
				vector[i] = max(vector[i], v)
			} else {
				vector[i] += v
			}
		}
	}
	if p == poolMean {
		multiply(vector, 1/float32(state.Rows()))
	}
	return vector
}
