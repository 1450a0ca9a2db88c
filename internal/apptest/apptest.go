// Package apptest gives tests the whole product in their own process, on real
// SQLite or PostgreSQL.
package apptest

import (
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/server"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// World is one running app. Its methods fail the test on any error.
type World struct {
	*app.App
	Ctx context.Context
	// Admin is the built-in admin of the default tenant.
	Admin rbac.Caller
	// URL is set once the world is served.
	URL string

	tb     testing.TB
	setup  Setup
	offset *atomic.Int64
	stop   func()
}

// Setup says what kind of world is wanted.
type Setup struct {
	// Settings are as in the environment. Of two with one name the later counts.
	Settings []string
	// Models is the stand-in, unless it is set.
	Models rag.Models
	// Served starts an HTTP server, and the background work.
	Served bool
}

// With returns the setup with more settings.
func (s Setup) With(settings ...string) Setup {
	s.Settings = slices.Concat(s.Settings, settings)
	return s
}

// Each runs test in parallel with others, on SQLite and on PostgreSQL.
func Each(t *testing.T, setup Setup, test func(t *testing.T, w *World)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, New(t, setup)) })
	t.Run("postgresql", func(t *testing.T) { test(t, New(t, setup.With("KB_DATABASE_URL="+dbtest.PostgresURL(t)))) })
}

// New starts a world on an empty store.
func New(tb testing.TB, setup Setup) *World {
	tb.Helper()
	setup.Settings = slices.Concat([]string{"KB_DATA_DIR=" + tb.TempDir(), "KB_RATE_LIMIT=0", "KB_LISTEN=127.0.0.1:0"}, setup.Settings)
	return start(tb, setup, &atomic.Int64{})
}

// Again starts another world on the same store and clock, as a second process would.
func (w *World) Again(change func(Setup) Setup) *World {
	w.tb.Helper()
	return start(w.tb, change(w.setup), w.offset)
}

// Another is Again with these settings changed.
func (w *World) Another(settings ...string) *World {
	w.tb.Helper()
	return w.Again(func(s Setup) Setup { return s.With(settings...) })
}

func start(tb testing.TB, setup Setup, offset *atomic.Int64) *World {
	tb.Helper()
	settings, _, err := config.Load(config.Sources{Environ: setup.Settings})
	kbtest.OK(tb, err)
	if setup.Models == nil {
		setup.Models = &Model{Name: "stand-in"}
	}
	w := &World{Ctx: context.Background(), tb: tb, setup: setup, offset: offset}
	var listener net.Listener
	if setup.Served {
		listener = kbtest.Try(net.Listen("tcp", settings.Listen)).OK(tb)
		if w.URL = server.Address(listener.Addr(), settings.TLSCert != ""); settings.PublicURL == "" {
			settings.PublicURL = w.URL
		}
	}
	w.App = kbtest.Try(app.Open(w.Ctx, settings, app.Options{Models: setup.Models, Now: w.Now,
		Log: slog.New(slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))})).OK(tb)
	ctx, cancel := context.WithCancel(w.Ctx)
	var running sync.WaitGroup
	if setup.Served {
		stop := w.Start(ctx)
		running.Go(func() {
			if err := server.Serve(ctx, w.App, listener); err != nil {
				tb.Error(err)
			}
			stop()
		})
	}
	w.stop = sync.OnceFunc(func() {
		cancel()
		running.Wait()
		kbtest.OK(tb, w.Close())
	})
	tb.Cleanup(w.stop)
	w.Admin = w.As(rbac.DefaultUser)
	return w
}

// Stop ends the world before its test does.
func (w *World) Stop() { w.stop() }

// Now is the real time, plus all that has been waited.
func (w *World) Now() time.Time { return time.Now().Add(time.Duration(w.offset.Load())) }

// Wait moves the clock on.
func (w *World) Wait(d time.Duration) { w.offset.Add(int64(d)) }

// As returns the caller for a user of the default tenant.
func (w *World) As(name string) rbac.Caller {
	w.tb.Helper()
	return kbtest.Try(w.RBAC.Local(w.Ctx, rbac.DefaultTenant, name)).OK(w.tb)
}

// User adds a member of the default tenant.
func (w *World) User(name string) rbac.Caller {
	w.tb.Helper()
	return w.Add(rbac.NewUser{Name: name})
}

