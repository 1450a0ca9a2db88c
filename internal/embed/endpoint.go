package embed

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// maxReply is many times a full batch of the longest vectors in use.
const maxReply = 64 << 20

// endpoint speaks OpenAI's embeddings protocol.
type endpoint struct{ url, model, key string }

// refusal is an answer other than 200.
type refusal struct {
	status     int
	retryAfter time.Duration
	body       string
}

func (r *refusal) Error() string { return fmt.Sprintf("HTTP %d: %q", r.status, r.body) }

func (r *refusal) isTemporary() bool {
	return r.status == http.StatusRequestTimeout || r.status == http.StatusTooManyRequests || r.status >= http.StatusInternalServerError
}

// mayBeTooLarge knows the statuses with which servers refuse long inputs.
func mayBeTooLarge(err error) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && (r.status == http.StatusBadRequest || r.status == http.StatusRequestEntityTooLarge || r.status == http.StatusUnprocessableEntity)
}

// embed returns a unit vector for each text.
func (e endpoint) embed(ctx context.Context, texts []string, p patience) ([][]float32, error) {
	body, err := json.Marshal(map[string]any{"model": e.model, "input": texts})
	if err != nil {
		return nil, err
	}
	for attempt := 1; ; attempt++ {
		reply, err := e.post(ctx, body, p.timeout)
		if err == nil {
			return parseVectors(reply, len(texts))
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		pause, again := p.pause(attempt, err)
		if !again {
			return nil, explain(err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// pause says whether to try again after a failed attempt, and when.
func (p patience) pause(attempt int, err error) (time.Duration, bool) {
	pause := p.firstPause<<(attempt-1) + rand.N(p.firstPause)
	if r, ok := errors.AsType[*refusal](err); ok {
		if !r.isTemporary() {
			return 0, false
		}
		pause = max(pause, r.retryAfter)
	}
	return pause, attempt < p.attempts && pause <= p.longestPause
}

func (e endpoint) post(ctx context.Context, body []byte, timeout time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if e.key != "" {
		request.Header.Set("Authorization", "Bearer "+e.key)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if response.StatusCode == http.StatusOK {
		return reply, err
	}
	text := string(reply)
	if e.key != "" {
		text = strings.ReplaceAll(text, e.key, "[key]") // Some servers quote a wrong key back.
	}
	return nil, &refusal{response.StatusCode, retryAfter(response.Header.Get("Retry-After")), text[:min(len(text), 300)]}
}

// retryAfter reads either form of the header: seconds or a date.
func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if date, err := http.ParseTime(header); err == nil {
		return time.Until(date)
	}
	return 0
}

// explain keeps the server's own words, which may quote a document, for the log.
func explain(err error) error {
	r, ok := errors.AsType[*refusal](err)
	switch {
	case !ok:
		return fault.Unavailable.Wrap(err, "the embedding server did not answer; check that it runs at KB_EMBED_URL")
	case r.status == http.StatusUnauthorized || r.status == http.StatusForbidden:
		return fault.Unavailable.Wrap(err, "the embedding server refused the key; check KB_EMBED_API_KEY")
	case r.isTemporary():
		return fault.Unavailable.Wrap(err, "the embedding server is busy or failing (HTTP %d); try again later", r.status)
	}
	return fault.Unavailable.Wrap(err, "the embedding server refused the request (HTTP %d); check KB_EMBED_MODEL, and that KB_EMBED_URL is a base URL such as http://localhost:11434/v1", r.status)
}

func parseVectors(reply []byte, count int) ([][]float32, error) {
	var parsed struct {
		Data []struct {
			Index     int
			Embedding []float32
		}
	}
	err := json.Unmarshal(reply, &parsed)
	wrong := fault.Unavailable.Wrap(err, "the embedding server did not give one vector for each text; check that KB_EMBED_URL is an OpenAI-compatible API")
	if err != nil || len(parsed.Data) != count {
		return nil, wrong
	}
	numbered := false // Some servers keep the order and leave the index out.
	for _, item := range parsed.Data {
		numbered = numbered || item.Index != 0
	}
	vectors := make([][]float32, count)
	for i, item := range parsed.Data {
		if numbered {
			i = item.Index
		}
		if i < 0 || i >= count || vectors[i] != nil {
			return nil, wrong
		}
		if err := normalize(item.Embedding); err != nil {
			return nil, err
		}
		vectors[i] = item.Embedding
	}
	return vectors, nil
}
