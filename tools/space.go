package tools

import (
	"cmp"
	"errors"
	"time"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

type spaceArguments struct {
	Action      string   `json:"action" required:"true" enum:"list,get,create,update,add_members,remove_members,archive,complete,reopen,delete,statistics"`
	Kind        string   `json:"kind" enum:"team,workspace" doc:"Needed to create one"`
	Name        string   `json:"name"`
	DisplayName *string  `json:"display_name"`
	Description *string  `json:"description"`
	Members     []string `json:"members" doc:"Names or e-mail addresses"`
	Role        string   `json:"role" enum:"owner,admin,member,viewer" doc:"For add_members; default member"`
	Parent      *string  `json:"parent" doc:"The team that a team is under"`
	Type        *string  `json:"workspace_type"`
	ExpiresAt   *string  `json:"expires_at" doc:"When a workspace turns read-only"`
	Cursor      string   `json:"cursor"`
}

type spacesResult struct {
	Spaces     []rbac.Unit `json:"spaces"`
	NextCursor string      `json:"next_cursor,omitempty"`
}

func spaceTool() tool {
	return define(spec{name: "kb_space", title: "Run teams and workspaces", effect: destroys, rights: toWrite,
		description: "Create and run teams (lasting, can nest) and workspaces (for a project; read-only once archived or completed). " +
			"Each has a folder that only its members can use. Only an empty one can be deleted.",
		useful: func(a *app.App, access *rbac.Access) bool {
			return (a.Config.Teams || a.Config.Workspaces) && access.May(rbac.Read, rbac.Shared)
		},
	}, func(c call, in spaceArguments) (any, error) {
		kinds := []rbac.Kind{rbac.Kind(in.Kind)}
		switch {
		case in.Kind == "" && in.Action != "create":
			kinds = c.spaceKinds()
		case kinds[0] != rbac.Team && kinds[0] != rbac.Workspace:
			return nil, fault.Invalid.New("kind must be team or workspace")
		}
		switch {
		case in.Action == "list":
			return c.listSpaces(kinds, in.Cursor)
		case in.Name == "":
			return nil, fault.Invalid.New("the argument name is missing")
		case len(kinds) > 1:
			return c.onEither(in)
		}
		return c.onSpace(kinds[0], in)
	})
}

func (c call) spaceKinds() []rbac.Kind {
	switch {
	case !c.Config.Workspaces:
		return []rbac.Kind{rbac.Team}
	case !c.Config.Teams:
		return []rbac.Kind{rbac.Workspace}
	}
	return []rbac.Kind{rbac.Team, rbac.Workspace}
}

func (c call) listSpaces(kinds []rbac.Kind, cursor string) (spacesResult, error) {
	result := spacesResult{Spaces: []rbac.Unit{}}
	for _, kind := range kinds {
		units, err := c.RBAC.Units(c.ctx, c.caller, kind, rbac.Page{Cursor: cursor})
		if err != nil {
			return result, err
		}
		result.Spaces = append(result.Spaces, units.Items...)
		if units.NextCursor != "" && (result.NextCursor == "" || units.NextCursor < result.NextCursor) {
			result.NextCursor = units.NextCursor
		}
	}
	// Both kinds are in the order of names, so one cursor serves if the page ends
	// where the shorter of the two does.
	kept := result.Spaces[:0]
	for _, unit := range result.Spaces {
		if result.NextCursor == "" || unit.Name <= result.NextCursor {
			kept = append(kept, unit)
		}
	}
	result.Spaces = kept
	return result, nil
}

// onEither works out from the name whether a team or a workspace is meant.
func (c call) onEither(in spaceArguments) (any, error) {
	_, noTeam := c.RBAC.Unit(c.ctx, c.caller, rbac.Team, in.Name, rbac.Page{Limit: 1})
	_, noWorkspace := c.RBAC.Unit(c.ctx, c.caller, rbac.Workspace, in.Name, rbac.Page{Limit: 1})
	switch {
	case noTeam == nil && noWorkspace == nil:
		return nil, fault.Invalid.New("%q is both a team and a workspace; say which with kind", in.Name)
	case noTeam == nil:
		return c.onSpace(rbac.Team, in)
	case noWorkspace == nil:
		return c.onSpace(rbac.Workspace, in)
	case errors.Is(noTeam, fault.NotFound) && errors.Is(noWorkspace, fault.NotFound):
		return nil, fault.NotFound.New("you have no team or workspace called %.80q; list them to see their names", in.Name)
	}
	return nil, noTeam
}

var statusAfter = map[string]string{"archive": "archived", "complete": "completed", "reopen": "active"}

func (c call) onSpace(kind rbac.Kind, in spaceArguments) (_ any, err error) {
	change := rbac.UnitChange{DisplayName: in.DisplayName, Description: in.Description, Parent: in.Parent, Type: in.Type}
	var expires time.Time
	if in.ExpiresAt != nil {
		if expires, err = rbac.ParseExpiry(*in.ExpiresAt); err != nil {
			return nil, err
		}
		change.ExpiresAt = &expires
	}
	switch in.Action {
	case "get", "statistics":
	case "create":
		text := func(given *string) string { return *cmp.Or(given, new("")) }
		_, err = c.RBAC.AddUnit(c.ctx, c.caller, rbac.NewUnit{Kind: kind, Name: in.Name, DisplayName: text(in.DisplayName),
			Description: text(in.Description), Parent: text(in.Parent), Type: text(in.Type), ExpiresAt: expires, Members: in.Members})
	case "archive", "complete", "reopen":
		change.Status = new(statusAfter[in.Action])
		fallthrough
	case "update":
		_, err = c.RBAC.ChangeUnit(c.ctx, c.caller, kind, in.Name, change)
	case "add_members":
		err = c.RBAC.Join(c.ctx, c.caller, kind, in.Name, in.Members, in.Role)
	case "remove_members":
		// The caller may have left, and then sees no more of it.
		return map[string]any{"name": in.Name, "removed": in.Members}, c.RBAC.Leave(c.ctx, c.caller, kind, in.Name, in.Members)
	case "delete":
		return map[string]any{"name": in.Name, "deleted": true}, c.KB.RemoveUnit(c.ctx, c.caller, kind, in.Name, false)
	default:
		return nil, unknownAction[spaceArguments](in.Action)
	}
	if err != nil {
		return nil, err
	}
	details, err := c.RBAC.Unit(c.ctx, c.caller, kind, in.Name, rbac.Page{Cursor: in.Cursor})
	if err == nil && in.Action == "statistics" {
		return c.KB.Statistics(c.ctx, c.caller, string(details.Path))
	}
	return details, err
}
