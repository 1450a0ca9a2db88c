package api

import (
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/rbac"
)

type unshareBody struct {
	Path       string   `json:"path" example:"notes/idea.md"`
	Recipients []string `json:"recipients,omitempty"`
	Teams      []string `json:"teams,omitempty"`
	Workspaces []string `json:"workspaces,omitempty"`
	Groups     []string `json:"groups,omitempty"`
	Everyone   bool     `json:"everyone,omitempty"`
	Link       bool     `json:"link,omitempty"`
}

type shareBody struct {
	Path        string   `json:"path" example:"notes/idea.md"`
	Recipients  []string `json:"recipients,omitempty"`
	Teams       []string `json:"teams,omitempty"`
	Workspaces  []string `json:"workspaces,omitempty"`
	Groups      []string `json:"groups,omitempty"`
	Everyone    bool     `json:"everyone,omitempty"`
	Link        bool     `json:"link,omitempty"`
	Permissions []string `json:"permissions,omitempty" doc:"Actions or levels; read by default."`
	ExpiresAt   string   `json:"expires_at,omitempty" doc:"A date, or a time in RFC 3339."`
	Message     string   `json:"message,omitempty"`
}

type shares struct {
	ID     string      `json:"id" doc:"That of the first share."`
	Shares []app.Share `json:"shares"`
}

type checkBody struct {
	Path   string `json:"path"`
	Action string `json:"action,omitempty" enum:"read,comment,write,delete,share"`
	User   string `json:"user,omitempty" doc:"Someone else to ask about."`
}

type accessiblePaths struct {
	Paths      []rbac.Path   `json:"paths" doc:"Those of the folders, then those of this page of shares."`
	Folders    []rbac.Folder `json:"folders"`
	Shared     []rbac.Grant  `json:"shared_with_me"`
	NextCursor string        `json:"next_cursor,omitempty"`
}

type memberships struct {
	Teams      []rbac.Membership `json:"teams"`
	Workspaces []rbac.Membership `json:"workspaces"`
	Groups     []rbac.Membership `json:"groups"`
}

func accessRoutes(r router) {
	route(r, "POST /api/v1/kb/share", "Share a document or folder", func(c call, in *struct{ Body shareBody }) (shares, error) {
		b := in.Body
		made, err := c.Share(c.ctx, c.caller, b.Path, rbac.ShareRequest{Permissions: b.Permissions, Message: b.Message,
			Audiences: rbac.Audiences{Users: b.Recipients, Teams: b.Teams, Workspaces: b.Workspaces, Groups: b.Groups, Everyone: b.Everyone, Link: b.Link}}, b.ExpiresAt)
		if len(made) == 0 {
			return shares{Shares: made}, err
		}
		return shares{ID: made[0].ID, Shares: made}, err
	})
	route(r, "POST /api/v1/kb/unshare", "End shares", func(c call, in *struct{ Body unshareBody }) (rbac.Unshared, error) {
		b := in.Body
		return c.RBAC.Unshare(c.ctx, c.caller, b.Path, rbac.Audiences{Users: b.Recipients, Teams: b.Teams, Workspaces: b.Workspaces, Groups: b.Groups, Everyone: b.Everyone, Link: b.Link})
	})
	route(r, "POST /api/v1/kb/check-access", "Say whether an action is allowed, and why", func(c call, in *struct{ Body checkBody }) (rbac.Decision, error) {
		return c.KB.Explain(c.ctx, c.caller, in.Body.Path, in.Body.Action, in.Body.User)
	})
	route(r, "GET /api/v1/kb/me", "Describe the caller", func(c call, _ *struct{}) (rbac.Profile, error) {
		return c.RBAC.Profile(c.ctx, c.caller)
	})
	route(r, "GET /api/v1/kb/accessible-paths", "List where the caller may go", func(c call, in *pageInput) (accessiblePaths, error) {
		profile, err := c.RBAC.Profile(c.ctx, c.caller)
		if err != nil {
			return accessiblePaths{}, err
		}
		shared, err := c.RBAC.SharedWithMe(c.ctx, c.caller, in.page())
		out := accessiblePaths{Paths: []rbac.Path{}, Folders: profile.Folders, Shared: shared.Items, NextCursor: shared.NextCursor}
		for _, folder := range out.Folders {
			out.Paths = append(out.Paths, folder.Path)
		}
		for _, grant := range out.Shared {
			out.Paths = append(out.Paths, grant.Path)
		}
		return out, err
	})
	route(r, "GET /api/v1/kb/memberships", "List the caller's teams, workspaces and groups", func(c call, _ *struct{}) (memberships, error) {
		profile, err := c.RBAC.Profile(c.ctx, c.caller)
		of := map[rbac.Kind][]rbac.Membership{rbac.Team: {}, rbac.Workspace: {}, rbac.Group: {}}
		for _, membership := range profile.Memberships {
			of[membership.Kind] = append(of[membership.Kind], membership)
		}
		return memberships{Teams: of[rbac.Team], Workspaces: of[rbac.Workspace], Groups: of[rbac.Group]}, err
	})
}
