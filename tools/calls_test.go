package tools_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
)

// result calls a tool that must succeed, and returns its structured content.
func result(t *testing.T, w *apptest.World, key, name string, arguments any) apptest.Reply {
	t.Helper()
	reply := w.Tool(key, name, arguments).Is(200).Lacks(`"isError":true`, `":null`)
	if reply.Text("result.content.0.text") == "" || len(reply.Body) > 100_000 {
		t.Fatalf("%s has no text, or is %d bytes long", name, len(reply.Body))
	}
	reply.Body = apptest.JSON(t, reply.At("result.structuredContent"))
	return reply
}

func refusal(t *testing.T, w *apptest.World, key, name string, arguments any, start string, words ...string) string {
	t.Helper()
	text := w.Tool(key, name, arguments).Is(200, `"isError":true`).Text("result.content.0.text")
	apptest.Holds(t, "^"+text, append(words, "^"+start)...)
	return text
}

func TestEveryToolDoesItsJob(t *testing.T) {
	apptest.Each(t, served, func(t *testing.T, w *apptest.World) {
		alice, bob := w.Key(w.User("alice")), w.Key(w.User("bob"))
		do := func(name string, arguments object, words ...string) apptest.Reply {
			t.Helper()
			return result(t, w, alice, name, arguments).Is(200, words...)
		}
		do("kb_access", nil, `"name":"alice"`, `"shared_with_me":[]`)
		do("kb_search", object{"query": "tides"}, `"results":[]`)
		do("kb_list", object{"path": "/kb/shared"}, `"entries":[]`)
		do("kb_chats", object{"action": "list"}, `"chats":[]`)
		do("kb_space", object{"action": "list"}, `"spaces":[]`)
		do("kb_write", object{"path": "tides.md", "content": "# Tides\n\nHigh water is at noon.\n"}, `"version":1`)
		refusal(t, w, alice, "kb_write", object{"path": "tides.md", "content": "x"}, "conflict: ", "version 1")
		do("kb_edit", object{"path": "tides.md", "operation": "replace", "find": "noon", "content": "dusk"}, `"version":2`)
		do("kb_history", object{"path": "tides.md", "diff": true}, "+High water is at dusk.")
		do("kb_comment", object{"path": "tides.md", "content": "Checked."})
		do("kb_delete", object{"path": "tides.md"})
		do("kb_restore", object{"path": "tides.md"})
		do("kb_read", object{"path": "[[tides]]"}, "at dusk", "Checked.", `"links":[]`)
		do("kb_access", object{"path": "tides.md", "action": "share"}, `"allowed":true`)

		hidden := refusal(t, w, bob, "kb_read", object{"path": "/kb/users/alice/tides.md"}, "not_found: ")
		kbtest.Same(t, refusal(t, w, bob, "kb_read", object{"path": "/kb/users/alice/other.md"}, "not_found: "), strings.ReplaceAll(hidden, "tides", "other"))
		link := do("kb_share", object{"path": "tides.md", "link": true}).Text("shares.0.url")
		apptest.Send(t, "GET "+link, "", nil).Is(200, "at dusk").Lacks("Checked.", "noon")
		do("kb_unshare", object{"path": "tides.md", "link": true})
		apptest.Send(t, "GET "+link, "", nil).Is(404)

		do("kb_space", object{"action": "create", "kind": "workspace", "name": "survey", "members": []string{"bob"}}, `"user":"bob"`)
		do("kb_move", object{"from": "tides.md", "to": "/kb/workspaces/survey/"}, "/kb/workspaces/survey/tides.md")
		do("kb_space", object{"action": "statistics", "name": "survey"}, `"documents":1`)
		do("kb_space", object{"action": "archive", "name": "survey"}, `"status":"archived"`)
		refusal(t, w, bob, "kb_delete", object{"path": "/kb/workspaces/survey/tides.md"}, "forbidden: ")

		id := do("kb_use", object{"contexts": []string{"/kb/workspaces/survey"}}).Text("chat_id")
		do("kb_chat", object{"message": "When is high water?", "chat_id": id}, `"model":"extractive"`, `"quote":"High water is at dusk."`)
		do("kb_chats", object{"action": "share", "chat_id": id, "recipients": "bob"}, `"permission":"read"`)
		result(t, w, bob, "kb_chats", object{"action": "get", "chat_id": id}).Is(200, "at dusk")
		do("kb_space", object{"action": "remove_members", "name": "survey", "members": "bob"})
		result(t, w, bob, "kb_chats", object{"action": "export", "chat_id": id}).Is(200, "withheld").Lacks("dusk")
		do("kb_chats", object{"action": "delete", "chat_id": id}, `"deleted":true`)

		for _, name := range []string{"search", "fetch"} {
			arguments := map[string]object{"search": {"query": "high water"}, "fetch": {"id": "/kb/workspaces/survey/tides.md"}}[name]
			reply, asText := w.Tool(alice, name, arguments).Is(200, w.URL+"/d/kb/workspaces/survey/tides.md"), object{}
			kbtest.OK(t, json.Unmarshal([]byte(reply.Text("result.content.0.text")), &asText))
			kbtest.Same(t, reply.At("result.structuredContent"), any(asText))
		}
		for _, uri := range []string{"kb:///kb/workspaces/survey/tides.md", "kb://kb/workspaces/survey/tides.md"} {
			read := object{"jsonrpc": "2.0", "id": 1, "method": "resources/read", "params": object{"uri": uri}}
			w.Do("POST /mcp", alice, read).Is(200, "at dusk")
			w.Do("POST /mcp", bob, read).Is(200, "not_found").Lacks("dusk")
		}
		w.Do("POST /mcp", bob, object{"jsonrpc": "2.0", "id": 1, "method": "prompts/get",
			"params": object{"name": "save_decision", "arguments": object{"decision": "Use the east pier"}}}).Is(200, "kb_write", "east pier")
	})
}

