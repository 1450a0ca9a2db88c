package api

import (
	"time"

	"github.com/kbmcp/kbmcp/rbac"
)

type unitBody struct {
	Name           string   `json:"name" example:"sample"`
	DisplayName    string   `json:"display_name,omitempty"`
	Description    string   `json:"description,omitempty"`
	Parent         string   `json:"parent,omitempty" doc:"For a team."`
	WorkspaceType  string   `json:"workspace_type,omitempty"`
	InitialMembers []string `json:"initial_members,omitempty"`
	ExpiresAt      string   `json:"expires_at,omitempty" doc:"For a workspace: a date, or a time in RFC 3339."`
}

type unitChangeBody struct {
	DisplayName   *string `json:"display_name,omitempty"`
	Description   *string `json:"description,omitempty"`
	Parent        *string `json:"parent,omitempty"`
	WorkspaceType *string `json:"workspace_type,omitempty"`
	Status        *string `json:"status,omitempty" enum:"active,archived,completed"`
	ExpiresAt     *string `json:"expires_at,omitempty"`
}

type membersBody struct {
	Users []string `json:"users"`
	Role  string   `json:"role,omitempty"`
}

type restrictionInput struct {
	KB    string `path:"kb" example:"sample"`
	Group string `path:"group" example:"sample"`
}

type collectionInput struct {
	KB string `path:"kb" example:"sample"`
}

type restriction struct {
	ID         string      `json:"id"`
	Name       string      `json:"name"`
	Restricted bool        `json:"restricted"`
	Groups     []rbac.Unit `json:"groups"`
}

type collections struct {
	KBs        []rbac.Unit `json:"kbs"`
	NextCursor string      `json:"next_cursor,omitempty"`
}

func unitRoutes(r router) {
	for _, kind := range []rbac.Kind{rbac.Team, rbac.Workspace, rbac.Group, rbac.Collection} {
		kindRoutes(r, kind)
	}
	groupsOf := func(c call, collection string, err error) (restriction, error) {
		if err != nil {
			return restriction{}, err
		}
		unit, err := c.RBAC.Unit(c.ctx, c.caller, rbac.Collection, collection, rbac.Page{})
		return restriction{ID: unit.ID, Name: unit.Name, Restricted: unit.Restricted, Groups: append([]rbac.Unit{}, unit.Groups...)}, err
	}
	route(r, "GET /api/rbac/kbs/{kb}/groups", "List the groups that a collection is restricted to", func(c call, in *collectionInput) (restriction, error) {
		return groupsOf(c, in.KB, nil)
	})
	route(r, "POST /api/rbac/kbs/{kb}/groups/{group}", "Restrict a collection to one more group", func(c call, in *restrictionInput) (restriction, error) {
		return groupsOf(c, in.KB, c.RBAC.Restrict(c.ctx, c.caller, in.KB, in.Group))
	})
	route(r, "DELETE /api/rbac/kbs/{kb}/groups/{group}", "Take a group off a collection; with none it stays closed", func(c call, in *restrictionInput) (restriction, error) {
		return groupsOf(c, in.KB, c.RBAC.Unrestrict(c.ctx, c.caller, in.KB, in.Group))
	})
	route(r, "POST /api/rbac/kbs/{kb}/open", "Open a collection to all members", func(c call, in *collectionInput) (restriction, error) {
		return groupsOf(c, in.KB, c.RBAC.OpenCollection(c.ctx, c.caller, in.KB))
	})
	route(r, "GET /api/rbac/users/{user}/accessible-kbs", "List the collections that a user may read", func(c call, in *struct {
		User   string `path:"user" example:"me"`
		Limit  int    `query:"limit" minimum:"0"`
		Cursor string `query:"cursor"`
	}) (collections, error) {
		listing, err := c.RBAC.CollectionsOf(c.ctx, c.caller, in.User, rbac.Page{Limit: in.Limit, Cursor: in.Cursor})
		return collections{KBs: listing.Items, NextCursor: listing.NextCursor}, err
	})
}

func kindRoutes(r router, kind rbac.Kind) {
	noun, base := string(kind), "/api/v1/kb/"+string(kind)
	route(r, "GET "+base, "List the "+noun+"s that the caller can see", func(c call, in *pageInput) (rbac.Listing[rbac.Unit], error) {
		return c.RBAC.Units(c.ctx, c.caller, kind, in.page())
	})
	route(r, "POST "+base, "Create a "+noun, func(c call, in *struct{ Body unitBody }) (rbac.Unit, error) {
		b := in.Body
		expires, err := rbac.ParseExpiry(b.ExpiresAt)
		if err != nil {
			return rbac.Unit{}, err
		}
		return c.RBAC.AddUnit(c.ctx, c.caller, rbac.NewUnit{Kind: kind, Name: b.Name, DisplayName: b.DisplayName, Description: b.Description,
			Parent: b.Parent, Type: b.WorkspaceType, ExpiresAt: expires, Members: b.InitialMembers})
	})
	route(r, "GET "+base+"/{name}", "Describe a "+noun, func(c call, in *struct {
		Name   string `path:"name" example:"sample"`
		Limit  int    `query:"limit" minimum:"0"`
		Cursor string `query:"cursor"`
	}) (rbac.UnitDetails, error) {
		return c.RBAC.Unit(c.ctx, c.caller, kind, in.Name, rbac.Page{Limit: in.Limit, Cursor: in.Cursor})
	})
	route(r, "PATCH "+base+"/{name}", "Change a "+noun, func(c call, in *struct {
		Name string `path:"name" example:"sample"`
		Body unitChangeBody
	}) (_ rbac.Unit, err error) {
		b := in.Body
		change := rbac.UnitChange{DisplayName: b.DisplayName, Description: b.Description, Parent: b.Parent, Type: b.WorkspaceType, Status: b.Status}
		if b.ExpiresAt != nil {
			change.ExpiresAt = new(time.Time)
			if *change.ExpiresAt, err = rbac.ParseExpiry(*b.ExpiresAt); err != nil {
				return rbac.Unit{}, err
			}
		}
		return c.RBAC.ChangeUnit(c.ctx, c.caller, kind, in.Name, change)
	})
	route(r, "DELETE "+base+"/{name}", "Remove a "+noun, func(c call, in *struct {
		Name  string `path:"name"`
		Purge bool   `query:"purge" doc:"Destroy its documents with it."`
	}) (done, error) {
		return finished(c.KB.RemoveUnit(c.ctx, c.caller, kind, in.Name, in.Purge))
	})
	if kind == rbac.Collection {
		return
	}
	route(r, "POST "+base+"/{name}/members", "Add people to a "+noun+", or change their role", func(c call, in *struct {
		Name string `path:"name" example:"sample"`
		Body membersBody
	}) (done, error) {
		return finished(c.RBAC.Join(c.ctx, c.caller, kind, in.Name, in.Body.Users, in.Body.Role))
	})
	route(r, "DELETE "+base+"/{name}/members/{user}", "Take someone out of a "+noun, func(c call, in *struct {
		Name string `path:"name" example:"sample"`
		User string `path:"user"`
	}) (done, error) {
		return finished(c.RBAC.Leave(c.ctx, c.caller, kind, in.Name, []string{in.User}))
	})
}
