package embed

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// standIn is an embeddings server whose vector counts a text's x, y and other
// bytes. It answers in reverse order, and refuses an input longer than limit.
func standIn(limit int) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request struct {
			Model string
			Input []string
		}
		err := json.NewDecoder(r.Body).Decode(&request)
		if err != nil || r.URL.Path != "/v1/embeddings" || r.Header.Get("Authorization") != "Bearer sesame" || request.Model != "counter" || len(request.Input) > requestTexts {
			http.NotFound(w, r)
			return
		}
		var data []map[string]any
		for i, text := range slices.Backward(request.Input) {
			if text == "" || len(text) > limit {
				http.Error(w, "wrong length", http.StatusBadRequest)
				return
			}
			x, y := strings.Count(text, "x"), strings.Count(text, "y")
			data = append(data, map[string]any{"index": i, "embedding": []int{x, y, len(text) - x - y}})
		}
		_ = json.NewEncoder(w).Encode(map[string]any{"data": data})
	}
}

// openStandIn answers the opening request itself, and leaves the rest to handler.
func openStandIn(t *testing.T, handler http.HandlerFunc) *remote {
	var opened atomic.Bool
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if opened.Swap(true) {
			handler(w, r)
		} else {
			standIn(100)(w, r)
		}
	})
	r := must(Source{URL: url + "/v1/", Model: "counter", APIKey: "sesame"}.Open(t.Context())).(*remote)
	r.tempers.bulk.firstPause, r.tempers.query.firstPause = time.Microsecond, time.Microsecond
	return r
}

func TestRemoteBatchesAndWindows(t *testing.T) {
	for _, limit := range []int{windowBytes, 300} {
		e := openStandIn(t, standIn(limit))
		texts := []string{strings.Repeat("x", 30_000) + strings.Repeat("y", 10_000), ""}
		for i := range 100 {
			texts = append(texts, "x"+strings.Repeat("y", i))
		}
		vectors := must(e.Passages(t.Context(), texts))
		if got := vectors[0][0] / vectors[0][1]; math.Abs(float64(got)-3) > 0.01 {
			t.Errorf("limit %d: three parts to one came out as %v", limit, got)
		}
		for i, v := range vectors[2:] {
			if math.Abs(float64(v[1]/v[0])-float64(i)) > 1e-3 || math.Abs(dot(v, v)-1) > 1e-5 {
				t.Errorf("limit %d: text %d got %v", limit, i, v)
			}
		}
		if e.ID() != "remote-3-counter" || e.Dimensions() != 3 {
			t.Errorf("%s has %d dimensions", e.ID(), e.Dimensions())
		}
	}
}

func TestRemoteFailures(t *testing.T) {
	for _, c := range []struct {
		status           int
		retryAfter, body string
		requests         int32
		want             string
	}{
		{503, "", "", 5, "HTTP 503"},
		{429, "3600", "", 1, "try again later"},
		{401, "", "sesame is wrong", 1, "KB_EMBED_API_KEY"},
		{404, "", "", 1, "KB_EMBED_MODEL"},
		{400, "", "", 2, "HTTP 400"},
		{200, "", "<html>", 1, "one vector for each"},
		{200, "", `{"data": [{"embedding": [1,1,1]}]}`, 1, "one vector for each"},
		{200, "", `{"data": [{"index": 1, "embedding": [1,1,1]}, {"index": 1, "embedding": [1,1,1]}]}`, 1, "one vector for each"},
		{200, "", `{"data": [{"index": -1, "embedding": [1,1,1]}, {"embedding": [1,1,1]}]}`, 1, "one vector for each"},
		{200, "", `{"data": [{"embedding": [1,1,1]}, {"embedding": [0,0,0]}]}`, 1, "zero"},
		{200, "", `{"data": [{"embedding": [1,1,1]}, {"embedding": [1,1]}]}`, 1, "2 dimensions"},
	} {
		var requests atomic.Int32
		_, err := openStandIn(t, func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			w.Header().Set("Retry-After", c.retryAfter)
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		}).Passages(t.Context(), []string{"x", "y"})
		if !errors.Is(err, fault.Unavailable) || !strings.Contains(fault.Public(err).Text(), c.want) || strings.Contains(err.Error(), "sesame") || requests.Load() != c.requests {
			t.Errorf("%+v: %v, after %d requests", c, err, requests.Load())
		}
	}
}

func TestRemoteRecoversFromADroppedConnection(t *testing.T) {
	var requests atomic.Int32
	e := openStandIn(t, func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1) == 1 {
			panic(http.ErrAbortHandler)
		}
		standIn(100)(w, r)
	})
	if got := must(e.Query(t.Context(), "y")); !slices.Equal(got, []float32{0, 1, 0}) {
		t.Errorf("got %v", got)
	}
}

func TestRemoteGivesUpOnASilentServer(t *testing.T) {
	e := openStandIn(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	e.tempers.query.timeout = time.Millisecond
	if _, err := e.Query(t.Context(), "x"); !errors.Is(err, fault.Unavailable) || !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestRetryAfterSetsThePause(t *testing.T) {
	if pause, again := patiently().bulk.pause(1, &refusal{status: 429, retryAfter: retryAfter("7")}); !again || pause != 7*time.Second {
		t.Errorf("got %v, %t", pause, again)
	}
	if _, again := patiently().bulk.pause(1, &refusal{status: 429, retryAfter: retryAfter("Fri, 01 Jan 2100 00:00:00 GMT")}); again {
		t.Error("a distant date is waited for")
	}
}

func TestRemoteSettingsAreChecked(t *testing.T) {
	for want, source := range map[string]Source{"KB_EMBED_URL must": {URL: "no scheme", Model: "m"}, "KB_EMBED_MODEL": {URL: serve(t, standIn(100))}} {
		if _, err := source.Open(t.Context()); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzCut(f *testing.F) {
	f.Add(strings.Repeat(aboutBirds, 5))
	f.Add(strings.Repeat("权限🙂", 50))
	f.Add("a" + strings.Repeat(" ", 500) + "\xffb")
	f.Fuzz(func(t *testing.T, text string) {
		const limit = minWindowBytes / 2
		var joined string
		for _, w := range cut(0, text+".", limit) {
			if len(w.content) > limit || !utf8.ValidString(w.content) || strings.TrimSpace(w.content) == "" {
				t.Errorf("bad window %q", w.content)
			}
			joined += w.content
		}
		visible := func(s string) string { return strings.Join(strings.Fields(strings.ToValidUTF8(s, " ")), "") }
		if visible(joined) != visible(text+".") {
			t.Errorf("the windows hold %q", joined)
		}
	})
}
