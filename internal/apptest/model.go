package apptest

import (
	"context"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

// Model is a stand-in for an embedding model: it hashes words, and knows no meaning.
// It is for tests of everything but the quality of search.
type Model struct {
	Name string
	// Missing makes it one that has not been downloaded.
	Missing atomic.Bool
	// Embedded counts the passages that it has been given.
	Embedded atomic.Int64
}

// Open implements rag.Models.
func (m *Model) Open(context.Context) (embed.Embedder, error) {
	if m.Missing.Load() {
		return nil, embed.ErrNoModel
	}
	return m, nil
}

// Download implements rag.Models.
func (*Model) Download(context.Context) error { return embed.ErrOffline }

// ID implements embed.Embedder.
func (m *Model) ID() string { return m.Name }

// Dimensions are those of the default model.
func (*Model) Dimensions() int { return 384 }

// Words implements embed.Embedder.
func (*Model) Words(string) []embed.Word { return nil }

// Passages implements embed.Embedder.
func (m *Model) Passages(ctx context.Context, texts []string) ([][]float32, error) {
	m.Embedded.Add(int64(len(texts)))
	vectors := make([][]float32, len(texts))
	for i, text := range texts {
		vectors[i], _ = m.Query(ctx, text)
	}
	return vectors, nil
}

// Query implements embed.Embedder.
func (m *Model) Query(_ context.Context, text string) ([]float32, error) {
	vector, squares := make([]float32, m.Dimensions()), 0.0
	vector[0] = 0.1 // So that no text has the zero vector.
	for word := range strings.FieldsSeq(strings.ToLower(text)) {
		vector[xxhash.Sum64String(m.Name+strings.Trim(word, ".,?!:"))%uint64(len(vector))]++
	}
	for _, v := range vector {
		squares += float64(v * v)
	}
	for i := range vector {
		vector[i] /= float32(math.Sqrt(squares))
	}
	return vector, nil
}

// Loaded is a model that is already open.
type Loaded struct{ embed.Embedder }

// Open implements rag.Models.
func (l Loaded) Open(context.Context) (embed.Embedder, error) { return l.Embedder, nil }

// Download implements rag.Models.
func (Loaded) Download(context.Context) error { return nil }

var realModel struct {
	sync.Once
	Loaded
	err error
}

// RealModel returns all-MiniLM-L6-v2, which all tests of a package share.
func RealModel(tb testing.TB) Loaded {
	tb.Helper()
	dir := testenv.ModelDir(tb)
	if realModel.Do(func() { realModel.Embedder, realModel.err = embed.OpenDir(dir) }); realModel.err != nil {
		tb.Fatal(realModel.err)
	}
	return realModel.Loaded
}
