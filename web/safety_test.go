package web_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// everyPage lists each kind of page, for a store with this document, chat and team.
func everyPage(document, chat, team string) map[string]string {
	at := (&url.URL{Path: document}).EscapedPath()
	return map[string]string{"home": "/", "folder": "/drive" + path.Dir(at) + "/", "document": "/d" + at, "editor": "/edit" + at, "history": "/history" + at,
		"search": "/search?q=time+off", "shared": "/shared", "deleted": "/deleted", "chats": "/chats", "chat": "/chats/" + chat, "keys": "/keys",
		"teams": "/spaces/team", "team": "/spaces/team/" + team, "collections": "/spaces/collection", "group": "/spaces/group/finance?tab=bases",
		"overview": "/admin", "users": "/admin/users", "roles": "/admin/roles", "audit": "/admin/audit", "missing": "/d/kb/shared/missing.md", "signin": "/login"}
}

func TestUsersTextStaysText(t *testing.T) {
	var fetched atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { fetched.Store(true) }))
	defer other.Close()
	const short = `"'><img src=x onerror=alert(1) id=planted>`
	text := short + "\n\n<script>alert(2)</script> time off [a](javascript:alert(3)) [b](JaVa&#x53;cript:alert(4)) <javascript:alert(5)> " +
		"[c](data:text/html,x) [[nowhere|" + short + "]] ![picture](" + other.URL + ") <img src=" + other.URL + ">\n\n```" + short + "\ncode\n```\n"
	llm := apptest.NewLLM(t)
	llm.Otherwise = func(string) string { return text + "[1]" }
	w := underPrefix(t, apptest.Setup{Settings: llm.Settings()})
	eve := w.Add(rbac.NewUser{Name: "eve", DisplayName: short, Role: "kb_editor"})
	document := "/kb/teams/crew/" + short + "/" + short + ".md"
	kbtest.Try(w.RBAC.AddUnit(w.Ctx, eve, rbac.NewUnit{Kind: rbac.Team, Name: "crew", DisplayName: short, Description: short, Members: []string{"admin"}})).OK(t)
	w.Unit(w.Admin, rbac.Group, "finance")
	w.Put(eve, document, "first")
	w.Put(eve, document, "---\ntags: ["+strconv.Quote(short)+"]\n---\n# "+text)
	w.Put(w.Admin, short, text)
	kbtest.Try(w.KB.Delete(w.Ctx, w.Admin, kb.DeleteRequest{Path: short})).OK(t)
	kbtest.Try(w.KB.Comment(w.Ctx, eve, document, text)).OK(t)
	shares := kbtest.Try(w.Share(w.Ctx, eve, document, rbac.ShareRequest{Audiences: rbac.Audiences{Users: []string{"admin"}, Link: true}, Message: short}, "")).OK(t)
	answer := kbtest.Try(w.Chat.Ask(w.Ctx, w.Admin, chat.Question{Text: short + " time off", RAGConfig: chat.RAGConfig{MinConfidence: new(0.0)}})).OK(t)
	apptest.Holds(t, answer.Text, "<script>")

	b, pages := signedIn(t, w, "admin"), everyPage(document, answer.ChatID, "crew")
	pages["link"], pages["query"] = shares[1].URL, "/search?q="+url.QueryEscape(short)+"&tags="+url.QueryEscape(short)
	for name, address := range pages {
		b.open(address)
		if live := b.value(`document.querySelector('#planted, [onerror], main script, main img:not([src*="/assets/"])')?.outerHTML ??
			[...document.links].find((a) => !a.protocol.startsWith("http"))?.href`); live != "undefined" {
			t.Errorf("the page %s holds %s", name, live)
		}
		if apptest.Lacks(t, b.text(), "Service Unavailable"); slices.Contains([]string{"folder", "document", "chat", "shared", "deleted", "team", "users", "link"}, name) {
			apptest.Holds(t, b.text(), "<img src=x")
		}
	}
	if fetched.Load() {
		t.Error("a remote image was loaded")
	}
}

func TestCookiesDownloadsAndExports(t *testing.T) {
	w := apptest.New(t, apptest.Setup{Served: true})
	form := []string{"Content-Type", "application/x-www-form-urlencoded"}
	signIn := func(key, next string, headers ...string) apptest.Reply {
		return w.Do("POST /login", "", url.Values{"key": {key}, "next": {next}}.Encode(), append(headers, form...)...)
	}
	key := w.Key(w.Admin)
	signIn(key, "", "Sec-Fetch-Site", "cross-site").Is(403)
	entered := signIn(key, "//other.example/").Is(303)
	kbtest.Same(t, entered.Header.Get("Location"), "/")
	apptest.Holds(t, entered.Header.Get("Set-Cookie"), "HttpOnly", "SameSite=Lax")
	cookie, _, _ := strings.Cut(entered.Header.Get("Set-Cookie"), ";")
	get := func(path string) apptest.Reply {
		return w.Do("GET "+path, "", nil, "Cookie", cookie, "Accept", "text/html")
	}
	apptest.Holds(t, get("/").Is(200).Header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")

	// The cookie counts only beside a header that another site cannot send.
	note := apptest.Object{"path": "page.html", "content": "<p>Hello</p><script>alert(1)</script>"}
	w.Do("POST /api/v1/kb/document", "", note, "Cookie", cookie).Is(401)
	w.Do("POST /api/v1/kb/document", "", note, "Cookie", cookie, gate.PageHeader, "1").Is(200)
	download := get("/file/kb/users/admin/page.html").Is(200, "Hello").Header
	apptest.Holds(t, download.Get("Content-Disposition")+download.Get("Content-Type"), "attachment", "application/octet-stream")

	kbtest.Try(w.RBAC.AddUser(w.Ctx, w.Admin, rbac.NewUser{Name: "bob"})).OK(t)
	kbtest.OK(t, w.RBAC.Update(w.Ctx, w.Admin, func(tx *rbac.Tx) error { return tx.Record("write", "", "=cmd|'/c calc'!A1") }))
	get("/admin/audit.csv").Is(200, "'=cmd").Lacks(",=cmd")

	link := "/login/" + kbtest.Try(w.Auth.Invite(w.Ctx, w.Admin, "bob")).OK(t).Token
	w.Do("GET "+link, "", nil).Is(200)
	cookie, _, _ = strings.Cut(w.Do("POST "+link, "", nil).Is(303).Header.Get("Set-Cookie"), ";")
	w.Do("POST "+link, "", nil).Is(401)
	for _, path := range []string{"/admin", "/admin/users", "/admin/roles", "/admin/audit", "/admin/audit.csv"} {
		get(path).Is(403).Lacks("page.html")
	}
	get("/file/kb/users/admin/page.html").Is(404).Lacks("Hello")
}

func TestScriptsAndStylesAreSmall(t *testing.T) {
	size := 0
	for _, name := range kbtest.Try(filepath.Glob("assets/*")).OK(t) {
		size += len(kbtest.Try(os.ReadFile(name)).OK(t))
	}
	if size == 0 || size > 150_000 {
		t.Errorf("the assets have %d bytes", size)
	}
}
