package rbac_test

import (
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func unitNames(units []rbac.Unit) []string {
	return Pick(units, func(u rbac.Unit) string { return u.Name })
}

func TestRunningATeam(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob, carol, dave := w.User("alice"), w.User("bob"), w.User("carol"), w.User("dave")
		w.Unit(alice, rbac.Team, "Eng", "carol")
		join := func(caller rbac.Caller, who, role string) error {
			return w.RBAC.Join(w.Ctx, caller, rbac.Team, "eng", []string{who}, role)
		}
		leave := func(caller rbac.Caller, who string) error {
			return w.RBAC.Leave(w.Ctx, caller, rbac.Team, "eng", []string{who})
		}
		OK(t, join(alice, "bob", "admin"))
		OK(t, join(alice, "bob", ""))

		Refused(t, join(dave, "me", ""), fault.NotFound)
		Refused(t, join(carol, "dave", ""), fault.Forbidden)
		Refused(t, join(bob, "me", "owner"), fault.Forbidden, "only an owner")
		Refused(t, join(bob, "alice", "viewer"), fault.Forbidden, "only an owner")
		Refused(t, join(alice, "dave", "boss"), fault.Invalid)
		Refused(t, join(alice, "me", "member"), fault.Conflict, "no owner")
		Refused(t, leave(bob, "alice"), fault.Forbidden)
		Refused(t, leave(carol, "bob"), fault.Forbidden)
		Refused(t, leave(alice, "me"), fault.Conflict, "no owner")
		Refused(t, leave(alice, "dave"), fault.NotFound)
		Refused(t, w.KB.RemoveUnit(w.Ctx, bob, rbac.Team, "eng", true), fault.Forbidden)
		Try(w.RBAC.AddUnit(w.Ctx, dave, rbac.NewUnit{Kind: rbac.Team, Name: "ENG"})).Refused(t, fault.Conflict)
		Try(w.RBAC.AddUnit(w.Ctx, w.UserAs("visitor", "guest"), rbac.NewUnit{Kind: rbac.Team, Name: "x"})).Refused(t, fault.Forbidden)
		Try(w.RBAC.Unit(w.Ctx, dave, rbac.Team, "eng", rbac.Page{})).Refused(t, fault.NotFound)
		Lists(t, Try(w.RBAC.Units(w.Ctx, dave, rbac.Team, rbac.Page{})).OK(t).Items)
		Lists(t, unitNames(Try(w.RBAC.Units(w.Ctx, w.Admin, rbac.Team, rbac.Page{})).OK(t).Items), "eng")

		OK(t, leave(carol, "me"))
		OK(t, join(w.Admin, "me", ""))
		Lists(t, Try(w.RBAC.Unit(w.Ctx, bob, rbac.Team, "eng", rbac.Page{})).OK(t).Members,
			rbac.Member{User: "admin", Role: "member"}, rbac.Member{User: "alice", Role: "owner"}, rbac.Member{User: "bob", Role: "admin"})
	})
}

func TestNestingTeams(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Unit(alice, rbac.Team, "eng", "bob")
		w.Unit(bob, rbac.Team, "web")
		put := func(caller rbac.Caller, team, parent string) Outcome[rbac.Unit] {
			return Try(w.RBAC.ChangeUnit(w.Ctx, caller, rbac.Team, team, rbac.UnitChange{Parent: &parent}))
		}
		put(bob, "web", "eng").Refused(t, fault.Forbidden)
		put(alice, "web", "eng").Refused(t, fault.NotFound)
		Same(t, put(w.Admin, "web", "eng").OK(t).Parent, "eng")
		put(w.Admin, "eng", "web").Refused(t, fault.Invalid, "under itself")
		put(w.Admin, "eng", "eng").Refused(t, fault.Invalid, "under itself")
		Refused(t, w.KB.RemoveUnit(w.Ctx, alice, rbac.Team, "eng", true), fault.Conflict, "web")

		first := Try(w.RBAC.Unit(w.Ctx, alice, rbac.Team, "eng", rbac.Page{Limit: 2})).OK(t)
		Lists(t, Try(w.RBAC.Unit(w.Ctx, alice, rbac.Team, "eng", rbac.Page{Cursor: first.NextCursor})).OK(t).Members,
			rbac.Member{User: "bob", Role: "owner", Through: "web"})
		Same(t, put(alice, "web", "").OK(t).Parent, "")
	})
}

