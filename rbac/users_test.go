package rbac_test

import (
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestAccounts(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		add := func(caller rbac.Caller, spec rbac.NewUser) Outcome[rbac.User] {
			return Try(w.RBAC.AddUser(w.Ctx, caller, spec))
		}
		Same(t, Try(w.RBAC.HasSecondUser(w.Ctx)).OK(t), false)
		user := add(w.Admin, rbac.NewUser{Name: "Alice", Email: "Alice@Example.org", Role: "kb_admin"}).OK(t)
		Same(t, Try(w.RBAC.HasSecondUser(w.Ctx)).OK(t), true)
		for _, who := range []string{"ALICE", "alice@example.org", user.ID} {
			Same(t, Try(w.RBAC.Local(w.Ctx, "default", who)).OK(t).UserID, user.ID)
		}
		add(w.Admin, rbac.NewUser{Name: "ALICE"}).Refused(t, fault.Conflict)
		add(w.Admin, rbac.NewUser{Name: "other", Email: "alice@example.org"}).Refused(t, fault.Conflict)
		add(w.Admin, rbac.NewUser{Name: "other", Role: "wizard"}).Refused(t, fault.NotFound, "kb_viewer")
		for _, spec := range []rbac.NewUser{{}, {Name: "Me"}, {Name: "a/b"}, {Name: ".."}, {Name: user.ID}, {Name: "a@b"},
			{Name: "x", Email: "X <x@y>"}, {Name: "x", TenantRole: "boss"}, {Name: "x", DisplayName: "\xff"}} {
			add(w.Admin, spec).Refused(t, fault.Invalid)
		}
		alice := Try(w.RBAC.Local(w.Ctx, "default", "alice")).OK(t)
		add(alice, rbac.NewUser{Name: "x"}).Refused(t, fault.Forbidden)
		Try(w.RBAC.Users(w.Ctx, alice, rbac.Page{})).Refused(t, fault.Forbidden)

		first := Try(w.RBAC.Users(w.Ctx, w.Admin, rbac.Page{Limit: 1})).OK(t)
		rest := Try(w.RBAC.Users(w.Ctx, w.Admin, rbac.Page{Cursor: first.NextCursor})).OK(t)
		Lists(t, Pick(append(first.Items, rest.Items...), func(u rbac.User) string { return fmt.Sprint(u.Name, u.Roles) }),
			"admin[kb_viewer super_admin]", "alice[kb_admin kb_viewer]")
	})
}

func TestACredentialFailsOnTheNextCallInEveryProcess(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, other := w.User("alice"), w.With(rbac.Options{})
		alice.Expires = w.Now().Add(time.Hour)
		Try(other.RBAC.Resolve(w.Ctx, alice)).OK(t)
		Try(w.RBAC.ChangeUser(w.Ctx, w.Admin, "alice", rbac.UserChange{Disabled: new(true)})).OK(t)
		Try(other.RBAC.Resolve(w.Ctx, alice)).Refused(t, fault.Unauthenticated, "disabled")
		Try(other.KB.Write(w.Ctx, alice, "a.md", "", kb.Replace{})).Refused(t, fault.Unauthenticated)
		Try(w.RBAC.ChangeUser(w.Ctx, w.Admin, "alice", rbac.UserChange{Disabled: new(false)})).OK(t)
		Try(other.RBAC.Resolve(w.Ctx, alice)).OK(t)
		w.Wait(time.Hour)
		Try(other.RBAC.Resolve(w.Ctx, alice)).Refused(t, fault.Unauthenticated, "expired")
	})
}

func TestAnErrorWhileDecidingDenies(t *testing.T) {
	store := Try(db.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "kb.db"))).OK(t)
	w := New(t, store, rbac.Options{})
	Same(t, w.May(w.Admin, rbac.Read, rbac.Shared), true)
	OK(t, store.Close())
	if access, err := w.RBAC.Resolve(w.Ctx, w.Admin); err == nil || access != nil {
		t.Errorf("with no database, got %v and %v", access, err)
	}
}

