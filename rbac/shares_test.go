package rbac_test

import (
	"strings"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/rbac"
)

func sharedPaths(shares []rbac.Grant) []rbac.Path {
	return Pick(shares, func(g rbac.Grant) rbac.Path { return g.Path })
}

func toUser(name string) rbac.Audiences { return rbac.Audiences{Users: []string{name}} }

func TestSharedWithMe(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Put(alice, "a.md", "")
		expires := w.Now().Add(time.Hour)
		Try(w.KB.Share(w.Ctx, alice, "a.md", rbac.ShareRequest{Audiences: toUser("bob"), Message: "have a look", ExpiresAt: expires})).OK(t)
		Try(w.KB.Share(w.Ctx, alice, "d/", rbac.ShareRequest{Audiences: rbac.Audiences{Everyone: true}})).OK(t)
		w.Get(bob, "/kb/users/alice/a.md")
		w.Get(alice, "a.md")
		OK(t, w.RBAC.Flush(w.Ctx))

		first := Try(w.RBAC.SharedWithMe(w.Ctx, bob, rbac.Page{Limit: 1})).OK(t)
		Lists(t, sharedPaths(first.Items), "/kb/users/alice/d/")
		rest := Try(w.RBAC.SharedWithMe(w.Ctx, bob, rbac.Page{Cursor: first.NextCursor})).OK(t)
		Lists(t, Pick(rest.Items, func(g rbac.Grant) []any { return []any{g.SharedBy, g.Message, g.Uses, g.ExpiresAt, g.Token} }),
			[]any{"alice", "have a look", int64(1), expires, ""})
		Lists(t, Try(w.RBAC.SharedWithMe(w.Ctx, alice, rbac.Page{})).OK(t).Items)

		w.Wait(time.Hour)
		Lists(t, sharedPaths(Try(w.RBAC.SharedWithMe(w.Ctx, bob, rbac.Page{})).OK(t).Items), "/kb/users/alice/d/")
		OK(t, w.RBAC.Sweep(w.Ctx))
		Lists(t, Try(db.Values[string](w.Store.Read(w.Ctx), `SELECT path FROM shares`)).OK(t), "/kb/users/alice/d/")
	})
}

func TestShareRefusals(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w = w.With(rbac.Options{UserQuota: rbac.Quota{rbac.Shares: 1}})
		alice, bob := w.User("alice"), w.User("bob")
		share := func(path string, request rbac.ShareRequest) Outcome[[]rbac.Grant] {
			return Try(w.KB.Share(w.Ctx, alice, path, request))
		}
		toBob := rbac.ShareRequest{Audiences: toUser("bob")}
		share("missing.md", toBob).Refused(t, fault.NotFound)
		share("private/", toBob).Refused(t, fault.Forbidden, "private/")
		share("/kb/shared/", toBob).Refused(t, fault.Forbidden)
		share("/kb/users/", toBob).Refused(t, fault.NotFound)
		share("d/", rbac.ShareRequest{}).Refused(t, fault.Invalid, "audience")
		share("d/", rbac.ShareRequest{Audiences: toUser("me")}).Refused(t, fault.Invalid)
		share("d/", rbac.ShareRequest{Audiences: rbac.Audiences{Users: []string{"bob", "nobody"}}}).Refused(t, fault.NotFound, "nobody")
		share("d/", rbac.ShareRequest{Audiences: toUser("bob"), Permissions: []string{"own"}}).Refused(t, fault.Invalid)
		share("d/", rbac.ShareRequest{Audiences: toUser("bob"), ExpiresAt: w.Now()}).Refused(t, fault.Invalid, "passed")
		share("d/", rbac.ShareRequest{Audiences: toUser("bob"), Message: strings.Repeat("x", 1001)}).Refused(t, fault.TooLarge)
		share("d/", rbac.ShareRequest{Audiences: rbac.Audiences{Users: []string{"bob", "admin"}}}).Refused(t, fault.TooLarge, "your quota of 1 shares")
		Lists(t, Try(w.RBAC.SharedWithMe(w.Ctx, bob, rbac.Page{})).OK(t).Items)

		share("d/", toBob).OK(t)
		share("d/", toBob).OK(t)
		Same(t, Try(w.RBAC.Quota(w.Ctx, w.Admin, "alice")).OK(t), rbac.Quota{rbac.Shares: 1})
		Refused(t, w.RBAC.SetQuota(w.Ctx, alice, "me", rbac.Quota{rbac.Shares: 9}), fault.Forbidden)
		Refused(t, w.RBAC.SetQuota(w.Ctx, w.Admin, "alice", rbac.Quota{rbac.Shares: -1}), fault.Invalid)
	})
}

func TestUnshareSaysWhatRemains(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const path = "/kb/users/alice/d/a.md"
		alice, bob, carol := w.User("alice"), w.User("bob"), w.User("carol")
		w.Put(alice, path, "")
		w.Share(alice, path, "bob", "admin")
		w.Share(alice, path, "carol")
		w.Share(alice, "d", "carol")
		w.Share(bob, path, "carol")
		Try(w.RBAC.Unshare(w.Ctx, carol, path, toUser("bob"))).Refused(t, fault.Forbidden)
		Try(w.RBAC.Unshare(w.Ctx, w.Admin, path, toUser("bob"))).Refused(t, fault.NotFound)

		byBob := Try(w.RBAC.Unshare(w.Ctx, bob, path, toUser("carol"))).OK(t)
		Lists(t, Pick(byBob.Removed, func(g rbac.Grant) string { return g.SharedBy }), "bob")
		Lists(t, sharedPaths(byBob.Remaining), path)
		byAlice := Try(w.RBAC.Unshare(w.Ctx, alice, path, toUser("carol"))).OK(t)
		Lists(t, sharedPaths(byAlice.Removed), path)
		Lists(t, sharedPaths(byAlice.Remaining), "/kb/users/alice/d/")
	})
}

func TestNarrowingSets(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Share(alice, "d/", "bob")
		paths := []rbac.Path{"/kb/public/a", "/kb/shared/a", "/kb/users/alice/d/a", "/kb/users/alice/e/a", "/kb/users/alice/published/a",
			"/kb/users/bob/a", "/kb/users/bob/private/a"}
		allowed := func(set rbac.Set) (indexes []int) {
			for i, path := range paths {
				if set.Allows(path) {
					indexes = append(indexes, i)
				}
			}
			return indexes
		}
		access, common := Try(w.RBAC.Resolve(w.Ctx, bob)).OK(t), Try(w.RBAC.Common(w.Ctx, bob)).OK(t)
		all := access.Searchable(true, true)
		Lists(t, allowed(all), 0, 1, 2, 4, 5, 6)
		Lists(t, allowed(access.Searchable(false, true)), 0, 4, 5, 6)
		Lists(t, allowed(access.Searchable(true, false)), 1, 2, 5, 6)
		Lists(t, allowed(all.Within("/kb/users/alice/")), 2, 4)
		Lists(t, allowed(all.Within("/kb/users/", "/kb/shared/a")), 1, 2, 4, 5, 6)
		Lists(t, allowed(all.Within()))
		Lists(t, allowed(common), 0, 1, 4)
		Lists(t, allowed(all.Within("/kb/users/alice/").Intersect(common)), 4)
	})
}