func TestWorkspaceStatus(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice := w.User("alice")
		change := func(c rbac.UnitChange) Outcome[rbac.Unit] {
			return Try(w.RBAC.ChangeUnit(w.Ctx, alice, rbac.Workspace, "q4", c))
		}
		unit := Try(w.RBAC.AddUnit(w.Ctx, alice, rbac.NewUnit{Kind: rbac.Workspace, Name: "q4", ExpiresAt: w.Now().Add(time.Hour)})).OK(t)
		Same(t, []string{unit.Type, unit.Status, string(unit.Path)}, []string{"project", "active", "/kb/workspaces/q4/"})
		w.Wait(time.Hour)
		Same(t, change(rbac.UnitChange{Description: new("over")}).OK(t).Status, "expired")
		Try(w.KB.Write(w.Ctx, alice, "/kb/workspaces/q4/a.md", "", kb.Replace{})).Refused(t, fault.Forbidden, "read-only")
		change(rbac.UnitChange{ExpiresAt: new(w.Now())}).Refused(t, fault.Invalid, "passed")
		change(rbac.UnitChange{Status: new("paused")}).Refused(t, fault.Invalid)
		Same(t, change(rbac.UnitChange{ExpiresAt: new(time.Time{})}).OK(t).Status, "active")
		w.Put(alice, "/kb/workspaces/q4/a.md", "")
	})
}

func TestCollectionsAndGroups(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		keeper, alice, bob := w.UserAs("keeper", "kb_admin"), w.User("alice"), w.User("bob")
		w.Unit(keeper, rbac.Collection, "hr")
		w.Unit(keeper, rbac.Collection, "wiki")
		w.Unit(w.Admin, rbac.Group, "people", "alice")
		Try(w.RBAC.AddUnit(w.Ctx, keeper, rbac.NewUnit{Kind: rbac.Group, Name: "x"})).Refused(t, fault.Forbidden)
		Try(w.RBAC.AddUnit(w.Ctx, alice, rbac.NewUnit{Kind: rbac.Collection, Name: "x"})).Refused(t, fault.Forbidden)
		Try(w.RBAC.AddUnit(w.Ctx, alice, rbac.NewUnit{Kind: "club", Name: "x"})).Refused(t, fault.Invalid)
		Refused(t, w.RBAC.Restrict(w.Ctx, alice, "hr", "people"), fault.Forbidden)
		OK(t, w.RBAC.Restrict(w.Ctx, keeper, "hr", "people"))
		Refused(t, w.RBAC.Unrestrict(w.Ctx, keeper, "wiki", "people"), fault.NotFound)
		Refused(t, w.RBAC.Join(w.Ctx, keeper, rbac.Collection, "hr", []string{"me"}, ""), fault.Invalid)
		Refused(t, w.RBAC.Leave(w.Ctx, alice, rbac.Group, "people", []string{"me"}), fault.Forbidden)

		Lists(t, unitNames(Try(w.RBAC.CollectionsOf(w.Ctx, keeper, "alice", rbac.Page{})).OK(t).Items), "hr", "wiki")
		Lists(t, unitNames(Try(w.RBAC.CollectionsOf(w.Ctx, bob, "me", rbac.Page{})).OK(t).Items), "wiki")
		Lists(t, unitNames(Try(w.RBAC.Units(w.Ctx, bob, rbac.Collection, rbac.Page{})).OK(t).Items), "wiki")
		Try(w.RBAC.CollectionsOf(w.Ctx, bob, "alice", rbac.Page{})).Refused(t, fault.Forbidden)
		Lists(t, unitNames(Try(w.RBAC.Unit(w.Ctx, keeper, rbac.Collection, "hr", rbac.Page{})).OK(t).Groups), "people")
		Lists(t, unitNames(Try(w.RBAC.Unit(w.Ctx, w.Admin, rbac.Group, "people", rbac.Page{})).OK(t).Collections), "hr")
	})
}

func TestSwitchedOffFeaturesSaySo(t *testing.T) {
	Each(t, func(t *testing.T, on *World) {
		alice, bob := on.User("alice"), on.User("bob")
		on.Unit(alice, rbac.Team, "eng")
		on.Share(alice, "d/", "bob")
		w := on.With(rbac.Options{NoSharing: true, NoTeams: true, NoWorkspaces: true})
		for _, kind := range []rbac.Kind{rbac.Team, rbac.Workspace} {
			Try(w.RBAC.AddUnit(w.Ctx, alice, rbac.NewUnit{Kind: kind, Name: "x"})).Refused(t, fault.Forbidden, "switched off")
			Try(w.RBAC.Units(w.Ctx, alice, kind, rbac.Page{})).Refused(t, fault.Forbidden, "switched off")
		}
		Try(w.KB.Share(w.Ctx, alice, "d/", rbac.ShareRequest{Audiences: rbac.Audiences{Everyone: true}})).Refused(t, fault.Forbidden, "switched off")
		Lists(t, Try(w.RBAC.SharedWithMe(w.Ctx, bob, rbac.Page{})).OK(t).Items)
		Lists(t, Try(w.RBAC.Profile(w.Ctx, alice)).OK(t).Memberships)
		Same(t, len(Try(on.RBAC.SharedWithMe(w.Ctx, bob, rbac.Page{})).OK(t).Items), 1)
	})
}
