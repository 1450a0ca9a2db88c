// Package gate is what the HTTP front ends have in common: who a request is from,
// and how a refusal looks.
package gate

import (
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"path"
	"strings"
	"sync"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	// MaxMessageBytes bounds a JSON request on any transport. It leaves room for the
	// largest document, escaped.
	MaxMessageBytes = 32 << 20
	// maxOpen is the requests and streams that one credential may have open.
	maxOpen = 256

	// SessionCookie holds a browser's sign-in.
	SessionCookie = "kbmcp_session"
	// PageHeader is what the pages' script adds so that its cookie counts. Another
	// site cannot add a header to a request that carries cookies.
	PageHeader = "X-Kbmcp-Page"
	// MetadataPath is where OAuth clients learn how to get a token (RFC 9728).
	MetadataPath = "/.well-known/oauth-protected-resource"
)

// Gate admits the requests of one server.
type Gate struct {
	app  *app.App
	mu   sync.Mutex
	open map[string]int
}

// New returns a gate with nothing open.
func New(a *app.App) *Gate { return &Gate{app: a, open: map[string]int{}} }

// Caller verifies a request's credential as it is at this moment.
func (g *Gate) Caller(r *http.Request) (caller rbac.Caller, err error) {
	credential := auth.FromRequest(r)
	if cookie, missing := r.Cookie(SessionCookie); missing == nil && credential.Secret == "" && r.Header.Get(PageHeader) != "" {
		if caller, err = g.app.Auth.VerifySession(r.Context(), cookie.Value); err == nil && credential.Tenant != "" {
			err = g.app.Auth.RequireTenant(r.Context(), caller, credential.Tenant)
		}
	} else {
		caller, err = g.app.Auth.Verify(r.Context(), credential)
	}
	if errors.Is(err, fault.Unauthenticated) {
		g.app.Metrics.Denied()
	}
	return caller, err
}

// Hold counts something as open for a credential until release is called, so that
// one caller cannot take up every connection.
func (g *Gate) Hold(caller rbac.Caller) (release func(), err error) {
	key := caller.TenantID + " " + caller.Credential
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.open[key] >= maxOpen {
		return nil, fault.RateLimited.New("this credential has %d requests open, which is the limit; wait for some to end", maxOpen)
	}
	g.open[key]++
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.open[key]--; g.open[key] == 0 {
			delete(g.open, key)
		}
	}, nil
}

// Enter is Caller and then Hold.
func (g *Gate) Enter(r *http.Request) (caller rbac.Caller, release func(), err error) {
	if caller, err = g.Caller(r); err == nil {
		release, err = g.Hold(caller)
	}
	return caller, release, err
}

var statuses = map[fault.Code]int{
	fault.NotFound: http.StatusNotFound, fault.Forbidden: http.StatusForbidden, fault.Unauthenticated: http.StatusUnauthorized,
	fault.Conflict: http.StatusConflict, fault.Invalid: http.StatusBadRequest, fault.TooLarge: http.StatusRequestEntityTooLarge,
	fault.RateLimited: http.StatusTooManyRequests, fault.Unavailable: http.StatusServiceUnavailable,
}

// Problem is an error as RFC 9457 has it.
type Problem struct {
	Title  string     `json:"title"`
	Status int        `json:"status"`
	Code   fault.Code `json:"code" enum:"not_found,forbidden,unauthenticated,conflict,invalid,too_large,rate_limited,unavailable"`
	Detail string     `json:"detail"`

	headers http.Header
}

func (p *Problem) Error() string { return p.Detail }

// GetStatus returns the HTTP status.
func (p *Problem) GetStatus() int { return p.Status }

// GetHeaders returns the headers that go with the problem.
func (p *Problem) GetHeaders() http.Header { return p.headers }

// ContentType returns the problem's media type.
func (p *Problem) ContentType(string) string { return "application/problem+json" }

// NewProblem returns the problem with a code's status.
func NewProblem(code fault.Code, detail string) *Problem {
	return &Problem{Title: http.StatusText(statuses[code]), Status: statuses[code], Code: code, Detail: detail, headers: http.Header{}}
}

// Problem returns what the caller may know of an error, and logs the rest.
func (g *Gate) Problem(r *http.Request, err error) *Problem {
	public := fault.Public(err)
	if public.Cause != nil && r.Context().Err() == nil {
		g.app.Log.Error("a request failed", "route", r.Pattern, "error", public.Cause)
	}
	problem := NewProblem(public.Code, public.Message)
	switch {
	case public.Code == fault.Unauthenticated && auth.FromRequest(r).Secret == "":
		problem.headers.Set("WWW-Authenticate", g.challenge(r, ""))
	case public.Code == fault.Unauthenticated:
		problem.headers.Set("WWW-Authenticate", g.challenge(r, `, error="invalid_token"`))
	case public.Scope != "":
		problem.headers.Set("WWW-Authenticate", g.challenge(r, fmt.Sprintf(`, error="insufficient_scope", scope=%q`, public.Scope)))
	case public.Code == fault.RateLimited || public.Code == fault.Unavailable:
		problem.headers.Set("Retry-After", "1")
	}
	return problem
}

func (g *Gate) challenge(r *http.Request, more string) string {
	metadata := string(g.app.Site) + MetadataPath
	if r.URL.Path == "/mcp" || r.URL.Path == "/sse" {
		metadata += r.URL.Path
	}
	return fmt.Sprintf(`Bearer realm="kbmcp", resource_metadata=%q%s`, metadata, more)
}

// Refuse answers a request with an error.
func (g *Gate) Refuse(w http.ResponseWriter, r *http.Request, err error) {
	problem := g.Problem(r, err)
	for name, values := range problem.headers {
		w.Header()[name] = values
	}
	w.Header().Set("Content-Type", problem.ContentType(""))
	w.WriteHeader(problem.Status)
	_ = json.NewEncoder(w).Encode(problem) // The caller has gone.
}

// Metadata serves the description of this server as an OAuth resource.
func (g *Gate) Metadata(w http.ResponseWriter, r *http.Request) {
	metadata := map[string]any{"resource": string(g.app.Site), "resource_name": "kbmcp", "bearer_methods_supported": []string{"header"}}
	for _, endpoint := range []string{"/mcp", "/sse"} {
		if strings.HasSuffix(r.URL.Path, endpoint) {
			metadata["resource"] = string(g.app.Site) + endpoint
		}
	}
	// No scopes are advertised: a client would ask for them all, and a provider that
	// does not know them would refuse the sign-in.
	if issuer := g.app.Config.JWTIssuer; issuer != "" {
		metadata["authorization_servers"] = []string{issuer}
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(metadata) // The caller has gone.
}

// TooLarge turns the error of reading past a body's limit into one for the caller.
func TooLarge(err error) error {
	if limit, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return fault.TooLarge.New("the request is longer than the limit of %d bytes", limit.Limit)
	}
	return fault.Invalid.New("the request's body could not be read whole; send it again")
}

// Attachment returns the Content-Disposition that makes a file a download.
func Attachment(name string) string {
	return mime.FormatMediaType("attachment", map[string]string{"filename": path.Base(name)})
}