// Add adds a user to the default tenant.
func (w *World) Add(spec rbac.NewUser) rbac.Caller {
	w.tb.Helper()
	kbtest.Try(w.RBAC.AddUser(w.Ctx, w.Admin, spec)).OK(w.tb)
	return w.As(spec.Name)
}

// Tenant adds a tenant, and returns its admin.
func (w *World) Tenant(name string) rbac.Caller {
	w.tb.Helper()
	kbtest.Try(w.RBAC.AddTenant(w.Ctx, w.Admin, name)).OK(w.tb)
	return kbtest.Try(w.RBAC.Local(w.Ctx, name, rbac.DefaultUser)).OK(w.tb)
}

// Key makes an API key for a caller.
func (w *World) Key(caller rbac.Caller, scopes ...string) string {
	w.tb.Helper()
	return kbtest.Try(w.Auth.CreateKey(w.Ctx, caller, auth.NewKey{Scopes: scopes})).OK(w.tb).Secret
}

// Unit creates a team, workspace, group or collection.
func (w *World) Unit(founder rbac.Caller, kind rbac.Kind, name string, members ...string) {
	w.tb.Helper()
	kbtest.Try(w.RBAC.AddUnit(w.Ctx, founder, rbac.NewUnit{Kind: kind, Name: name, Members: members})).OK(w.tb)
}

// Put writes a document, over any that is there.
func (w *World) Put(author rbac.Caller, path, text string) kb.Saved {
	w.tb.Helper()
	return kbtest.Try(w.KB.Write(w.Ctx, author, path, text, kb.Replace{Overwrite: true})).OK(w.tb)
}

// Text returns a document's content.
func (w *World) Text(reader rbac.Caller, path string) string {
	w.tb.Helper()
	return kbtest.Try(w.KB.Read(w.Ctx, reader, kb.ReadRequest{Path: path, Whole: true})).OK(w.tb).Content
}

// Paths returns those of all the documents that a caller may read in a folder.
func (w *World) Paths(reader rbac.Caller, folder string) []string {
	w.tb.Helper()
	paths := []string{}
	for request := (kb.ListRequest{Path: folder, Recursive: true}); ; {
		page := kbtest.Try(w.KB.List(w.Ctx, reader, request)).OK(w.tb)
		paths = append(paths, kbtest.Pick(page.Items, func(e kb.Entry) string { return string(e.Path) })...)
		if request.Cursor = page.NextCursor; request.Cursor == "" {
			return paths
		}
	}
}

// ShareWith lets users read a path.
func (w *World) ShareWith(sharer rbac.Caller, path string, users ...string) {
	w.tb.Helper()
	kbtest.Try(w.KB.Share(w.Ctx, sharer, path, rbac.ShareRequest{Audiences: rbac.Audiences{Users: users}})).OK(w.tb)
}

// Unshare undoes ShareWith.
func (w *World) Unshare(sharer rbac.Caller, path string, users ...string) {
	w.tb.Helper()
	kbtest.Try(w.RBAC.Unshare(w.Ctx, sharer, path, rbac.Audiences{Users: users})).OK(w.tb)
}

// Settle returns when all that has been written is found by meaning.
func (w *World) Settle() {
	w.tb.Helper()
	kbtest.OK(w.tb, w.RAG.FetchModel(w.Ctx))
	for _, tenant := range kbtest.Try(w.RBAC.TenantIDs(w.Ctx)).OK(w.tb) {
		kbtest.OK(w.tb, w.RAG.Embed(w.Ctx, tenant, nil))
	}
}

// Find returns the paths that a search finds, best first.
func (w *World) Find(caller rbac.Caller, query rag.Query) []string {
	w.tb.Helper()
	found := kbtest.Try(w.RAG.Search(w.Ctx, caller, query)).OK(w.tb)
	return kbtest.Pick(found.Results, func(r rag.Result) string { return string(r.Path) })
}

// Modes are those of a search.
func Modes() []string { return []string{"keyword", "semantic", "hybrid"} }

// Eventually waits for what another goroutine or process is about to do.
func Eventually(tb testing.TB, what string, happened func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(90 * time.Second); !happened(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatal("still waiting for this: " + what)
		}
	}
}
