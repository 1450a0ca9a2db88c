package server

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gate"
)

// guard stands before every route.
type guard struct {
	app  *app.App
	gate *gate.Gate
	next http.Handler
	// public is the address that clients see.
	public *url.URL
}

func newGuard(a *app.App, g *gate.Gate, next http.Handler) guard {
	public, _ := url.Parse(string(a.Site)) // The settings have been checked.
	return guard{app: a, gate: g, next: next, public: public}
}

func (g guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w, r = withDeadlines(w, r)
	defer func() {
		if failure := recover(); failure == http.ErrAbortHandler { //nolint:errorlint // It is compared as net/http compares it.
			panic(failure)
		} else if failure != nil {
			g.gate.Refuse(w, r, fmt.Errorf("panic: %v\n%s", failure, debug.Stack()))
		}
	}()
	header := w.Header()
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
	if err := g.check(header, r); err != nil {
		g.app.Metrics.Denied()
		g.gate.Refuse(w, r, err)
		return
	}
	if r.Method == http.MethodOptions && header.Get("Access-Control-Allow-Origin") != "" {
		header.Set("Access-Control-Allow-Methods", "GET, POST, PUT, PATCH, DELETE")
		header.Set("Access-Control-Allow-Headers", r.Header.Get("Access-Control-Request-Headers"))
		w.WriteHeader(http.StatusNoContent)
		return
	}
	// A proxy may or may not have taken the prefix off.
	if prefix := g.public.Path; prefix != "" && r.URL.Path == prefix {
		http.Redirect(w, r, g.public.EscapedPath()+"/", http.StatusFound)
	} else if prefix != "" && strings.HasPrefix(r.URL.Path, prefix+"/") {
		http.StripPrefix(prefix, g.next).ServeHTTP(w, r)
	} else {
		g.next.ServeHTTP(w, r)
	}
}

// check refuses what a page on another site could make a browser send: a name that
// was rebound to this machine, or a call across origins.
func (g guard) check(header http.Header, r *http.Request) error {
	host := strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), ".")
	listed := func(name string) bool { return strings.EqualFold(name, host) || strings.EqualFold(name, r.Host) }
	if net.ParseIP(host) == nil && !listed("localhost") && !listed(g.public.Hostname()) && !slices.ContainsFunc(g.app.Config.AllowedHosts, listed) {
		return fault.Forbidden.New("this server does not answer to the name %.100q; set KB_PUBLIC_URL or KB_ALLOWED_HOSTS", host)
	}
	switch origin := r.Header.Get("Origin"); {
	case origin == "", strings.EqualFold(origin, g.public.Scheme+"://"+g.public.Host), origin == "http://"+r.Host, origin == "https://"+r.Host:
	case slices.Contains(g.app.Config.AllowedOrigins, origin):
		header.Set("Access-Control-Allow-Origin", origin)
		header.Set("Access-Control-Expose-Headers", "Mcp-Session-Id, WWW-Authenticate")
		header.Set("Vary", "Origin")
	default:
		return fault.Forbidden.New("pages of %.100q may not call this server; an operator can add it to KB_ALLOWED_ORIGINS", origin)
	}
	return nil
}
