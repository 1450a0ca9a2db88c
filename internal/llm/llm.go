// Package llm streams answers from an OpenAI-compatible chat endpoint.
package llm

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	attempts     = 3
	firstBackoff = 250 * time.Millisecond
	// maxRetryAfter is the longest that a person is kept waiting for a retry.
	maxRetryAfter = 15 * time.Second
	// totalTimeout ends an endpoint that never stops talking.
	totalTimeout = 10 * time.Minute
)

var errSilent = errors.New("silent")

// Client is one endpoint. It is safe for concurrent use.
type Client struct {
	// URL is the base, such as http://localhost:11434/v1.
	URL, APIKey string
	// Silence is how long the endpoint may send nothing.
	Silence time.Duration

	// refused holds the optional parameters that a model has turned down.
	refused sync.Map
}

// Message is one turn of a prompt.
type Message struct {
	Role    string `json:"role"`
	Content string `json:"content"`
}

// Request asks for one answer.
type Request struct {
	Model       string
	Messages    []Message
	MaxTokens   int
	Temperature *float64
}

// Usage is what an answer cost.
type Usage struct {
	Input, Output int
	// Estimated is set when the endpoint gave no count.
	Estimated bool
}

// Reply is how an answer ended.
type Reply struct {
	Usage Usage
	// Truncated is set when the answer ran into MaxTokens.
	Truncated bool
}

// Tokens guesses high at the tokens of a text: a third of its ASCII, and one for
// each other character.
func Tokens(text string) int {
	others := 0
	for _, r := range text {
		if r >= utf8.RuneSelf {
			others++
		}
	}
	return (utf8.RuneCountInString(text)-others+2)/3 + others
}

// retryable is a failure that may pass.
type retryable struct {
	error
	after time.Duration
}

func (r retryable) Unwrap() error { return r.error }

// Stream calls emit with each piece of the answer. It tries again only while
// nothing has been emitted. A failure's message is fit to show to the asker.
func (c *Client) Stream(ctx context.Context, request Request, emit func(string)) (Reply, error) {
	backoff := firstBackoff
	for attempt := 1; ; attempt++ {
		reply, err := c.attempt(ctx, request, emit)
		again, ok := errors.AsType[retryable](err)
		if !ok || attempt == attempts || again.after > maxRetryAfter {
			return reply, err
		}
		select {
		case <-time.After(max(backoff, again.after)):
			backoff *= 4
		case <-ctx.Done():
			return Reply{}, ctx.Err()
		}
	}
}

func (c *Client) attempt(parent context.Context, request Request, emit func(string)) (Reply, error) {
	ctx, cancel := context.WithCancelCause(parent)
	defer cancel(nil)
	silence := time.AfterFunc(c.Silence, func() { cancel(errSilent) })
	defer silence.Stop()
	defer time.AfterFunc(totalTimeout, func() { cancel(errSilent) }).Stop()

	var reply Reply
	response, err := c.post(ctx, request)
	if err == nil {
		defer func() { _ = response.Body.Close() }()
		reply, err = readReply(response, request, func(piece string) {
			if silence.Reset(c.Silence); piece != "" {
				emit(piece)
			}
		})
	}
	switch {
	case err != nil && parent.Err() != nil:
		return Reply{}, parent.Err()
	case err != nil && errors.Is(context.Cause(ctx), errSilent):
		return Reply{}, fault.Unavailable.New("the language model did not answer in time")
	}
	return reply, err
}

// post returns a reply with status 200. Ollama reads only max_tokens, while
// OpenAI's reasoning models refuse it in favour of max_completion_tokens, and some
// servers refuse stream_options; so a refusal that names one is followed.
func (c *Client) post(ctx context.Context, request Request) (*http.Response, error) {
	for {
		body := c.body(request)
		response, err := c.send(ctx, body)
		if err != nil {
			return nil, retryable{error: fault.Unavailable.Wrap(err, "the language model cannot be reached")}
		} else if response.StatusCode == http.StatusOK {
			return response, nil
		}
		detail, _ := io.ReadAll(io.LimitReader(response.Body, 2000)) // The status is reason enough.
		_ = response.Body.Close()
		if !c.learn(response.StatusCode, string(detail), request.Model, body) {
			return nil, refusal(response, string(detail))
		}
	}
}

func (c *Client) learn(status int, detail, model string, sent map[string]any) bool {
	if status != http.StatusBadRequest && status != http.StatusUnprocessableEntity {
		return false
	}
	for parameter, sign := range map[string]string{"max_tokens": "unsupported", "stream_options": "stream_options"} {
		if sent[parameter] != nil && strings.Contains(detail, parameter) && strings.Contains(strings.ToLower(detail), sign) {
			c.refused.Store(model+" "+parameter, true)
			return true
		}
	}
	return false
}

func (c *Client) body(request Request) map[string]any {
	body := map[string]any{"model": request.Model, "messages": request.Messages, "stream": true}
	if _, refused := c.refused.Load(request.Model + " stream_options"); !refused {
		body["stream_options"] = map[string]bool{"include_usage": true}
	}
	if _, refused := c.refused.Load(request.Model + " max_tokens"); refused {
		body["max_completion_tokens"] = request.MaxTokens
	} else {
		body["max_tokens"] = request.MaxTokens
	}
	if request.Temperature != nil {
		body["temperature"] = *request.Temperature
	}
	return body
}

func (c *Client) send(ctx context.Context, body map[string]any) (*http.Response, error) {
	encoded, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	address := strings.TrimSuffix(strings.TrimRight(c.URL, "/"), "/chat/completions") + "/chat/completions"
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(encoded))
	if err != nil {
		return nil, err
	}
	post.Header.Set("Content-Type", "application/json")
	if c.APIKey != "" {
		post.Header.Set("Authorization", "Bearer "+c.APIKey)
	}
	return http.DefaultClient.Do(post)
}

// refusal keeps the endpoint's own words for the log: they may name an account.
func refusal(response *http.Response, detail string) error {
	status := response.StatusCode
	err := fault.Unavailable.Wrap(fmt.Errorf("%.300q", detail), "the language model answered %d %s", status, http.StatusText(status))
	if status != http.StatusTooManyRequests && status != http.StatusRequestTimeout && status < http.StatusInternalServerError {
		return err
	}
	again, header := retryable{error: err}, response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(header, 64); err == nil {
		again.after = time.Duration(min(seconds, 3600) * float64(time.Second))
	} else if at, err := http.ParseTime(header); err == nil {
		again.after = time.Until(at)
	}
	return again
}