func TestTheLastAdminStays(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		own := rbac.Assignment{Role: "super_admin", User: "admin"}
		w.User("alice")
		Try(w.RBAC.GrantRole(w.Ctx, w.Admin, rbac.Assignment{Role: "admin", User: "alice", ExpiresAt: w.Now().Add(time.Hour)})).OK(t)
		Refused(t, w.RBAC.RevokeRole(w.Ctx, w.Admin, own), fault.Conflict, "no admin")
		Refused(t, w.KB.RemoveUser(w.Ctx, w.Admin, "me", true), fault.Conflict, "no admin")
		Try(w.RBAC.ChangeUser(w.Ctx, w.Admin, "me", rbac.UserChange{Disabled: new(true)})).Refused(t, fault.Conflict, "no admin")
		Try(w.RBAC.GrantRole(w.Ctx, w.Admin, rbac.Assignment{Role: "super_admin", User: "admin", ExpiresAt: w.Now().Add(time.Hour)})).
			Refused(t, fault.Conflict, "no admin")

		bob := w.User("bob")
		w.Unit(w.Admin, rbac.Group, "admins", "bob")
		Try(w.RBAC.GrantRole(w.Ctx, w.Admin, rbac.Assignment{Role: "admin", Group: "admins"})).OK(t)
		OK(t, w.RBAC.RevokeRole(w.Ctx, w.Admin, own))
		Refused(t, w.RBAC.Leave(w.Ctx, bob, rbac.Group, "admins", []string{"me"}), fault.Conflict, "no admin")
		Refused(t, w.KB.RemoveUnit(w.Ctx, bob, rbac.Group, "admins", false), fault.Conflict, "no admin")
	})
}

func TestTwoAdminsCannotRemoveEachOtherAtOnce(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		other := w.UserAs("other", "super_admin")
		var first, second error
		var group sync.WaitGroup
		group.Go(func() { first = w.KB.RemoveUser(w.Ctx, w.Admin, "other", false) })
		group.Go(func() { second = w.KB.RemoveUser(w.Ctx, other, "admin", false) })
		group.Wait()
		if (first == nil) == (second == nil) {
			t.Errorf("exactly one must fail: %v, %v", first, second)
		}
	})
}

func TestNobodyGivesWhatTheyDoNotHold(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		admin, alice := w.UserAs("second", "admin"), w.User("alice")
		w.Unit(alice, rbac.Team, "eng")
		w.Unit(w.Admin, rbac.Group, "root")
		Try(w.RBAC.GrantRole(w.Ctx, w.Admin, rbac.Assignment{Role: "super_admin", Group: "root"})).OK(t)
		grant := func(caller rbac.Caller, role, folder string) Outcome[rbac.Assignment] {
			return Try(w.RBAC.GrantRole(w.Ctx, caller, rbac.Assignment{Role: role, User: "me", Folder: folder}))
		}
		grant(alice, "kb_editor", "").Refused(t, fault.Forbidden)
		grant(admin, "super_admin", "").Refused(t, fault.Forbidden)
		grant(admin, "kb_viewer", "/kb/teams/eng/").Refused(t, fault.Forbidden, "join it first")
		grant(admin, "kb_viewer", "/kb/users/alice/").Refused(t, fault.Invalid)
		grant(admin, "kb_viewer", "/kb/teams/").Refused(t, fault.Invalid)
		Try(w.RBAC.AddUser(w.Ctx, admin, rbac.NewUser{Name: "x", Role: "Super_Admin"})).Refused(t, fault.Forbidden)
		Try(w.RBAC.PutRole(w.Ctx, admin, rbac.Role{Name: "spy", Rules: []rbac.Rule{{Folder: "/kb/teams/eng/"}}})).Refused(t, fault.Forbidden)
		Refused(t, w.RBAC.Join(w.Ctx, admin, rbac.Group, "root", []string{"me"}, ""), fault.Forbidden)
		Refused(t, w.RBAC.RevokeRole(w.Ctx, admin, rbac.Assignment{Role: "super_admin", User: "admin"}), fault.Forbidden)
		Refused(t, w.KB.RemoveUser(w.Ctx, admin, "admin", true), fault.Forbidden)

		// Joining as a viewer gives no more than a viewer's rights to hand on.
		OK(t, w.RBAC.Join(w.Ctx, w.Admin, rbac.Team, "eng", []string{"me"}, "viewer"))
		w.Unit(w.Admin, rbac.Group, "auditors")
		Try(w.RBAC.GrantRole(w.Ctx, w.Admin, rbac.Assignment{Role: "kb_editor", Group: "auditors", Folder: "/kb/teams/eng"})).Refused(t, fault.Forbidden)
		Same(t, w.May(admin, rbac.Read, "/kb/teams/eng/"), false)
	})
}

