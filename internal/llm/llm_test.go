package llm_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/llm"
)

func stream(t *testing.T, endpoint *apptest.LLM) (text string, reply llm.Reply, err error) {
	client := &llm.Client{URL: endpoint.URL, Silence: time.Minute}
	reply, err = client.Stream(t.Context(), llm.Request{Model: "m", MaxTokens: 9, Messages: []llm.Message{{Role: "user", Content: "hello there"}}},
		func(piece string) { text += piece })
	return text, reply, err
}

func raw(contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		fmt.Fprint(w, body)
	}
}

func TestTheFormsThatServersAnswerIn(t *testing.T) {
	endpoint := apptest.NewLLM(t)
	for name, c := range map[string]struct {
		reply                http.HandlerFunc
		estimated, truncated bool
	}{
		"a stream with usage": {reply: apptest.Says("H", "i")},
		"no usage, CRLF and comments": {estimated: true, truncated: true, reply: raw("text/event-stream",
			": ping\r\n\r\ndata:{\"choices\":[{\"delta\":{\"role\":\"assistant\",\"content\":null}}]}\r\n\r\n"+
				"data: {\"choices\":[{\"delta\":{\"content\":\"Hi\"},\"finish_reason\":\"length\"}],\"usage\":null}\r\n\r\n")},
		"no stream": {reply: raw("application/json", `{"choices":[{"message":{"content":"Hi"},"finish_reason":"stop"}],"usage":{"prompt_tokens":3,"completion_tokens":1}}`)},
	} {
		endpoint.Play(c.reply)
		text, reply, err := stream(t, endpoint)
		kbtest.Same(t, []any{name, text, err, reply.Usage.Estimated, reply.Truncated, reply.Usage.Output > 0}, []any{name, "Hi", nil, c.estimated, c.truncated, true})
	}
}

func TestMaxTokensTakesTheNameThatTheServerWants(t *testing.T) {
	endpoint := apptest.NewLLM(t)
	endpoint.Play(apptest.Fails(400, "Unsupported parameter: 'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead."))
	_, _, err := stream(t, endpoint)
	kbtest.OK(t, err)
	requests := endpoint.Take()
	apptest.Holds(t, requests[0], `"max_tokens":9`, `"include_usage":true`)
	apptest.Holds(t, requests[1], `"max_completion_tokens":9`)
	apptest.Lacks(t, requests[1], `"max_tokens"`)
}

func TestALongRetryAfterIsNotCutShort(t *testing.T) {
	endpoint := apptest.NewLLM(t)
	endpoint.Play(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "3600")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	_, _, err := stream(t, endpoint)
	kbtest.Refused(t, err, fault.Unavailable)
	kbtest.Same(t, len(endpoint.Take()), 1)
}
