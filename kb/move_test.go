package kb_test

import (
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
)

func TestMoveWorksAsMvDoes(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const home = "/kb/users/admin/"
		id := w.Put(w.Admin, "a.md", "a").ID
		w.Put(w.Admin, "d/b.md", "b")
		w.Put(w.Admin, "e/d/c.md", "c")
		Same(t, w.Move(w.Admin, "a.md", "A.md").Path, home+"A.md")
		Same(t, w.Move(w.Admin, "A.md", "d").Path, home+"d/A.md")
		Same(t, w.Move(w.Admin, "d/A.md", "new/").Path, home+"new/A.md")
		Same(t, w.Move(w.Admin, "new", "renamed"), kb.Affected{Path: home + "renamed/", Documents: 1})
		Same(t, w.Move(w.Admin, "renamed", "Private").Path, home+"private/renamed/")
		Same(t, w.Get(w.Admin, "private/renamed/A.md").ID, id)

		move := func(from, to string) Outcome[kb.Affected] { return Try(w.KB.Move(w.Ctx, w.Admin, from, to)) }
		move("d", "e").Refused(t, fault.Conflict, "already exists")
		move("d/b.md", "e/d/c.md").Refused(t, fault.Conflict)
		move("d", "e/d/c.md").Refused(t, fault.Conflict)
		move("d", "d/inside").Refused(t, fault.Invalid)
		move("d/b.md", "d/b.md").Refused(t, fault.Invalid)
		move("private", "elsewhere").Refused(t, fault.Invalid)
		move("missing.md", "d").Refused(t, fault.NotFound)
		move("d", "/kb/teams/none/").Refused(t, fault.NotFound)
		move("d", "/kb/").Refused(t, fault.Invalid)
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Recursive: true}), home+"d/b.md", home+"e/d/c.md", home+"private/renamed/A.md")
	})
}

func TestAFolderMovesWholeOrNotAtAll(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		long := strings.Repeat("x", 240)
		w.Put(w.Admin, "d/a.md", "moves first")
		w.Put(w.Admin, "d/"+long+"/"+long+"/"+long+"/"+long, "too long to follow")
		before := w.Paths(w.Admin, kb.ListRequest{Recursive: true})
		Try(w.KB.Move(w.Ctx, w.Admin, "d", long)).Refused(t, fault.TooLarge)
		Same(t, w.Paths(w.Admin, kb.ListRequest{Recursive: true}), before)
	})
}

func TestShareOfAMovedFolderIsReplacedWhole(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Put(alice, "d/a.md", "text")
		w.Share(alice, "d", "bob", "editor")
		w.Share(alice, "e/", "bob", "editor")
		w.Move(alice, "d", "e/")
		w.Share(alice, "e", "bob", "viewer")
		Same(t, w.Get(bob, "/kb/users/alice/e/a.md").Permissions, []string{"read"})
	})
}
