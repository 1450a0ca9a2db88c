package api_test

import (
	"bufio"
	"net/http"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
)

func TestDocumentsOverREST(t *testing.T) {
	apptest.Each(t, served, func(t *testing.T, w *apptest.World) {
		alice, bob := w.Key(w.User("alice")), w.Key(w.User("bob"))
		const at, base = "/kb/users/alice/会议 100%25%3F.md", "/api/v1/kb"
		path := "/kb/users/alice/会议 100%?.md"
		w.Do("POST "+base+"/document", alice, object{"path": path, "content": "high\r\nwater"}).Is(200, `"id"`, `"version":1`)
		w.Do("POST "+base+"/document", alice, object{"path": path, "content": "x", "expected_version": 4}).Is(409, "version 1")
		w.Do("POST "+base+"/document", alice, object{"path": path, "content": "x", "append": true}).Is(400, "append")
		w.Do("POST "+base+"/document", alice, "{").Is(400, `"code":"invalid"`)
		w.Do("POST "+base+"/document", w.Key(w.As("alice"), "kb_read"), object{"path": "b.md", "content": "x"}).Is(403, "kb_write")
		kbtest.Same(t, w.Do("GET "+base+"/document"+at, alice, nil).Is(200).Text("content"), "high\r\nwater")
		w.Do("GET "+base+"/document"+at, bob, nil).Is(404).Lacks("water")
		w.Do("POST "+base+"/check-access", bob, object{"path": path, "action": "read"}).Is(200, `"allowed":false`)
		w.Do("POST "+base+"/share", alice, object{"path": path, "recipients": []string{"bob"}, "message": "look", "expires_at": "2999-01-01"}).Is(200, `"id"`)
		w.Do("GET "+base+"/search?q=water", bob, nil).Is(200, "high water")
		w.Do("POST "+base+"/search", bob, object{"query": "water", "include_shared": false}).Is(200, `"results":[]`)
		w.Do("GET "+base+"/accessible-paths", bob, nil).Is(200, "look", "/kb/users/bob/")
		w.Do("DELETE "+base+"/document"+at, bob, nil).Is(403)
		w.Do("DELETE "+base+"/document"+at+"?expected_version=2", alice, nil).Is(409)
		w.Do("DELETE "+base+"/document"+at, alice, nil).Is(200)
		w.Do("POST "+base+"/document", alice, object{"path": path, "content": "its successor"}).Is(200)
		w.Do("DELETE "+base+"/document"+at+"?purge=true&deleted=true", alice, nil).Is(200, `"documents":1`)
		w.Do("GET "+base+"/document"+at, alice, nil).Is(200, "its successor")

		const page = "<html><body><script>alert(1)</script><p>Low water is at six.</p></body></html>"
		w.Do("PUT "+base+"/file/kb/users/me/tides.html", alice, page, "Content-Type", "text/html").Is(200)
		w.Do("PUT "+base+"/file/kb/users/me/broken.pdf", alice, "no PDF").Is(400, "broken.pdf")
		w.Do("GET "+base+"/document/kb/users/me/tides.html", alice, nil).Is(200, "Low water").Lacks("alert")
		file := w.Do("GET "+base+"/file/kb/users/me/tides.html", alice, nil).Is(200)
		kbtest.Lists(t, []string{file.Body, file.Header.Get("Content-Type"), file.Header.Get("Content-Disposition")}, page, "application/octet-stream", "attachment; filename=tides.html")
	})
}

func TestSpacesAndAdministrationOverREST(t *testing.T) {
	apptest.Each(t, served, func(_ *testing.T, w *apptest.World) {
		admin := w.Key(w.Admin)
		id := w.Do("POST /api/rbac/users", admin, object{"name": "alice"}).Is(200).Text("id")
		w.Do("POST /api/rbac/users/alice/invitation", admin, nil).Is(200, w.URL+"/login/")
		alice := w.Key(w.As("alice"))
		w.Do("POST /api/v1/kb/team", alice, object{"name": "eng", "display_name": "Engineering"}).Is(200, `"id"`)
		w.Do("POST /api/v1/kb/workspace", admin, object{"name": "launch", "workspace_type": "project", "initial_members": []string{"alice"}, "expires_at": "2999-01-01T00:00:00Z"}).Is(200)
		w.Do("GET /api/v1/kb/memberships", alice, nil).Is(200, "Engineering", "launch")

		collection := w.Do("POST /api/v1/kb/collection", admin, object{"name": "payroll"}).Is(200).Text("id")
		w.Do("POST /api/v1/kb/group", admin, object{"name": "finance"}).Is(200)
		w.Do("POST /api/rbac/kbs/payroll/groups/finance", alice, nil).Is(403)
		w.Do("POST /api/rbac/kbs/"+collection+"/groups/finance", admin, nil).Is(200, `"restricted":true`)
		w.Do("GET /api/rbac/kbs/payroll/groups", alice, nil).Is(404)
		w.Do("GET /api/rbac/users/"+id+"/accessible-kbs", alice, nil).Is(200).Lacks("payroll")
		w.Do("POST /api/v1/kb/group/finance/members", admin, object{"users": []string{"alice"}}).Is(200)
		w.Do("GET /api/rbac/users/alice/accessible-kbs", admin, nil).Is(200, "payroll")
		w.Do("GET /api/rbac/users/admin/accessible-kbs", alice, nil).Is(403)
		w.Do("DELETE /api/rbac/kbs/payroll/groups/finance", admin, nil).Is(200, `"restricted":true`, `"groups":[]`)

		w.Do("PATCH /api/rbac/quota?user=alice", admin, object{"documents": 1}).Is(200)
		w.Do("POST /api/v1/kb/document", alice, object{"path": "private/secret-name.md", "content": "x"}).Is(200)
		w.Do("POST /api/v1/kb/document", alice, object{"path": "b.md", "content": "x"}).Is(413, "documents")
		w.Do("GET /api/v1/kb/search?q=secret-query", alice, nil).Is(200)
		w.Do("GET /api/rbac/audit?user=alice", admin, nil).Is(200, `"write"`, `"search"`, `"denied"`).Lacks("secret-name", "secret-query")
		w.Do("GET /api/rbac/audit", alice, nil).Is(403)
		w.Do("GET /api/v1/kb/status", admin, nil).Is(200, `"documents":1`)
	})
}

