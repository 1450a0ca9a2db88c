// Package web serves the pages for people. They are rendered here; what changes
// something goes from the pages' one script to the REST routes.
package web

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/rbac"
)

//go:embed templates assets
var files embed.FS

// policy allows nothing from another host, and no script or style in a page itself.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

type pages struct {
	app       *app.App
	gate      *gate.Gate
	prefix    string
	templates func() (*template.Template, error)
}

// Mount adds the pages.
func Mount(mux *http.ServeMux, a *app.App, g *gate.Gate) {
	p := &pages{app: a, gate: g, prefix: a.Site.Prefix()}
	p.templates = sync.OnceValues(func() (*template.Template, error) {
		return template.New("").Funcs(p.functions()).ParseFS(files, "templates/*.html")
	})
	for pattern, show := range map[string]func(visit) (view, error){
		"/{$}": home, "/drive/{path...}": folder, "/shared": sharedWithMe, "/deleted": deleted,
		"/d/{path...}": document, "/edit/{path...}": editor, "/new/{path...}": newDocument, "/history/{path...}": history, "/file/{path...}": download,
		"/search": search, "/chats": chats, "/chats/{id}": conversation, "/chats/{id}/messages": messages, "/keys": keys,
		"/spaces/{kind}": units, "/spaces/{kind}/{name}": unit,
		"/admin": overview, "/admin/users": users, "/admin/roles": roles, "/admin/audit": audit, "/admin/audit.csv": auditCSV,
	} {
		mux.Handle("GET "+pattern, p.page(p.signedIn(show)))
	}
	// The forms that set or end the cookie cannot carry the script's header.
	forms := http.NewCrossOriginProtection()
	_ = forms.AddTrustedOrigin(strings.TrimSuffix(string(a.Site), p.prefix)) // It only helps behind a proxy that changes Host.
	for pattern, show := range map[string]func(visit) (view, error){
		"GET /login": signInPage, "POST /login": signInWithKey, "GET /login/{token}": linkPage, "POST /login/{token}": signInWithLink,
		"POST /logout": signOut, "GET /oidc/start": startAtProvider, "GET /oidc/callback": returnFromProvider,
		"GET /s/{token}": linkShare, "GET /s/{token}/{name...}": linkShare, "/": notFound,
	} {
		mux.Handle(pattern, forms.Handler(p.page(show)))
	}
	mux.HandleFunc("GET /assets/{name}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable") // A page names each with its hash.
		http.ServeFileFS(w, r, files, "assets/"+r.PathValue("name"))
	})
}

// visit is one request for a page.
type visit struct {
	*app.App
	pages *pages
	w     http.ResponseWriter
	r     *http.Request
	ctx   context.Context
	// caller and access are set on a page that needs a sign-in.
	caller rbac.Caller
	access *rbac.Access
}

func (v visit) path() string             { return "/" + v.r.PathValue("path") }
func (v visit) query(name string) string { return v.r.URL.Query().Get(name) }
func (v visit) page() rbac.Page          { return rbac.Page{Cursor: v.query("cursor")} }

// view is what a page shows. The zero view means that the handler has answered by itself.
type view struct {
	// Template is the name of a file in templates, without its extension.
	Template string
	// Section is the entry of the navigation that is marked.
	Section, Title string
	Data           data
	status         int

	// The rest is filled in for every page.
	Me    *rbac.Access
	Query url.Values
}

type data map[string]any

func (p *pages) page(show func(visit) (view, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		shown, err := show(visit{App: p.app, pages: p, w: w, r: r, ctx: r.Context()})
		if err != nil && !wantsPage(r) {
			p.gate.Refuse(w, r, err)
			return
		} else if err != nil {
			problem := p.gate.Problem(r, err)
			shown = view{Template: "error", Title: problem.Title, Me: shown.Me, status: problem.Status, Data: data{"Problem": problem}}
		}
		if shown.Query = r.URL.Query(); shown.Template != "" {
			p.render(w, r, shown)
		}
	})
}

func wantsPage(r *http.Request) bool { return strings.Contains(r.Header.Get("Accept"), "text/html") }

func (p *pages) render(w http.ResponseWriter, r *http.Request, shown view) {
	var page bytes.Buffer
	templates, err := p.templates()
	if err == nil {
		err = templates.ExecuteTemplate(&page, shown.Template+".html", shown)
	}
	if err != nil {
		p.gate.Refuse(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(max(shown.status, http.StatusOK))
	_, _ = page.WriteTo(w) // The caller has gone.
}

// signedIn sends a stranger to sign in, and from there back to the page.
func (p *pages) signedIn(show func(visit) (view, error)) func(visit) (view, error) {
	return func(v visit) (_ view, err error) {
		if v.caller, err = v.session(); err == nil {
			v.access, err = v.RBAC.Resolve(v.ctx, v.caller)
		}
		if errors.Is(err, fault.Unauthenticated) {
			return v.redirect("/login?next=" + url.QueryEscape(v.r.URL.RequestURI()))
		} else if err != nil {
			return view{}, err
		}
		if err := v.Auth.Admit(v.caller); err != nil {
			return view{Me: v.access}, err
		}
		shown, err := show(v)
		shown.Me = v.access
		return shown, err
	}
}

func (v visit) redirect(to string) (view, error) {
	// With no body, and as it is: http.Redirect would tidy the path.
	v.w.Header().Set("Location", v.pages.prefix+to)
	v.w.WriteHeader(http.StatusSeeOther)
	return view{}, nil
}

func notFound(visit) (view, error) {
	return view{}, fault.NotFound.New("there is nothing at this address")
}
