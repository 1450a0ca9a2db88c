package kb_test

import (
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestLinkShares(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice := w.User("alice")
		link := func(path string, expires time.Time) string {
			request := rbac.ShareRequest{Audiences: rbac.Audiences{Link: true}, ExpiresAt: expires}
			return Try(w.KB.Share(w.Ctx, alice, path, request)).OK(t)[0].Token
		}
		open := func(token, name string) Outcome[kb.Linked] {
			return Try(w.KB.OpenLink(w.Ctx, token, name, rbac.Page{}))
		}
		for _, name := range []string{"a.md", "a.md.bak", "d/b.md", "d/c.md", "private/p.md"} {
			w.Put(alice, name, "text of "+name)
		}
		document, folder, home := link("a.md", w.Now().Add(time.Hour)), link("d", time.Time{}), link("/kb/users/me/", time.Time{})

		Same(t, open(document, "").OK(t), kb.Linked{Title: "a", Content: "text of a.md"})
		Same(t, open(folder, "c.md").OK(t).Content, "text of d/c.md")
		first := Try(w.KB.OpenLink(w.Ctx, folder, "", rbac.Page{Limit: 1})).OK(t)
		rest := Try(w.KB.OpenLink(w.Ctx, folder, "", rbac.Page{Cursor: first.NextCursor})).OK(t)
		Lists(t, append(first.Names, rest.Names...), "b.md", "c.md")
		Lists(t, open(home, "").OK(t).Names, "a.md", "a.md.bak", "d/b.md", "d/c.md")
		for _, outside := range [][2]string{{document, ".bak"}, {folder, "../a.md"}, {home, "private/p.md"}, {home, "PRIVATE/p.md"}, {"guess", ""}, {"", ""}} {
			open(outside[0], outside[1]).Refused(t, fault.NotFound)
		}
		Try(w.With(rbac.Options{NoSharing: true}).KB.OpenLink(w.Ctx, folder, "", rbac.Page{})).Refused(t, fault.NotFound)

		w.Move(alice, "a.md", "moved.md")
		open(document, "").OK(t)
		w.Wait(time.Hour)
		open(document, "").Refused(t, fault.NotFound)
		Try(w.RBAC.Unshare(w.Ctx, alice, "d", rbac.Audiences{Link: true})).OK(t)
		open(folder, "").Refused(t, fault.NotFound)
		Try(w.KB.Share(w.Ctx, alice, "d", rbac.ShareRequest{Audiences: rbac.Audiences{Link: true}, Permissions: []string{"write"}})).
			Refused(t, fault.Invalid, "read-only")
	})
}

func TestExplain(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const path = "/kb/teams/eng/d/a.md"
		alice, bob, carol, dave := w.User("alice"), w.User("bob"), w.User("carol"), w.User("dave")
		w.User("erin")
		w.Unit(alice, rbac.Team, "eng", "bob")
		Try(w.RBAC.AddUnit(w.Ctx, alice, rbac.NewUnit{Kind: rbac.Team, Name: "web", Parent: "eng", Members: []string{"erin"}})).OK(t)
		explain := func(asker rbac.Caller, action, who string) Outcome[rbac.Decision] {
			return Try(w.KB.Explain(w.Ctx, asker, path, action, who))
		}
		whileMissing := explain(dave, "", "").OK(t)
		w.Put(alice, path, "text")
		w.Share(alice, "/kb/teams/eng/d", "carol", "commenter")
		w.Get(carol, path)

		Same(t, explain(dave, "", "").OK(t), whileMissing)
		Same(t, explain(bob, "write", "").OK(t), rbac.Decision{Path: path, User: "bob", Action: "write", Allowed: true,
			Reason: "you have the role member in the team eng", Permissions: []string{"read", "comment", "write", "delete"}})
		Same(t, explain(carol, "", "me").OK(t).Reason, "alice shared /kb/teams/eng/d/ with user carol")
		Same(t, explain(alice, "write", "carol").OK(t).Allowed, false)
		explain(bob, "", "carol").Refused(t, fault.Forbidden)
		explain(dave, "", "nobody").Refused(t, fault.Forbidden)
		explain(alice, "", "nobody").Refused(t, fault.NotFound)
		explain(alice, "fly", "").Refused(t, fault.Invalid)

		owner := explain(alice, "", "").OK(t)
		Lists(t, Pick(owner.Readers, func(r rbac.Reader) string { return r.User }), "alice", "bob", "carol", "erin")
		Lists(t, Pick(owner.Shares, func(g rbac.Grant) int64 { return g.Uses }), 1)
		Same(t, owner.Everyone, false)
		Same(t, Try(w.KB.Explain(w.Ctx, w.Admin, "/kb/shared/", "", "")).OK(t).Everyone, true)
	})
}