func TestArgumentsAreReadAsMeant(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, served)
	key, bob := w.Key(w.Admin), w.User("bob")
	for i := range 7 {
		w.Put(w.Admin, fmt.Sprint(i, ".md"), "---\ntags: [a, b]\n---\nharbour")
	}
	found := result(t, w, key, "kb_search", object{"query": "harbour", "limit": "5", "tags": `["a","b"]`, "mode": nil, "contexts": "", "include_public": "true"})
	kbtest.Same(t, len(found.At("results").([]any)), 5)
	result(t, w, key, "kb_chat", object{"message": "harbour", "rag_config": `{"max_documents":"2","min_confidence":"0"}`}).Is(200, `"documents_found":2`)
	result(t, w, key, "kb_share", object{"path": "0.md", "recipients": "bob"})
	kbtest.Lists(t, w.Paths(bob, "/kb/"), "/kb/users/admin/0.md")
	for _, content := range []string{`{"b": 1.0,  "a": [ ]}`, "null", `"quoted"`, " 5 ", ""} {
		result(t, w, key, "kb_write", object{"path": "data.md", "content": content, "overwrite": "true", "expected_version": ""})
		kbtest.Same(t, w.Text(w.Admin, "data.md"), content)
	}

	refusal(t, w, key, "kb_write", object{"path": "1.md", "content": "x", "overwrite": "false"}, "conflict: ")
	refusal(t, w, key, "kb_write", object{"path": "1.md", "content": "x", "overwrite": true, "append": true}, "invalid: ", `"append"`)
	refusal(t, w, key, "kb_write", object{"path": "1.md", "content": nil, "overwrite": true}, "invalid: ", "content is missing")
	refusal(t, w, key, "kb_write", object{"path": "1.md", "content": "x", "overwrite": "perhaps"}, "invalid: ", "overwrite")
	refusal(t, w, key, "kb_write", object{"path": "../1.md", "content": "x"}, "invalid: ", "..")
	refusal(t, w, key, "kb_write", object{"path": "1.md", "content": strings.Repeat("x", formats.MaxTextBytes+1), "overwrite": true}, "too_large: ", "10485760")
	refusal(t, w, key, "kb_search", object{"query": "x", "limit": 1.5}, "invalid: ", "limit")
	refusal(t, w, key, "kb_search", object{"query": "x", "tags": []any{object{}}}, "invalid: ", "tags")
	refusal(t, w, key, "kb_chat", object{"message": "x", "rag_config": object{"top_k": 3}}, "invalid: ", "rag_config.top_k")
	refusal(t, w, key, "kb_chats", object{"action": "burn"}, "invalid: ", "list, get")
	refusal(t, w, key, "kb_search", []int{1}, "invalid: ", "object")
	apptest.Holds(t, w.Text(w.Admin, "1.md"), "harbour")
}

func TestLongResultsComeInParts(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, served)
	key := w.Key(w.Admin)
	var files []kb.File
	for i := range 5000 {
		files = append(files, kb.File{Path: fmt.Sprintf("many/%d.md", i), Data: []byte{}})
	}
	kbtest.Try(w.KB.Import(w.Ctx, w.Admin, "test", files, false)).OK(t)
	entries := 0
	for cursor, more := any(""), true; more; more = cursor != nil {
		page := result(t, w, key, "kb_list", object{"path": "many", "limit": 5000, "cursor": cursor})
		entries, cursor = entries+len(page.At("entries").([]any)), page.At("next_cursor")
	}
	kbtest.Same(t, entries, 5000)

	long := strings.Repeat("één 会议 word ", 2<<20/18)
	w.Put(w.Admin, "long.md", long)
	var read, fetched strings.Builder
	for offset := any(0); offset != nil; {
		part := result(t, w, key, "kb_read", object{"path": "long.md", "offset": offset})
		offset = part.At("next_offset")
		read.WriteString(part.Text("content"))
	}
	for id := any("long.md"); id != nil; {
		part := result(t, w, key, "fetch", object{"id": id})
		id = part.At("metadata.next_id")
		fetched.WriteString(part.Text("text"))
	}
	if read.String() != long || fetched.String() != long {
		t.Error("the parts do not add up to the document")
	}
}

func TestAFailureOfOursSaysNothingOfItsCause(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, served)
	key := w.Key(w.Admin)
	kbtest.OK(t, w.Store.Write(w.Ctx, func(s db.Session) error { return s.Exec(`DROP TABLE comments`) }))
	w.Put(w.Admin, "a.md", "text")
	apptest.Lacks(t, refusal(t, w, key, "kb_read", object{"path": "a.md"}, "unavailable: "), "comments", "SQL")
}

func TestTheRateLimitIsARefusalThatNamesIt(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, served.With("KB_RATE_LIMIT=0.01"))
	flooding := w.Key(w.Admin)
	for range 20 {
		w.Tool(flooding, "kb_list", nil)
	}
	refusal(t, w, flooding, "kb_list", nil, "rate_limited: ", "0.01")
	w.Do("GET /api/v1/kb/me", flooding, nil).Is(429, "rate_limited")
	result(t, w, w.Key(w.Admin), "kb_list", nil)
}