func events(t *testing.T, w *apptest.World, route, key string) func() string {
	stream, err := http.DefaultClient.Do(apptest.Request(t, strings.Replace(route, " ", " "+w.URL, 1), key, nil))
	kbtest.OK(t, err)
	t.Cleanup(func() { stream.Body.Close() })
	lines := bufio.NewScanner(stream.Body)
	return func() string {
		for lines.Scan() {
			if strings.HasPrefix(lines.Text(), "data: ") {
				return lines.Text()
			}
		}
		return "the end"
	}
}

func TestChatsOverREST(t *testing.T) {
	apptest.Each(t, served, func(t *testing.T, w *apptest.World) {
		alice, bob, admin := w.Key(w.User("alice")), w.Key(w.User("bob")), w.Key(w.Admin)
		w.Put(w.As("alice"), "a.md", "High water is at noon.")
		w.Do("POST /tenants/default/chats", alice, object{"title": "All"}).Is(403)
		w.Do("POST /tenants/default/chats", admin, object{"title": "Town hall", "visibility": "tenant_shared"}).Is(200, `"owner_type":"tenant"`)
		w.Do("POST /tenants/default/users/alice/chats", admin, object{}).Is(403)
		id := w.Do("POST /tenants/default/users/alice/chats", alice, object{"title": "Tides", "rag_config": object{"max_documents": 2},
			"permissions": []object{{"user_id": "bob", "permission": "read"}}}).Is(200).Text("id")
		chat := "/tenants/default/chats/" + id
		w.Do("GET /tenants/default/users/alice/chats", admin, nil).Is(200).Lacks("Tides")
		w.Do("GET /tenants/default/users/alice/chats/"+id, admin, nil).Is(404)
		w.Do("GET /tenants/default/users/bob/chats/"+id, bob, nil).Is(404)
		w.Do("GET /tenants/default/users/alice/accessible-chats", bob, nil).Is(403)
		overview := w.Do("GET /tenants/default/users/bob/accessible-chats", bob, nil).Is(200, `"total":2`, `"user_chats":[]`)
		kbtest.Lists(t, []string{overview.Text("tenant_chats.0.title"), overview.Text("shared_chats.0.title")}, "Town hall", "Tides")
		w.Do("GET /tenants/default/chats?scope=accessible&search=tides", bob, nil).Is(200, "Tides").Lacks("Town hall")

		next := events(t, w, "GET "+chat+"/events", bob)
		answer := w.Do("POST "+chat+"/messages", alice, object{"content": "high water"}).Is(200, "at noon", `"documents_found":1`, `"total_tokens":0`)
		apptest.Holds(t, next(), "high water")
		withheld := next()
		apptest.Holds(t, withheld, `"withheld":true`)
		apptest.Lacks(t, withheld, "noon")
		w.Do("GET "+chat+"/messages/"+answer.Text("message_id"), alice, nil).Is(200, `"documents_used":1`)
		after := w.Do("GET "+chat+"/messages?limit=1", alice, nil).Is(200, `"has_more":true`).Text("next_cursor")
		w.Do("GET "+chat+"/messages?after="+after, alice, nil).Is(200, `"has_more":false`, "at noon").Lacks(`"role":"user"`)

		w.Do("PUT "+chat+"/permissions", alice, object{"permissions": []object{}}).Is(200)
		w.Do("POST "+chat+"/stream", alice, object{"content": "high water again"}).Is(200, "event: delta", "event: answer")
		apptest.Holds(t, next(), `"code":"not_found"`)
		kbtest.Same(t, next(), "the end")
		w.Do("POST "+chat+"/stream", bob, object{"content": "x"}).Is(404)

		key := kbtest.Try(w.Auth.CreateKey(w.Ctx, w.As("alice"), auth.NewKey{})).OK(t)
		last := w.Do("GET "+chat+"/messages", alice, nil).Text("messages.3.id")
		next = events(t, w, "GET "+chat+"/events?after="+last, key.Secret)
		kbtest.OK(t, w.Auth.RevokeKey(w.Ctx, w.Admin, key.ID))
		apptest.Holds(t, next(), `"code":"unauthenticated"`)
		w.Do("DELETE /tenants/default/users/alice/chats/"+id, alice, nil).Is(200)
		w.Do("GET "+chat, alice, nil).Is(404)
	})
}
