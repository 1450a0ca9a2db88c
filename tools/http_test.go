package tools_test

import (
	"bufio"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/internal/index/qdranttest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
)

var initialize = object{"jsonrpc": "2.0", "id": 0, "method": "initialize",
	"params": object{"protocolVersion": "2025-06-18", "capabilities": object{}, "clientInfo": object{"name": "test", "version": "1"}}}

func cancellation(id int) object {
	return object{"jsonrpc": "2.0", "method": "notifications/cancelled", "params": object{"requestId": id}}
}

func TestStrangersAreRefused(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, served.With("KB_ALLOWED_ORIGINS=https://friend.example", "KB_ALLOWED_HOSTS=kb.internal"))
	key := w.Key(w.Admin)
	for _, route := range []string{"POST /mcp", "GET /mcp", "DELETE /mcp", "GET /sse", "POST /message?sessionId=x", "GET /metrics"} {
		apptest.Holds(t, w.Do(route, "", initialize).Is(401).Header.Get("WWW-Authenticate"), `resource_metadata="`+w.URL+"/.well-known/oauth-protected-resource")
		apptest.Holds(t, w.Do(route, "kb_wrong", initialize).Is(401).Header.Get("WWW-Authenticate"), "invalid_token")
		w.Do(route, key, initialize, "Origin", "https://stranger.example").Is(403)
		w.Do(route, key, initialize, "Origin", "null").Is(403)
		w.Do(route, key, initialize, "Host", "rebound.example").Is(403, "KB_ALLOWED_HOSTS")
		w.Do(route, key, initialize, "X-Tenant-Slug", "other").Is(403)
	}
	w.Do("POST /mcp", "", initialize, "X-API-Key", key, "Host", "kb.internal:8666").Is(200)
	kbtest.Same(t, w.Do("POST /mcp", key, initialize, "Origin", "https://friend.example").Is(200).Header.Get("Access-Control-Allow-Origin"), "https://friend.example")
	w.Do("POST /mcp", key, strings.Repeat(" ", gate.MaxMessageBytes+1)).Is(413, "too_large")
}

func TestATokenThatLacksAScopeIsToldWhichToAskFor(t *testing.T) {
	t.Parallel()
	const secret = "a-secret-of-at-least-32-characters"
	w := apptest.New(t, served.With("KB_JWT_SECRET="+secret, "KB_JWT_ISSUER=https://issuer.example"))
	token := kbtest.Try(jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"sub": "admin", "iss": "https://issuer.example", "scope": "kb_read",
		"exp": time.Now().Add(time.Hour).Unix()}).SignedString([]byte(secret))).OK(t)
	result(t, w, token, "kb_list", nil)
	refused := w.Tool(token, "kb_write", object{"path": "a.md", "content": "x"}).Is(403)
	apptest.Holds(t, refused.Header.Get("WWW-Authenticate"), `error="insufficient_scope", scope="kb_write"`)
	w.Do("GET /.well-known/oauth-protected-resource/mcp", "", nil).Is(200, `"resource":"`+w.URL+`/mcp"`, `"authorization_servers":["https://issuer.example"]`)
}

// slowWorld answers questions through an endpoint that can be made to wait.
func slowWorld(t *testing.T) (*apptest.World, *apptest.LLM) {
	t.Parallel()
	endpoint := apptest.NewLLM(t)
	w := apptest.New(t, served.With(endpoint.Settings()...))
	w.Put(w.Admin, "/kb/shared/a.md", "high water")
	return w, endpoint
}

var question = apptest.ToolCall(7, "kb_chat", object{"message": "high water"})

func TestNobodyCanUseOrCancelAnothersSession(t *testing.T) {
	w, endpoint := slowWorld(t)
	alice, bob := w.Key(w.User("alice")), w.Key(w.User("bob"))
	session := w.Do("POST /mcp", alice, initialize).Is(200).Header.Get("Mcp-Session-Id")
	for _, route := range []string{"POST /mcp", "GET /mcp", "DELETE /mcp"} {
		w.Do(route, bob, cancellation(7), "Mcp-Session-Id", session).Is(404)
	}
	for _, id := range []string{session, ""} {
		for canceller, want := range map[string]string{bob: "At last", alice: "was cancelled"} {
			reached, release, answered := make(chan struct{}), make(chan struct{}), make(chan apptest.Reply, 1)
			endpoint.Play(apptest.Waits(reached, release))
			go func() { answered <- w.Do("POST /mcp", alice, question, "Mcp-Session-Id", id) }()
			if <-reached; canceller == bob {
				w.Do("POST /mcp", bob, cancellation(7)).Is(202)
				close(release)
			} else {
				w.Do("POST /mcp", alice, cancellation(7), "Mcp-Session-Id", id).Is(202)
			}
			(<-answered).Is(200, want)
		}
	}
	// Another server, or the same one after a restart, takes the session too.
	w.Another().Do("POST /mcp", alice, apptest.ToolCall(1, "kb_list", nil), "Mcp-Session-Id", session).Is(200, "/kb/shared/")
}

