// Package embed turns text into vectors, with the built-in encoder or through
// an OpenAI-compatible endpoint.
package embed

import "context"

// Embedder is one model. It is safe for concurrent use.
type Embedder interface {
	// ID names the model and its weights. Vectors compare only under one ID.
	ID() string

	// Dimensions is the length of every vector.
	Dimensions() int

	// Passages returns a unit vector for each text, covering all of the text.
	Passages(ctx context.Context, texts []string) ([][]float32, error)

	// Query returns the unit vector of a question, ahead of any bulk work.
	Query(ctx context.Context, text string) ([]float32, error)

	// Words shows how the model's vocabulary covers a text, punctuation aside,
	// which tells how well it knows the language. It returns nil where the
	// vocabulary is not known.
	Words(text string) []Word
}

// Word is one word as a model sees it.
type Word struct {
	Text string
	// Pieces is 1 for a word that the vocabulary holds whole, and 0 for one
	// that it cannot spell at all.
	Pieces int
}
