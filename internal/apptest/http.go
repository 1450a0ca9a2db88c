package apptest

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/kbtest"
)

// Reply is an HTTP reply, read whole.
type Reply struct {
	Status int
	Header http.Header
	Body   string
	tb     testing.TB
}

// Request makes a request from "METHOD address", a credential and pairs of header
// names and values. A body that is not a string is sent as JSON.
func Request(tb testing.TB, route, secret string, body any, headers ...string) *http.Request {
	tb.Helper()
	method, address, _ := strings.Cut(route, " ")
	var content []byte
	if text, isText := body.(string); isText {
		content = []byte(text)
	} else if body != nil {
		content = kbtest.Try(json.Marshal(body)).OK(tb)
	}
	request := kbtest.Try(http.NewRequestWithContext(tb.Context(), method, address, bytes.NewReader(content))).OK(tb)
	request.Header.Set("Content-Type", "application/json")
	if secret != "" {
		request.Header.Set("Authorization", "Bearer "+secret)
	}
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	return request
}

// Send is Request, sent. It follows no redirect.
func Send(tb testing.TB, route, secret string, body any, headers ...string) Reply {
	tb.Helper()
	reply, err := http.DefaultTransport.RoundTrip(Request(tb, route, secret, body, headers...))
	kbtest.OK(tb, err)
	defer reply.Body.Close()
	return Reply{Status: reply.StatusCode, Header: reply.Header, Body: string(kbtest.Try(io.ReadAll(reply.Body)).OK(tb)), tb: tb}
}

// Do is Send for a route of this world, such as "GET /healthz".
func (w *World) Do(route, secret string, body any, headers ...string) Reply {
	w.tb.Helper()
	return Send(w.tb, strings.Replace(route, " ", " "+w.URL, 1), secret, body, headers...)
}

// Tool calls a tool over streamable HTTP, with no session.
func (w *World) Tool(secret, name string, arguments any) Reply {
	w.tb.Helper()
	return w.Do("POST /mcp", secret, ToolCall(1, name, arguments))
}

// Object is a JSON object.
type Object = map[string]any

// ToolCall returns the message that calls a tool.
func ToolCall(id int, name string, arguments any) Object {
	return Object{"jsonrpc": "2.0", "id": id, "method": "tools/call", "params": Object{"name": name, "arguments": arguments}}
}

// Is fails the test unless the reply has this status and all these words.
func (r Reply) Is(status int, words ...string) Reply {
	r.tb.Helper()
	if r.Status != status {
		r.tb.Fatalf("the status is %d, not %d: %.600s", r.Status, status, r.Body)
	}
	Holds(r.tb, r.Body, words...)
	return r
}

// Lacks fails the test if the reply has one of these words.
func (r Reply) Lacks(words ...string) Reply {
	r.tb.Helper()
	Lacks(r.tb, r.Body, words...)
	return r
}

// At returns the JSON value at a path such as "results.0.path", or nil.
func (r Reply) At(path string) (value any) {
	r.tb.Helper()
	kbtest.OK(r.tb, json.Unmarshal([]byte(r.Body), &value))
	for step := range strings.SplitSeq(path, ".") {
		list, _ := value.([]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else {
			object, _ := value.(Object)
			value = object[step]
		}
	}
	return value
}

// Text is At for a string, which must be there.
func (r Reply) Text(path string) string {
	r.tb.Helper()
	text, ok := r.At(path).(string)
	if !ok {
		r.tb.Fatalf("there is no text at %s in %.600s", path, r.Body)
	}
	return text
}

// Holds fails the test unless a text has all these words.
func Holds(tb testing.TB, text string, words ...string) {
	tb.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			tb.Fatalf("%q is missing from: %.2000s", word, text)
		}
	}
}

// Lacks fails the test if a text has one of these words.
func Lacks(tb testing.TB, text string, words ...string) {
	tb.Helper()
	for _, word := range words {
		if at := strings.Index(text, word); at >= 0 {
			tb.Fatalf("%q must not be in: %.600q", word, text[max(0, at-200):])
		}
	}
}

// JSON returns a value as text, to look for words in.
func JSON(tb testing.TB, value any) string {
	tb.Helper()
	return string(kbtest.Try(json.Marshal(value)).OK(tb))
}
