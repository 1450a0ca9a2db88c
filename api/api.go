// Package api serves the REST routes, and the OpenAPI document that describes them.
package api

import (
	"context"
	"encoding/json"
	"net/http"
	"path"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/rbac"
)

// router adds routes under one tag.
type router struct {
	api  huma.API
	app  *app.App
	gate *gate.Gate
	// closing is closed when the server stops, which ends the streams.
	closing <-chan struct{}
	tag     string
}

// Mount adds the routes and /openapi.json. Streams end when closing is closed.
func Mount(mux *http.ServeMux, a *app.App, g *gate.Gate, closing <-chan struct{}) {
	configureHuma()
	document := &huma.OpenAPI{
		OpenAPI: "3.1.0", Servers: []*huma.Server{{URL: string(a.Site)}},
		Info: &huma.Info{Title: "kbmcp", Version: "1", Description: "A knowledge base in which each caller gets only what they may read."},
		Components: &huma.Components{Schemas: huma.NewMapRegistry("#/components/schemas/", schemaName), SecuritySchemes: map[string]*huma.SecurityScheme{
			"bearer": {Type: "http", Scheme: "bearer", Description: "An API key, the service key or a token."},
			"key":    {Type: "apiKey", In: "header", Name: "X-API-Key"},
		}},
		Security: []map[string][]string{{"bearer": {}}, {"key": {}}},
	}
	r := router{app: a, gate: g, closing: closing}
	r.api = humago.New(wildcards{mux}, huma.Config{OpenAPI: document, Formats: huma.DefaultFormats, DefaultFormat: "application/json"})
	r.api.UseMiddleware(r.admit)
	for _, group := range []struct {
		tag string
		add func(router)
	}{
		{"documents", documentRoutes}, {"documents", changeRoutes}, {"access", accessRoutes}, {"spaces", unitRoutes},
		{"users", userRoutes}, {"administration", adminRoutes}, {"chats", chatRoutes}, {"chats", messageRoutes},
	} {
		r.tag = group.tag
		group.add(r)
	}
	encoded := sync.OnceValues(func() ([]byte, error) { return json.Marshal(document) })
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, request *http.Request) {
		body, err := encoded()
		if err != nil {
			g.Refuse(w, request, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body) // The caller has gone.
	})
}

// configureHuma sets what huma keeps in package variables.
var configureHuma = sync.OnceFunc(func() {
	huma.DefaultArrayNullable = false
	huma.NewError = func(status int, message string, causes ...error) huma.StatusError {
		for _, cause := range causes {
			if detail, ok := cause.(*huma.ErrorDetail); ok { //nolint:errorlint // huma passes them unwrapped.
				// Without the value, which may be a whole document.
				message += "; " + detail.Location + ": " + detail.Message
			}
		}
		switch {
		case status == http.StatusRequestEntityTooLarge:
			return gate.NewProblem(fault.TooLarge, message)
		case status >= http.StatusInternalServerError:
			return gate.NewProblem(fault.Unavailable, message)
		}
		return gate.NewProblem(fault.Invalid, message)
	}
})

// schemaName tells apart the types that have one name in several packages.
func schemaName(t reflect.Type, hint string) string {
	name := huma.DefaultSchemaNamer(t, hint)
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return map[string]string{"gitsync": "Git", "rag": "Search"}[path.Base(t.PkgPath())] + name
}

// wildcards lets {path} span slashes, which OpenAPI has no way to write.
type wildcards struct{ *http.ServeMux }

func (m wildcards) HandleFunc(pattern string, handler func(http.ResponseWriter, *http.Request)) {
	m.ServeMux.HandleFunc(strings.Replace(pattern, "{path}", "{path...}", 1), handler)
}

// call is one admitted request.
type call struct {
	*app.App
	ctx     context.Context
	caller  rbac.Caller
	request *http.Request
}

type callKey struct{}

// admit comes before the request is parsed, so a stranger learns nothing from it.
func (r router) admit(ctx huma.Context, next func(huma.Context)) {
	request, w := humago.Unwrap(ctx)
	caller, release, err := r.gate.Enter(request)
	if err == nil {
		defer release()
		err = r.app.Auth.Admit(caller)
	}
	if tenant := ctx.Param("tenant"); err == nil && tenant != "" {
		err = r.app.Auth.RequireTenant(ctx.Context(), caller, tenant)
	}
	if err != nil {
		r.gate.Refuse(w, request, err)
		return
	}
	next(huma.WithValue(ctx, callKey{}, call{App: r.app, ctx: ctx.Context(), caller: caller, request: request}))
}

// operation describes a route such as "GET /things/{id}".
func (r router) operation(route, summary string) huma.Operation {
	method, address, _ := strings.Cut(route, " ")
	id := strings.ToLower(method) + strings.NewReplacer("/api/v1", "", "/api", "", "/{", "-by-", "}", "", "/", "-").Replace(address)
	op := huma.Operation{Method: method, Path: address, OperationID: id, Summary: summary, Tags: []string{r.tag},
		MaxBodyBytes: gate.MaxMessageBytes, RejectUnknownQueryParameters: true,
		BodyReadTimeout: -1} // The server itself gives up on a client that stalls.
	if method == http.MethodPut && strings.Contains(address, "/file/") {
		op.MaxBodyBytes = formats.MaxFileBytes + 1
	}
	return op
}

// register adds a route whose handler shapes the whole reply.
func register[In, Out any](r router, op huma.Operation, handle func(call, *In) (*Out, error)) {
	huma.Register(r.api, op, func(ctx context.Context, in *In) (*Out, error) {
		c, started := ctx.Value(callKey{}).(call), time.Now()
		out, err := handle(c, in)
		if r.app.Metrics.Called("rest", op.OperationID, started, err); err != nil {
			return nil, r.gate.Problem(c.request, err)
		}
		return out, nil
	})
}

type reply[T any] struct{ Body T }

// route adds a route that answers with JSON.
func route[In, Out any](r router, pattern, summary string, handle func(call, *In) (Out, error)) {
	register(r, r.operation(pattern, summary), func(c call, in *In) (*reply[Out], error) {
		out, err := handle(c, in)
		return &reply[Out]{Body: out}, err
	})
}

// done is the reply to a change that has nothing else to tell.
type done struct {
	OK bool `json:"ok"`
}

func finished(err error) (done, error) { return done{OK: true}, err }

type pageInput struct {
	Limit  int    `query:"limit" minimum:"0"`
	Cursor string `query:"cursor"`
}

func (in pageInput) page() rbac.Page { return rbac.Page{Limit: in.Limit, Cursor: in.Cursor} }

// content describes a reply that is not JSON.
func content(op huma.Operation, description string, mediaTypes ...string) huma.Operation {
	response := &huma.Response{Description: description, Content: map[string]*huma.MediaType{}}
	for _, mediaType := range mediaTypes {
		response.Content[mediaType] = &huma.MediaType{}
	}
	op.Responses = map[string]*huma.Response{"200": response}
	return op
}
