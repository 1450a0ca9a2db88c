package web

import (
	"cmp"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// audience is who can see something, in a few words. Class picks its colour.
type audience struct{ Text, Class string }

// row is an entry of a list, with who can see it.
type row struct {
	kb.Entry
	Audience audience
	// Unit is set on the root of a team, workspace or collection.
	Unit rbac.Unit
}

var kindOfSpace = map[rbac.Path]rbac.Kind{"/kb/teams/": rbac.Team, "/kb/workspaces/": rbac.Workspace, "/kb/collections/": rbac.Collection}

// rows describes entries. It only puts into words what their paths and shares say.
func (v visit) rows(entries ...kb.Entry) ([]row, error) {
	var paths []rbac.Path
	for _, entry := range entries {
		paths = append(paths, entry.Path)
	}
	shared, err := v.access.SharedAmong(v.ctx, paths)
	rows, units := make([]row, len(entries)), map[rbac.Path]rbac.UnitDetails{}
	for i, entry := range entries {
		space := entry.Path.Space()
		if _, known := units[space]; !known && space != "" && kindOfSpace[space.Dir()] != "" {
			// Someone who has only a share in the space sees no unit.
			units[space], _ = v.RBAC.Unit(v.ctx, v.caller, kindOfSpace[space.Dir()], space.Base(), rbac.Page{Limit: 1})
		}
		rows[i] = row{Entry: entry, Audience: v.audienceOf(entry.Path, units[space], shared[entry.Path]), Unit: units[space].Unit}
	}
	return rows, err
}

func (v visit) audienceOf(at rbac.Path, unit rbac.UnitDetails, shared bool) (a audience) {
	switch space := at.Space(); {
	case space == "":
		return audience{}
	case at.Private():
		return audience{"Only you, always", "private"}
	case space == rbac.Public:
		a = audience{"Everyone, guests too", "wide"}
	case unit.Restricted:
		var groups []string
		for _, group := range unit.Groups {
			groups = append(groups, group.Name)
		}
		a = audience{"Restricted to " + cmp.Or(strings.Join(groups, ", "), "no group"), "private"}
	case space == rbac.Shared || at.Published() || unit.Kind == rbac.Collection:
		a = audience{"All members", "wide"}
	case space == ownSpace(v.access) && shared:
		return audience{"You, and by share", "some"}
	case space == ownSpace(v.access):
		return audience{"Only you", "private"}
	case unit.Kind != "":
		a = audience{"The " + string(unit.Kind) + " " + unit.Name, "some"}
	case !v.access.IsAdmin() || v.Config.Isolation != "permissive":
		a = audience{"Shared with you", "some"}
	default:
		a = audience{"Someone else's", "private"}
	}
	if shared {
		a.Text += ", and by share"
	}
	return a
}

func home(v visit) (view, error) {
	var entries []kb.Entry
	for _, space := range v.access.Spaces() {
		entries = append(entries, kb.Entry{Path: space})
	}
	order := func(e kb.Entry) int {
		return slices.IndexFunc([]rbac.Path{ownSpace(v.access), rbac.Shared, "/kb/teams/", "/kb/workspaces/", "/kb/collections/", rbac.Public, rbac.Root},
			func(top rbac.Path) bool { return top.Holds(e.Path) })
	}
	slices.SortStableFunc(entries, func(a, b kb.Entry) int { return order(a) - order(b) })
	spaces, err := v.rows(entries...)
	if err != nil {
		return view{}, err
	}
	statistics, err := v.KB.Statistics(v.ctx, v.caller, string(rbac.Root))
	return view{Template: "home", Section: "drive", Title: "Drive", Data: data{"Spaces": spaces, "Recent": statistics.Recent}}, err
}

func folder(v visit) (view, error) {
	at, err := v.access.Path(v.path())
	if err != nil {
		return view{}, err
	}
	at = at.AsFolder()
	listing, err := v.KB.List(v.ctx, v.caller, kb.ListRequest{Path: string(at), Page: v.page()})
	if err != nil {
		return view{}, err
	}
	slices.SortStableFunc(listing.Items, func(a, b kb.Entry) int { return cmp.Compare(b.Type, a.Type) })
	rows, err := v.rows(append(listing.Items, kb.Entry{Path: at})...)
	if err != nil {
		return view{}, err
	}
	d := data{"Path": at, "Rows": rows[:len(rows)-1], "Here": rows[len(rows)-1], "Next": listing.NextCursor, "May": v.access.Permissions(at)}
	return view{Template: "folder", Section: "drive", Title: nameOf(v.access, at), Data: d}, v.sharing(d, at)
}

// sharing adds what the share dialog shows.
func (v visit) sharing(d data, at rbac.Path) (err error) {
	d["Sharing"] = v.Config.Sharing && v.access.May(rbac.Share, at)
	d["Decision"], err = v.KB.Explain(v.ctx, v.caller, string(at), "", "")
	return err
}

func sharedWithMe(v visit) (view, error) {
	listing, err := v.RBAC.SharedWithMe(v.ctx, v.caller, v.page())
	return view{Template: "shared", Section: "shared", Title: "Shared with me", Data: data{"Grants": listing.Items, "Next": listing.NextCursor}}, err
}

func deleted(v visit) (view, error) {
	listing, err := v.KB.List(v.ctx, v.caller, kb.ListRequest{Deleted: true, Page: v.page()})
	return view{Template: "deleted", Section: "deleted", Title: "Deleted", Data: data{"Entries": listing.Items, "Next": listing.NextCursor,
		"Days": int(v.Config.KeepDeleted.Hours() / 24)}}, err
}
