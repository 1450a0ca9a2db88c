package kb_test

import (
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func versionsOf(t *testing.T, w *World, reader rbac.Caller, path string) []int64 {
	t.Helper()
	history := Try(w.KB.History(w.Ctx, reader, kb.HistoryRequest{Path: path})).OK(t)
	return Pick(history.Versions, func(v kb.Version) int64 { return v.Version })
}

func commentTexts(comments []kb.Comment) []string {
	return Pick(comments, func(c kb.Comment) string { return c.Content })
}

func TestHistoryAndDiffs(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		for _, text := range []string{"a\nb\n", "a\nc\n", "a\nd\n"} {
			w.Put(w.Admin, "a.md", text)
		}
		history := func(request kb.HistoryRequest) Outcome[kb.History] {
			request.Path = "a.md"
			return Try(w.KB.History(w.Ctx, w.Admin, request))
		}
		first := history(kb.HistoryRequest{Diff: true, Page: rbac.Page{Limit: 2}}).OK(t)
		Same(t, first.Diff, "--- version 2\n+++ version 3\n@@ -1,2 +1,2 @@\n a\n-c\n+d\n")
		Same(t, len(first.Versions), 2)
		rest := history(kb.HistoryRequest{Page: rbac.Page{Cursor: first.NextCursor}}).OK(t)
		Lists(t, rest.Versions, kb.Version{Version: 1, Author: "admin", CreatedAt: w.Now(), Size: 4})
		Same(t, history(kb.HistoryRequest{Diff: true, Version: 1, Against: 3}).OK(t).Diff, "--- version 3\n+++ version 1\n@@ -1,2 +1,2 @@\n a\n-d\n+b\n")
		history(kb.HistoryRequest{Diff: true, Version: 9}).Refused(t, fault.NotFound, "current version is 3")
		history(kb.HistoryRequest{Page: rbac.Page{Cursor: "x"}}).Refused(t, fault.Invalid, "cursor")

		Same(t, Try(w.KB.Restore(w.Ctx, w.Admin, "a.md", 1)).OK(t).Version, 4)
		Same(t, w.Get(w.Admin, "a.md").Content, "a\nb\n")
		Same(t, Try(w.KB.Read(w.Ctx, w.Admin, kb.ReadRequest{Path: "a.md", Version: 3})).OK(t).Content, "a\nd\n")
		Try(w.KB.Restore(w.Ctx, w.Admin, "a.md", 0)).Refused(t, fault.Conflict, "not deleted")
		Try(w.KB.Restore(w.Ctx, w.Admin, "a.md", -1)).Refused(t, fault.NotFound)
	})
}

func TestHistoryStaysWithItsReaders(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob, carol := w.User("alice"), w.User("bob"), w.UserAs("carol", "kb_editor")
		w.Unit(alice, rbac.Team, "eng", "bob")
		w.Share(alice, "/kb/users/alice/open/", "carol", "editor")
		for from, to := range map[string]string{
			"/kb/teams/eng/a.md":           "/kb/users/alice/open/a.md",
			"/kb/users/alice/private/b.md": "/kb/users/alice/open/b.md",
			"/kb/users/alice/c.md":         "/kb/users/alice/published/c.md",
		} {
			w.Put(alice, from, "# Secret\nsecret\n")
			w.Put(alice, from, "clean\n")
			Try(w.KB.Comment(w.Ctx, alice, from, "secret remark")).OK(t)
			w.Move(alice, from, to)
			Try(w.KB.Comment(w.Ctx, alice, to, "open remark")).OK(t)

			Lists(t, versionsOf(t, w, alice, to), 2, 1)
			Lists(t, commentTexts(w.Get(alice, to).Comments), "secret remark", "open remark")
			Lists(t, versionsOf(t, w, carol, to), 2)
			Lists(t, commentTexts(w.Get(carol, to).Comments), "open remark")
			Lists(t, commentTexts(Try(w.KB.Comments(w.Ctx, carol, to, rbac.Page{})).OK(t).Items), "open remark")
			Same(t, Try(w.KB.History(w.Ctx, carol, kb.HistoryRequest{Path: to, Diff: true})).OK(t).Diff,
				"--- version 0\n+++ version 2\n@@ -0,0 +1 @@\n+clean\n")
			Try(w.KB.History(w.Ctx, carol, kb.HistoryRequest{Path: to, Diff: true, Against: 1})).Refused(t, fault.NotFound)
			Try(w.KB.Read(w.Ctx, carol, kb.ReadRequest{Path: to, Version: 1})).Refused(t, fault.NotFound)
			Try(w.KB.Download(w.Ctx, carol, to, 1)).Refused(t, fault.NotFound)
		}
		const moved = "/kb/users/alice/open/a.md"
		Try(w.KB.Restore(w.Ctx, carol, moved, 1)).Refused(t, fault.NotFound)
		w.Share(alice, moved, "bob")
		Lists(t, versionsOf(t, w, bob, moved), 2, 1)

		OK(t, w.KB.RemoveUnit(w.Ctx, alice, rbac.Team, "eng", false))
		w.Unit(carol, rbac.Team, "eng")
		Lists(t, versionsOf(t, w, carol, moved), 2)
		Lists(t, commentTexts(w.Get(carol, moved).Comments), "open remark")
	})
}

func TestComments(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const path = "/kb/users/alice/a.md"
		alice, bob, carol, dave := w.User("alice"), w.User("bob"), w.User("carol"), w.User("dave")
		w.Put(alice, path, "text")
		w.Share(alice, path, "bob", "commenter")
		w.Share(alice, path, "carol", "viewer")
		for _, text := range []string{"one", "two", "three"} {
			Same(t, Try(w.KB.Comment(w.Ctx, bob, path, text)).OK(t).Author, "bob")
		}
		Try(w.KB.Comment(w.Ctx, carol, path, "no")).Refused(t, fault.Forbidden, "may read", "not comment")
		Try(w.KB.Comment(w.Ctx, dave, path, "no")).Refused(t, fault.NotFound)
		Try(w.KB.Comments(w.Ctx, dave, path, rbac.Page{})).Refused(t, fault.NotFound)
		Try(w.KB.Comment(w.Ctx, bob, path, " \n")).Refused(t, fault.Invalid)
		Try(w.KB.Comment(w.Ctx, bob, path, strings.Repeat("x", 8001))).Refused(t, fault.TooLarge)
		Try(w.KB.Write(w.Ctx, bob, path, "no", kb.Replace{Overwrite: true})).Refused(t, fault.Forbidden)

		first := Try(w.KB.Comments(w.Ctx, carol, path, rbac.Page{Limit: 2})).OK(t)
		Lists(t, commentTexts(first.Items), "three", "two")
		Lists(t, commentTexts(Try(w.KB.Comments(w.Ctx, carol, path, rbac.Page{Cursor: first.NextCursor})).OK(t).Items), "one")

		OK(t, w.KB.RemoveUser(w.Ctx, w.Admin, "bob", false))
		w.User("bob")
		Same(t, w.Get(alice, path).Comments[0].Author, "(removed)")
	})
}