func TestCustomRoles(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		put := func(name string, rules ...rbac.Rule) Outcome[rbac.Role] {
			return Try(w.RBAC.PutRole(w.Ctx, w.Admin, rbac.Role{Name: name, Rules: rules}))
		}
		rule := rbac.Rule{Folder: "/kb/Shared/docs", Permissions: []string{"write"}}
		Lists(t, put("Writer", rule).OK(t).Rules, rbac.Rule{Folder: "/kb/shared/docs/", Permissions: []string{"read", "write"}})
		put("admin", rule).Refused(t, fault.Invalid, "system role")
		put("empty").Refused(t, fault.Invalid)
		put("odd", rbac.Rule{Folder: "/kb/shared/", Permissions: []string{"fly"}}).Refused(t, fault.Invalid, "fly")
		Same(t, len(Try(w.RBAC.Roles(w.Ctx, w.Admin)).OK(t)), 8+1)

		alice := w.UserAs("alice", "writer")
		held := func() []string {
			return Pick(Try(w.RBAC.Assignments(w.Ctx, w.Admin, rbac.Page{})).OK(t).Items, func(a rbac.Assignment) string { return a.User + " " + a.Role })
		}
		Lists(t, held(), "admin super_admin", "admin kb_viewer", "alice writer", "alice kb_viewer")
		Same(t, w.May(alice, rbac.Write, "/kb/shared/docs/a.md"), true)
		OK(t, w.RBAC.RemoveRole(w.Ctx, w.Admin, "writer"))
		Refused(t, w.RBAC.RemoveRole(w.Ctx, w.Admin, "writer"), fault.NotFound)
		put("writer", rule).OK(t)
		Same(t, w.May(alice, rbac.Write, "/kb/shared/docs/a.md"), false)
		Same(t, len(held()), 3)
	})
}

func TestTenants(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice := w.User("alice")
		team := Try(w.RBAC.AddUnit(w.Ctx, alice, rbac.NewUnit{Kind: rbac.Team, Name: "eng"})).OK(t)
		Try(w.RBAC.AddTenant(w.Ctx, w.Admin, "Acme")).OK(t)
		Try(w.RBAC.AddTenant(w.Ctx, w.Admin, "acme")).Refused(t, fault.Conflict)
		Same(t, len(Try(w.RBAC.Tenants(w.Ctx, w.Admin, rbac.Page{})).OK(t).Items), 2)
		Try(w.KB.RemoveTenant(w.Ctx, w.Admin, "default", true)).Refused(t, fault.Invalid)

		acme := Try(w.RBAC.Local(w.Ctx, "acme", "admin")).OK(t)
		Try(w.RBAC.Tenants(w.Ctx, acme, rbac.Page{})).Refused(t, fault.Forbidden)
		Try(w.RBAC.AddTenant(w.Ctx, acme, "third")).Refused(t, fault.Forbidden)
		Try(w.RBAC.ChangeUser(w.Ctx, acme, alice.UserID, rbac.UserChange{})).Refused(t, fault.NotFound)
		Try(w.RBAC.Unit(w.Ctx, acme, rbac.Team, team.ID, rbac.Page{})).Refused(t, fault.NotFound)
		Lists(t, Try(w.RBAC.Audit(w.Ctx, acme, rbac.AuditFilter{Outcome: "ok"})).OK(t).Items)
		alice.TenantID = acme.TenantID
		Try(w.RBAC.Resolve(w.Ctx, alice)).Refused(t, fault.Unauthenticated)

		acme.Local = false
		Refused(t, w.RBAC.SetQuota(w.Ctx, acme, "", rbac.Quota{rbac.Bytes: 0}), fault.Forbidden)
	})
}

func TestScopesOfACredentialOnlyNarrow(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		with := func(caller rbac.Caller, scopes ...string) rbac.Caller {
			caller.Rights = rbac.RightsOf(scopes)
			return caller
		}
		Same(t, rbac.RightsOf([]string{"openid", "profile"}), rbac.AllRights)
		_, err := w.KB.Write(w.Ctx, with(w.Admin, "kb_read", "openid"), "a.md", "", kb.Replace{})
		Same(t, fault.Public(err).Scope, "kb_write")
		_, err = w.RBAC.AddUser(w.Ctx, with(w.Admin, "kb_write"), rbac.NewUser{Name: "x"})
		Same(t, fault.Public(err).Scope, "admin")
		_, err = w.KB.List(w.Ctx, with(w.Admin, "chat:write"), kb.ListRequest{})
		Same(t, fault.Public(err).Scope, "kb_read")
		Try(w.RBAC.AddUser(w.Ctx, with(w.User("alice"), "admin"), rbac.NewUser{Name: "x"})).Refused(t, fault.Forbidden)
		Try(w.RBAC.AddUnit(w.Ctx, with(w.Admin, "kb_read"), rbac.NewUnit{Kind: rbac.Team, Name: "eng"})).Refused(t, fault.Forbidden)

		profile := Try(w.RBAC.Profile(w.Ctx, with(w.UserAs("visitor", "guest"), "kb_read"))).OK(t)
		Lists(t, profile.Scopes, "chat:read", "kb_read")
		Lists(t, profile.Folders, rbac.Folder{Path: rbac.Public, Permissions: []string{"read"}})
		Same(t, profile.TenantRole, "")
	})
}
