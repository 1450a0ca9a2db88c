package embed

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	// The API does not tell a model's length. A token is at least a byte, so
	// this fits any model that takes 2,048 tokens. For a shorter one, a refused
	// window is halved, down to minWindowBytes.
	windowBytes    = 2000
	minWindowBytes = 200

	requestTexts     = 32
	parallelRequests = 4
)

// patience bounds the wait for one request and its retries.
type patience struct {
	attempts int
	// timeout is for each attempt.
	timeout time.Duration
	// firstPause doubles with each retry. A server that asks for more than
	// longestPause is not waited for.
	firstPause, longestPause time.Duration
}

// tempers has one patience for imports, and one for a person who is waiting.
type tempers struct{ bulk, query patience }

func patiently() tempers {
	return tempers{
		bulk:  patience{attempts: 5, timeout: 2 * time.Minute, firstPause: 500 * time.Millisecond, longestPause: time.Minute},
		query: patience{attempts: 2, timeout: 10 * time.Second, firstPause: 200 * time.Millisecond, longestPause: 2 * time.Second},
	}
}

// remote is a model behind an OpenAI-compatible API.
type remote struct {
	endpoint   endpoint
	tempers    tempers
	dimensions int
}

func openRemote(ctx context.Context, s Source, t tempers) (Embedder, error) {
	base, err := url.Parse(s.URL)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fault.Invalid.New("KB_EMBED_URL must be an http or https URL, such as http://localhost:11434/v1")
	}
	if s.Model == "" {
		return nil, fault.Invalid.New("KB_EMBED_URL is set without KB_EMBED_MODEL; name the model to use")
	}
	if !strings.HasSuffix(base.Path, "/embeddings") {
		base = base.JoinPath("embeddings")
	}
	r := &remote{endpoint: endpoint{url: base.String(), model: s.Model, key: s.APIKey}, tempers: t}
	// The server may have to load the model first, but one that is down should be reported soon.
	probe := t.query
	probe.timeout = t.bulk.timeout
	vectors, err := r.endpoint.embed(ctx, []string{"dimensions"}, probe)
	if err != nil {
		return nil, err
	}
	r.dimensions = len(vectors[0])
	return r, nil
}

// ID leaves out the URL, so that moving a server does not re-embed everything.
func (r *remote) ID() string { return fmt.Sprintf("remote-%d-%s", r.dimensions, r.endpoint.model) }

func (r *remote) Dimensions() int { return r.dimensions }

func (r *remote) Words(string) []Word { return nil }

func (r *remote) Passages(ctx context.Context, texts []string) ([][]float32, error) {
	return r.embed(ctx, texts, r.tempers.bulk)
}

func (r *remote) Query(ctx context.Context, text string) ([]float32, error) {
	vectors, err := r.embed(ctx, []string{text}, r.tempers.query)
	if err != nil {
		return nil, err
	}
	return vectors[0], nil
}

func (r *remote) embed(ctx context.Context, texts []string, p patience) ([][]float32, error) {
	var windows []window[string]
	for i, text := range texts {
		windows = append(windows, cut(i, text, windowBytes)...)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelRequests)
	for batch := range slices.Chunk(windows, requestTexts) {
		group.Go(func() error { return r.encode(ctx, batch, p) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return combine(windows, len(texts))
}

// encode answers a refusal that may be about size with smaller requests.
func (r *remote) encode(ctx context.Context, batch []window[string], p patience) error {
	err := encodeBatch(batch, func(texts []string) ([][]float32, error) { return r.endpoint.embed(ctx, texts, p) })
	switch {
	case err == nil:
		return r.checkLengths(batch)
	case !mayBeTooLarge(err):
		return err
	case len(batch) > 1:
		if err := r.encode(ctx, batch[:len(batch)/2], p); err != nil {
			return err
		}
		return r.encode(ctx, batch[len(batch)/2:], p)
	case batch[0].size <= minWindowBytes:
		return err
	}
	parts := cut(0, batch[0].content, batch[0].size*2/3)
	if err := r.encode(ctx, parts, p); err != nil {
		return err
	}
	vectors, err := combine(parts, 1)
	if err == nil {
		batch[0].vector = vectors[0]
	}
	return err
}

func (r *remote) checkLengths(batch []window[string]) error {
	for _, w := range batch {
		if len(w.vector) != r.dimensions {
			return fault.Unavailable.New("the embedding server now gives %d dimensions instead of %d; if its model changed, restart this server", len(w.vector), r.dimensions)
		}
	}
	return nil
}

// cut divides a text into nearly equal windows of at most limit bytes, between
// words where it can.
func cut(index int, text string, limit int) (windows []window[string]) {
	text = strings.ToValidUTF8(text, " ")
	if strings.TrimSpace(text) == "" {
		text = "." // Servers refuse an empty input.
	}
	for text != "" {
		end := len(text) / ((len(text) + limit - 1) / limit)
		if end < len(text) {
			for !utf8.RuneStart(text[end]) {
				end--
			}
			if space := strings.LastIndexAny(text[:end], " \n"); space > end/2 {
				end = space + 1
			}
		}
		if strings.TrimSpace(text[:end]) != "" {
			windows = append(windows, window[string]{text: index, content: text[:end], size: end})
		}
		text = text[end:]
	}
	return windows
}
