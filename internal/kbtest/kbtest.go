// Package kbtest gives tests the real rbac and kb services on a real store, with
// a clock that moves only when it is told to.
package kbtest

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/seal"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// KeepDeleted is how long a [World] keeps deleted documents.
const KeepDeleted = 30 * 24 * time.Hour

// World is one store with its services. Its methods fail the test on any error.
type World struct {
	Ctx   context.Context
	Store *db.DB
	RBAC  *rbac.Service
	KB    *kb.Service
	// Admin is the built-in admin of the default tenant.
	Admin rbac.Caller

	tb      testing.TB
	elapsed *atomic.Int64
}

// Each runs test in parallel with others, on SQLite and on PostgreSQL.
func Each(t *testing.T, test func(t *testing.T, w *World)) {
	t.Helper()
	t.Parallel()
	dbtest.Each(t, func(t *testing.T, store *db.DB) { test(t, New(t, store, rbac.Options{})) })
}

// New starts the services on a store.
func New(tb testing.TB, store *db.DB, options rbac.Options) *World {
	tb.Helper()
	return World{Ctx: tb.Context(), Store: store, tb: tb, elapsed: new(atomic.Int64)}.With(options)
}

// With starts the services again on the same store and clock, as another process
// with other settings would.
func (w World) With(options rbac.Options) *World {
	w.tb.Helper()
	// Cached for good, so that a change which fails to end cached access shows.
	options.CacheTTL, options.Now = 100*365*24*time.Hour, w.Now
	w.RBAC = Try(rbac.New(w.Ctx, w.Store, options)).OK(w.tb)
	w.tb.Cleanup(func() { OK(w.tb, w.RBAC.Close()) })
	w.KB = kb.New(w.Store, w.RBAC, &seal.Box{}, kb.Options{KeepDeleted: KeepDeleted})
	w.Admin = Try(w.RBAC.Local(w.Ctx, rbac.DefaultTenant, rbac.DefaultUser)).OK(w.tb)
	return &w
}

// Now is the world's time, which starts at noon UTC on 1 January 2030.
func (w World) Now() time.Time {
	return time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC).Add(time.Duration(w.elapsed.Load()))
}

// Wait moves the clock on.
func (w World) Wait(d time.Duration) { w.elapsed.Add(int64(d)) }

// User adds a member of the default tenant.
func (w World) User(name string) rbac.Caller {
	w.tb.Helper()
	return w.UserAs(name, "")
}

// UserAs adds a user with a role.
func (w World) UserAs(name, role string) rbac.Caller {
	w.tb.Helper()
	user := Try(w.RBAC.AddUser(w.Ctx, w.Admin, rbac.NewUser{Name: name, Role: role})).OK(w.tb)
	return rbac.Caller{TenantID: w.Admin.TenantID, UserID: user.ID, Credential: "key:" + name, Rights: rbac.AllRights}
}

// Unit creates a team, workspace, group or collection.
func (w World) Unit(founder rbac.Caller, kind rbac.Kind, name string, members ...string) {
	w.tb.Helper()
	Try(w.RBAC.AddUnit(w.Ctx, founder, rbac.NewUnit{Kind: kind, Name: name, Members: members})).OK(w.tb)
}

// Put writes a document, over any that is there.
func (w World) Put(author rbac.Caller, path, text string) kb.Saved {
	w.tb.Helper()
	return Try(w.KB.Write(w.Ctx, author, path, text, kb.Replace{Overwrite: true})).OK(w.tb)
}

// Get reads a document.
func (w World) Get(reader rbac.Caller, path string) kb.Document {
	w.tb.Helper()
	return Try(w.KB.Read(w.Ctx, reader, kb.ReadRequest{Path: path})).OK(w.tb)
}

// Move moves a document or folder.
func (w World) Move(mover rbac.Caller, from, to string) kb.Affected {
	w.tb.Helper()
	return Try(w.KB.Move(w.Ctx, mover, from, to)).OK(w.tb)
}

// Share opens a path to one user.
func (w World) Share(sharer rbac.Caller, path, user string, permissions ...string) rbac.Grant {
	w.tb.Helper()
	request := rbac.ShareRequest{Audiences: rbac.Audiences{Users: []string{user}}, Permissions: permissions}
	return Try(w.KB.Share(w.Ctx, sharer, path, request)).OK(w.tb)[0]
}

// Paths returns the paths on every page of a list.
func (w World) Paths(reader rbac.Caller, request kb.ListRequest) []string {
	w.tb.Helper()
	var paths []string
	for {
		listing := Try(w.KB.List(w.Ctx, reader, request)).OK(w.tb)
		for _, entry := range listing.Items {
			paths = append(paths, string(entry.Path))
		}
		if request.Cursor = listing.NextCursor; request.Cursor == "" {
			return paths
		}
	}
}

// May reports whether a caller may do an action at a path.
func (w World) May(caller rbac.Caller, action rbac.Action, path rbac.Path) bool {
	w.tb.Helper()
	return Try(w.RBAC.Resolve(w.Ctx, caller)).OK(w.tb).May(action, path)
}
