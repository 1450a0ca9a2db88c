package kb_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestDeleteAndRestore(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		remove := func(request kb.DeleteRequest) Outcome[kb.Affected] { return Try(w.KB.Delete(w.Ctx, w.Admin, request)) }
		for _, name := range []string{"d/early.md", "d/a.md", "d/sub/b.md", "d-other/c.md"} {
			w.Put(w.Admin, "/kb/shared/"+name, name)
		}
		remove(kb.DeleteRequest{Path: "/kb/shared/d/early.md", ExpectedVersion: new(int64(2))}).Refused(t, fault.Conflict)
		remove(kb.DeleteRequest{Path: "/kb/shared/d/early.md", ExpectedVersion: new(int64(1))}).OK(t)
		remove(kb.DeleteRequest{Path: "/kb/shared/d/early.md"}).Refused(t, fault.NotFound)
		remove(kb.DeleteRequest{Path: "/kb/shared/d"}).Refused(t, fault.Invalid, "recursive", "2 documents")
		remove(kb.DeleteRequest{Path: "/kb/", Recursive: true}).Refused(t, fault.Invalid)
		w.Wait(time.Minute)
		Same(t, remove(kb.DeleteRequest{Path: "/kb/shared/d", Recursive: true}).OK(t), kb.Affected{Path: "/kb/shared/d/", Documents: 2})

		Lists(t, w.Paths(w.Admin, kb.ListRequest{Path: "/kb/shared/"}), "/kb/shared/d-other/")
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Deleted: true, Page: rbac.Page{Limit: 1}}),
			"/kb/shared/d/a.md", "/kb/shared/d/early.md", "/kb/shared/d/sub/b.md")
		Same(t, Try(w.KB.History(w.Ctx, w.Admin, kb.HistoryRequest{Path: "/kb/shared/d/a.md"})).OK(t).Deleted, true)
		Try(w.KB.Restore(w.Ctx, w.User("viewer"), "/kb/shared/d", 0)).Refused(t, fault.Forbidden)

		Same(t, Try(w.KB.Restore(w.Ctx, w.Admin, "/kb/shared/d", 0)).OK(t).Documents, 2)
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Path: "/kb/shared/d", Recursive: true}), "/kb/shared/d/a.md", "/kb/shared/d/sub/b.md")
		Same(t, w.Get(w.Admin, "/kb/shared/d/sub/b.md").Content, "d/sub/b.md")
		Try(w.KB.Restore(w.Ctx, w.Admin, "/kb/shared/never.md", 0)).Refused(t, fault.NotFound)
	})
}

func TestANewDocumentInheritsNothing(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const path = "/kb/users/alice/a.md"
		alice, bob := w.User("alice"), w.User("bob")
		w.Put(alice, path, "old one")
		w.Put(alice, path, "old two")
		Try(w.KB.Comment(w.Ctx, alice, path, "old remark")).OK(t)
		Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: path})).OK(t)
		w.Put(alice, path, "new")
		w.Share(alice, path, "bob", "editor")
		Lists(t, versionsOf(t, w, bob, path), 1)
		Lists(t, w.Get(bob, path).Comments)
		Lists(t, w.Paths(bob, kb.ListRequest{Deleted: true}))

		purge := kb.DeleteRequest{Path: path, Purge: true, ExpectedVersion: new(int64(1))}
		Same(t, Try(w.KB.Delete(w.Ctx, alice, purge)).OK(t).Documents, 2)
	})
}

func TestPurgeIsForOwners(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob, carol := w.User("alice"), w.User("bob"), w.User("carol")
		w.Unit(alice, rbac.Team, "eng", "bob")
		purge := kb.DeleteRequest{Path: "/kb/teams/eng/d/a.md", Purge: true}
		w.Put(bob, purge.Path, "see [[b]]")
		w.Share(alice, purge.Path, "carol", "admin")
		Try(w.KB.Comment(w.Ctx, bob, purge.Path, "remark")).OK(t)
		Try(w.KB.Delete(w.Ctx, bob, purge)).Refused(t, fault.Forbidden, "owner")
		Try(w.KB.Delete(w.Ctx, carol, purge)).Refused(t, fault.Forbidden, "owner")
		Try(w.KB.Delete(w.Ctx, w.Admin, purge)).Refused(t, fault.NotFound)

		Try(w.KB.Delete(w.Ctx, bob, kb.DeleteRequest{Path: purge.Path})).OK(t)
		Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: "/kb/teams/eng/d", Purge: true, Recursive: true})).OK(t)
		Try(w.KB.Restore(w.Ctx, alice, purge.Path, 0)).Refused(t, fault.NotFound)
		for _, table := range []string{"documents", "versions", "comments", "links", "document_names", "document_scopes", "shares"} {
			if rows := Try(db.Value[int](w.Store.Read(w.Ctx), "SELECT COUNT(*) FROM "+table)).OK(t); rows != 0 {
				t.Errorf("%d rows are left in %s", rows, table)
			}
		}
	})
}