func TestAnSSESessionIsItsUsersAlone(t *testing.T) {
	w, _ := slowWorld(t)
	alice := w.User("alice")
	key := kbtest.Try(w.Auth.CreateKey(w.Ctx, alice, auth.NewKey{})).OK(t)
	stream, err := http.DefaultClient.Do(apptest.Request(t, "GET "+w.URL+"/sse", key.Secret, nil))
	kbtest.OK(t, err)
	defer stream.Body.Close()
	lines := bufio.NewScanner(stream.Body)
	next := func() string {
		for lines.Scan() {
			if data, found := strings.CutPrefix(lines.Text(), "data: "); found {
				return strings.TrimSpace(data)
			}
		}
		return ""
	}
	post := "POST " + next()
	w.Do(post, w.Key(w.User("bob")), apptest.ToolCall(1, "kb_access", nil)).Is(404)
	w.Do(post, key.Secret, apptest.ToolCall(2, "kb_access", nil)).Is(202)
	apptest.Holds(t, next(), `"id":2`, "alice")
	kbtest.OK(t, w.Auth.RevokeKey(w.Ctx, alice, key.ID))
	w.Do(post, key.Secret, apptest.ToolCall(3, "kb_access", nil)).Is(401)
}

func TestOneCallersOpenStreamsAreBounded(t *testing.T) {
	w, _ := slowWorld(t)
	greedy, status := w.Key(w.Admin), 0
	for opened := 0; status != http.StatusTooManyRequests; opened++ {
		stream, err := http.DefaultClient.Do(apptest.Request(t, "GET "+w.URL+"/sse", greedy, nil))
		kbtest.OK(t, err)
		defer stream.Body.Close()
		if status = stream.StatusCode; opened > 256 {
			t.Fatal("there is no limit")
		}
	}
	result(t, w, w.Key(w.User("bob")), "kb_list", nil)
}

func TestAnAnswerStreamsAsProgress(t *testing.T) {
	w, endpoint := slowWorld(t)
	endpoint.Play(apptest.Says("At ", "noon [1]."))
	call := apptest.ToolCall(1, "kb_chat", object{"message": "high water"})
	call["params"].(object)["_meta"] = object{"progressToken": "p"}
	w.Do("POST /mcp", w.Key(w.Admin), call, "Accept", "application/json, text/event-stream").
		Is(200, `"message":"At ","progress":3`, `"message":"noon [1].","progress":12`, `"answer":"At noon [1]."`)
}

func TestMetricsNameNobody(t *testing.T) {
	w, _ := slowWorld(t)
	alice := w.Key(w.User("alice"))
	w.Tool(alice, "kb_read", object{"path": "/kb/users/admin/plans.md"})
	w.Do("GET /api/v1/kb/document/kb/shared/a.md", alice, nil).Is(200)
	w.Do("GET /metrics", w.Key(w.Admin), nil).Is(200, `kbmcp_call_duration_seconds_count{front="mcp",operation="kb_read",outcome="not_found"} 1`,
		"kbmcp_denials_total 1", "kbmcp_index_lag_changes", "kbmcp_embedding_backlog_passages").Lacks("alice", "plans", "a.md")
	w.Do("GET /metrics", alice, nil).Is(403)
	w.Do("GET /metrics", w.Key(w.Tenant("other")), nil).Is(403)
}

func TestAPostgreSQLRestartIsSurvived(t *testing.T) {
	t.Parallel()
	postgres := dbtest.NewServer(t)
	w := apptest.New(t, served.With("KB_DATABASE_URL="+postgres.NewDatabase(t)))
	key := w.Key(w.Admin)
	result(t, w, key, "kb_write", object{"path": "a.md", "content": "harbour"})
	kbtest.OK(t, postgres.Stop())
	w.Do("GET /healthz", "", nil).Is(200)
	w.Do("GET /readyz", "", nil).Is(503, `"database":"unavailable"`)
	w.Tool(key, "kb_list", nil).Is(503, "unavailable")
	kbtest.OK(t, postgres.Start())
	apptest.Eventually(t, "the server is ready", func() bool { return w.Do("GET /readyz", "", nil).Status == 200 })
	result(t, w, key, "kb_write", object{"path": "b.md", "content": "harbour"})
	result(t, w, key, "kb_search", object{"query": "harbour"}).Is(200, "a.md", "b.md")
}

func TestARevocationHoldsOnAnotherServerEveryTime(t *testing.T) {
	t.Parallel()
	first := apptest.New(t, served.With("KB_DATABASE_URL="+dbtest.PostgresURL(t), "KB_QDRANT_URL="+qdranttest.URL(t)))
	second := first.Another("KB_DATA_DIR=" + t.TempDir())
	alice, bob := first.Key(first.User("alice")), first.Key(first.User("bob"))
	result(t, first, alice, "kb_write", object{"path": "a.md", "content": "harbour"})
	share := object{"path": "a.md", "recipients": "bob"}
	for i := range 1000 {
		name, arguments := "kb_read", object{"path": "/kb/users/alice/a.md"}
		if i%10 == 0 {
			name, arguments = "kb_search", object{"query": "harbour"}
		}
		result(t, first, alice, "kb_share", share)
		second.Tool(bob, name, arguments).Is(200, "harbour")
		result(t, first, alice, "kb_unshare", share)
		second.Tool(bob, name, arguments).Is(200).Lacks("harbour")
		first, second = second, first
	}
}
