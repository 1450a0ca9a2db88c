package apptest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
)

// LLM is a stand-in for an OpenAI-compatible endpoint, on loopback. It records every
// request, and plays the replies that it has been given.
type LLM struct {
	URL string

	// Otherwise, if it is set before the first request, words the reply that no script gives.
	Otherwise func(request string) string

	mu       sync.Mutex
	requests []string
	script   []http.HandlerFunc
}

// NewLLM starts an endpoint that says "So it is [1]." once its script has run out.
func NewLLM(tb testing.TB) *LLM {
	l := &LLM{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		reply := Says("So it is ", "[1].")
		if l.Otherwise != nil {
			reply = Says(l.Otherwise(string(body)))
		}
		l.mu.Lock()
		if l.requests = append(l.requests, string(body)); len(l.script) > 0 {
			reply, l.script = l.script[0], l.script[1:]
		}
		l.mu.Unlock()
		reply(w, r)
	}))
	tb.Cleanup(server.Close)
	l.URL = server.URL + "/v1"
	return l
}

// Settings point an app at the endpoint.
func (l *LLM) Settings() []string {
	return []string{"KB_LLM_URL=" + l.URL, "KB_LLM_MODEL=small", "KB_LLM_MODELS=large"}
}

// Play adds replies to the script.
func (l *LLM) Play(replies ...http.HandlerFunc) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.script = append(l.script, replies...)
}

// Take returns the bodies of the requests since it was last called.
func (l *LLM) Take() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := l.requests
	l.requests = nil
	return taken
}

// Begins streams pieces of an answer, and stops there.
func Begins(pieces ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		for _, piece := range pieces {
			text, _ := json.Marshal(piece)
			fmt.Fprintf(w, "data: {\"choices\":[{\"index\":0,\"delta\":{\"content\":%s},\"finish_reason\":null}]}\n\n", text)
			_ = http.NewResponseController(w).Flush()
		}
	}
}

// Says streams a whole answer, which has cost 100 tokens in and 7 out.
func Says(pieces ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		Begins(pieces...)(w, r)
		fmt.Fprint(w, `data: {"choices":[{"index":0,"delta":{},"finish_reason":"stop"}]}`+"\n\n"+
			`data: {"choices":[],"usage":{"prompt_tokens":100,"completion_tokens":7,"total_tokens":107}}`+"\n\ndata: [DONE]\n\n")
	}
}

// Fails answers with a status, and asks for no wait.
func Fails(status int, message string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "0")
		http.Error(w, fmt.Sprintf(`{"error":{"message":%q}}`, message), status)
	}
}

// Waits says that it has been reached, and is silent until released or abandoned.
func Waits(reached chan<- struct{}, release <-chan struct{}) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		close(reached)
		select {
		case <-release:
			Says("At last [1].")(w, r)
		case <-r.Context().Done():
		}
	}
}
