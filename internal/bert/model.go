// Package bert runs a BERT sentence encoder from a sentence-transformers
// folder: its settings, WordPiece vocabulary and safetensors weights.
package bert

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/kbmcp/kbmcp/internal/simd"
)

// Options chooses the arithmetic. The zero value is the fastest.
type Options struct {
	// Exact computes in float32 throughout, where the default quantizes the
	// fully connected layers to eight bits.
	Exact bool
	// Kernels defaults to the best for this processor.
	Kernels *simd.Kernels
}

// Model is a loaded encoder. It is safe for concurrent use, and keeps its
// weights file open until it is garbage collected.
type Model struct {
	*Tokenizer
	config  config
	kernels *simd.Kernels

	file *os.File
	// words stays on disk: it is half of a small model, and a text needs few rows.
	words tensor
	// positions has the embedding of the first segment added in.
	positions []float32
	norm      simd.Norm
	layers    []layer

	fingerprint uint64
	workspaces  sync.Pool
}

type layer struct {
	query, key, value, merge simd.Linear
	expand, contract         simd.Linear
	afterAttention, afterAll simd.Norm
}

// Open loads the model in a folder.
func Open(dir string, options Options) (*Model, error) {
	m := &Model{kernels: options.Kernels, workspaces: sync.Pool{New: func() any { return new(workspace) }}}
	if m.kernels == nil {
		m.kernels = simd.Best()
	}
	var err error
	if m.config, err = readConfig(dir); err != nil {
		return nil, err
	}
	if m.Tokenizer, err = readTokenizer(dir, m.config); err != nil {
		return nil, err
	}
	if m.file, err = os.Open(filepath.Join(dir, "model.safetensors")); err != nil {
		return nil, err
	}
	if err := m.load(options.Exact); err != nil {
		m.file.Close()
		return nil, fmt.Errorf("model.safetensors: %w", err)
	}
	return m, nil
}

// Dimensions is the length of a vector.
func (m *Model) Dimensions() int { return m.config.Hidden }

// Window is the most tokens of text that one sequence may hold.
func (m *Model) Window() int { return m.config.maxTokens - 2 }

// Prompts returns the words, often none, that the model was trained to see
// before a query and before a passage.
func (m *Model) Prompts() (query, passage string) {
	return m.config.queryPrompt, m.config.passagePrompt
}

// Fingerprint tells models apart, whatever their folder and Options. It covers
// the settings, the vocabulary, every weight that Open reads, and evenly spaced
// rows of the word embeddings, which Open otherwise leaves on disk.
func (m *Model) Fingerprint() uint64 { return m.fingerprint }