func TestPurgeLeavesNoTextInTheFiles(t *testing.T) {
	const marker = "quetzalcoatlus"
	dir := t.TempDir()
	store := Try(db.OpenSQLite(t.Context(), filepath.Join(dir, "kb.db"))).OK(t)
	t.Cleanup(func() { OK(t, store.Close()) })
	onDisk := func() bool {
		return slices.ContainsFunc(Try(filepath.Glob(filepath.Join(dir, "kb.db*"))).OK(t), func(file string) bool {
			return !strings.HasSuffix(file, "-shm") && bytes.Contains(Try(os.ReadFile(file)).OK(t), []byte(marker))
		})
	}
	w := New(t, store, rbac.Options{})
	w.Put(w.Admin, "a.md", "# "+marker+"\n"+strings.Repeat(marker+" ", 5000))
	w.Put(w.Admin, "a.md", "harmless")
	Try(w.KB.Comment(w.Ctx, w.Admin, "a.md", marker)).OK(t)
	Same(t, onDisk(), true)
	Try(w.KB.Delete(w.Ctx, w.Admin, kb.DeleteRequest{Path: "a.md", Purge: true})).OK(t)
	Same(t, onDisk(), false)
}

func TestSweepPurgesWhatWasDeletedLongAgo(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w.Put(w.Admin, "live.md", "text")
		for _, name := range []string{"old.md", "recent.md"} {
			w.Put(w.Admin, name, "text")
			Try(w.KB.Delete(w.Ctx, w.Admin, kb.DeleteRequest{Path: name})).OK(t)
			w.Wait(KeepDeleted / 2)
		}
		OK(t, w.KB.Sweep(w.Ctx))
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Deleted: true}), "/kb/users/admin/recent.md")
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Recursive: true}), "/kb/users/admin/live.md")
	})
}

func TestASpaceWithDocumentsGoesOnlyByPurge(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice := w.User("alice")
		w.Unit(alice, rbac.Workspace, "launch")
		w.Put(alice, "/kb/workspaces/launch/a.md", "text")
		w.Put(alice, "private/a.md", "text")
		Try(w.RBAC.AddTenant(w.Ctx, w.Admin, "acme")).OK(t)
		acme := Try(w.RBAC.Local(w.Ctx, "acme", "admin")).OK(t)
		w.Put(acme, "a.md", "text")

		Refused(t, w.KB.RemoveUnit(w.Ctx, alice, rbac.Workspace, "launch", false), fault.Conflict, "purge")
		Refused(t, w.KB.RemoveUser(w.Ctx, w.Admin, "alice", false), fault.Conflict, "purge")
		Try(w.KB.RemoveTenant(w.Ctx, w.Admin, "acme", false)).Refused(t, fault.Conflict, "purge")
		Same(t, len(w.Paths(alice, kb.ListRequest{Recursive: true})), 2)

		OK(t, w.KB.RemoveUnit(w.Ctx, alice, rbac.Workspace, "launch", true))
		OK(t, w.KB.RemoveUser(w.Ctx, w.Admin, "alice", true))
		Try(w.KB.RemoveTenant(w.Ctx, w.Admin, "acme", true)).OK(t)
		Same(t, Try(db.Value[int](w.Store.Read(w.Ctx), "SELECT COUNT(*) FROM versions")).OK(t), 0)
		Try(w.KB.List(w.Ctx, alice, kb.ListRequest{})).Refused(t, fault.Unauthenticated)
		Try(w.KB.List(w.Ctx, acme, kb.ListRequest{})).Refused(t, fault.Unauthenticated)
	})
}
