package embed

import (
	"math"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// window is a part of a text that a model can take at once.
type window[T any] struct {
	// text is the index of the text that it came from.
	text    int
	content T
	size    int
	vector  []float32
}

// encodeBatch fills in the vectors of some windows.
func encodeBatch[T any](batch []window[T], encode func([]T) ([][]float32, error)) error {
	contents := make([]T, len(batch))
	for i, w := range batch {
		contents[i] = w.content
	}
	vectors, err := encode(contents)
	for i, vector := range vectors {
		batch[i].vector = vector
	}
	return err
}

// combine gives each text the mean of its windows, weighted by their sizes, as
// a unit vector.
func combine[T any](windows []window[T], texts int) ([][]float32, error) {
	vectors := make([][]float32, texts)
	for _, w := range windows {
		if vectors[w.text] == nil {
			vectors[w.text] = make([]float32, len(w.vector))
		}
		for i, v := range w.vector {
			vectors[w.text][i] += v * float32(w.size)
		}
	}
	for _, vector := range vectors {
		if err := normalize(vector); err != nil {
			return nil, err
		}
	}
	return vectors, nil
}

func normalize(vector []float32) error {
	var squares float64
	for _, v := range vector {
		squares += float64(v) * float64(v)
	}
	if squares == 0 || math.IsNaN(squares) || math.IsInf(squares, 0) {
		return fault.Unavailable.New("the embedding model gave a vector that is zero or not finite; check its weights")
	}
	length := math.Sqrt(squares)
	for i, v := range vector {
		vector[i] = float32(float64(v) / length)
	}
	return nil
}
