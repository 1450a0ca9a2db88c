package embed

import (
	"context"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/kbmcp/kbmcp/internal/bert"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// batchTokens is enough short texts to make reading the weights worthwhile, and
// few enough that the cores finish at nearly the same time.
const batchTokens = 192

// local is the built-in encoder.
type local struct {
	model *bert.Model
	// A prompt goes before every window.
	queryPrompt, passagePrompt []int32
	// cores has a slot for each batch of bulk work under way, over all callers.
	cores chan struct{}
}

// OpenDir loads a sentence-transformers folder that holds a BERT or DistilBERT
// model with a WordPiece vocabulary and safetensors weights.
func OpenDir(dir string) (Embedder, error) { return openLocal(dir, bert.Options{}) }

func openLocal(dir string, options bert.Options) (Embedder, error) {
	model, err := bert.Open(dir, options)
	if err != nil {
		return nil, fault.Invalid.New("the model in %s cannot be used: %v; set KB_MODEL_DIR to a complete BERT folder, or KB_EMBED_URL to a server that runs this model", dir, err)
	}
	query, passage := model.Prompts()
	l := &local{
		model: model, queryPrompt: model.Tokens(query), passagePrompt: model.Tokens(passage),
		cores: make(chan struct{}, runtime.GOMAXPROCS(0)),
	}
	if max(len(l.queryPrompt), len(l.passagePrompt)) >= model.Window() {
		return nil, fault.Invalid.New("the prompts of the model in %s leave no room for text; shorten them in config_sentence_transformers.json", dir)
	}
	return l, nil
}

func (l *local) ID() string {
	return fmt.Sprintf("bert-%d-%016x", l.Dimensions(), l.model.Fingerprint())
}

func (l *local) Dimensions() int { return l.model.Dimensions() }

func (l *local) Passages(ctx context.Context, texts []string) ([][]float32, error) {
	var windows []window[[]int32]
	for i, text := range texts {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		windows = append(windows, l.windows(i, l.passagePrompt, text)...)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cap(l.cores))
	for _, batch := range batches(windows) {
		group.Go(func() error {
			select {
			case l.cores <- struct{}{}:
				defer func() { <-l.cores }()
				return l.encode(ctx, batch)
			case <-ctx.Done():
				return ctx.Err()
			}
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return combine(windows, len(texts))
}

// Query takes no slot, so it never waits for bulk work.
func (l *local) Query(ctx context.Context, text string) ([]float32, error) {
	windows := l.windows(0, l.queryPrompt, text)
	for i := range windows {
		if err := l.encode(ctx, windows[i:i+1]); err != nil {
			return nil, err
		}
	}
	vectors, err := combine(windows, 1)
	if err != nil {
		return nil, err
	}
	return vectors[0], nil
}

func (l *local) Words(text string) []Word {
	words := []Word{}
	for word, pieces := range l.model.Words(text) {
		words = append(words, Word{Text: word, Pieces: pieces})
	}
	return words
}

// windows cuts a text into equal parts, so that none is a scrap without context.
func (l *local) windows(index int, prompt []int32, text string) []window[[]int32] {
	tokens, limit := l.model.Tokens(text), l.model.Window()-len(prompt)
	windows := make([]window[[]int32], max(1, (len(tokens)+limit-1)/limit))
	for i := range windows {
		part := tokens[i*len(tokens)/len(windows) : (i+1)*len(tokens)/len(windows)]
		windows[i] = window[[]int32]{text: index, content: slices.Concat(prompt, part), size: len(part) + 2}
	}
	return windows
}

func (l *local) encode(ctx context.Context, batch []window[[]int32]) error {
	return encodeBatch(batch, func(sequences [][]int32) ([][]float32, error) { return l.model.Encode(ctx, sequences) })
}

// batches groups windows in order, up to batchTokens unless one alone is longer.
func batches(windows []window[[]int32]) (groups [][]window[[]int32]) {
	for len(windows) > 0 {
		count, size := 1, windows[0].size
		for count < len(windows) && size+windows[count].size <= batchTokens {
			size += windows[count].size
			count++
		}
		groups, windows = append(groups, windows[:count]), windows[count:]
	}
	return groups
}
