package api

import (
	"time"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/rbac"
)

type roleBody struct {
	Name        string      `json:"name"`
	Description string      `json:"description,omitempty"`
	Rules       []rbac.Rule `json:"rules"`
}

type roles struct {
	Roles []rbac.Role `json:"roles"`
}

type assignmentBody struct {
	Role      string `json:"role"`
	User      string `json:"user,omitempty"`
	Group     string `json:"group,omitempty"`
	Folder    string `json:"folder,omitempty" doc:"A team's or workspace's space, or any folder; by default the whole tenant."`
	ExpiresAt string `json:"expires_at,omitempty"`
}

type quota struct {
	Documents *int64 `json:"documents,omitempty" minimum:"0"`
	Bytes     *int64 `json:"bytes,omitempty" minimum:"0"`
	Shares    *int64 `json:"shares,omitempty" minimum:"0"`
}

type tenantBody struct {
	Name string `json:"name"`
}

func adminRoutes(r router) {
	roleRoutes(r)
	quotaOf := func(c call, who string) (quota, error) {
		limits, err := c.RBAC.Quota(c.ctx, c.caller, who)
		return quota{Documents: new(limits[rbac.Documents]), Bytes: new(limits[rbac.Bytes]), Shares: new(limits[rbac.Shares])}, err
	}
	route(r, "GET /api/rbac/quota", "Give the limits of a user, or of the tenant; 0 is unlimited", func(c call, in *struct {
		User string `query:"user"`
	}) (quota, error) {
		return quotaOf(c, in.User)
	})
	route(r, "PATCH /api/rbac/quota", "Set limits for a user, or for the tenant", func(c call, in *struct {
		User string `query:"user"`
		Body quota
	}) (quota, error) {
		limits := rbac.Quota{}
		for resource, limit := range map[rbac.Resource]*int64{rbac.Documents: in.Body.Documents, rbac.Bytes: in.Body.Bytes, rbac.Shares: in.Body.Shares} {
			if limit != nil {
				limits[resource] = *limit
			}
		}
		if err := c.RBAC.SetQuota(c.ctx, c.caller, in.User, limits); err != nil {
			return quota{}, err
		}
		return quotaOf(c, in.User)
	})
	route(r, "GET /api/rbac/audit", "Read the audit log, newest first", func(c call, in *struct {
		User    string    `query:"user"`
		Action  string    `query:"action"`
		Outcome string    `query:"outcome" enum:"ok,denied"`
		Path    string    `query:"path"`
		Since   time.Time `query:"since"`
		Until   time.Time `query:"until"`
		Limit   int       `query:"limit" minimum:"0"`
		Cursor  string    `query:"cursor"`
	}) (rbac.Listing[rbac.Event], error) {
		return c.RBAC.Audit(c.ctx, c.caller, rbac.AuditFilter{User: in.User, Action: in.Action, Outcome: in.Outcome, Path: in.Path,
			Since: in.Since, Until: in.Until, Page: rbac.Page{Limit: in.Limit, Cursor: in.Cursor}})
	})
	route(r, "GET /api/rbac/tenants", "List tenants", func(c call, in *pageInput) (rbac.Listing[rbac.Tenant], error) {
		return c.RBAC.Tenants(c.ctx, c.caller, in.page())
	})
	route(r, "POST /api/rbac/tenants", "Create a tenant", func(c call, in *struct{ Body tenantBody }) (rbac.Tenant, error) {
		return c.RBAC.AddTenant(c.ctx, c.caller, in.Body.Name)
	})
	route(r, "DELETE /api/rbac/tenants/{name}", "Remove a tenant", func(c call, in *struct {
		Name  string `path:"name"`
		Purge bool   `query:"purge" doc:"Destroy its documents too."`
	}) (done, error) {
		return finished(c.RemoveTenant(c.ctx, c.caller, in.Name, in.Purge))
	})
	route(r, "GET /api/v1/kb/status", "Describe storage and indexing", func(c call, _ *struct{}) (app.Status, error) {
		return c.Status(c.ctx, c.caller)
	})
	route(r, "POST /api/v1/kb/reindex", "Rebuild the index from the database", func(c call, _ *struct{}) (done, error) {
		return finished(c.RAG.Reindex(c.ctx, c.caller))
	})
}

func roleRoutes(r router) {
	route(r, "GET /api/rbac/roles", "List roles", func(c call, _ *struct{}) (roles, error) {
		all, err := c.RBAC.Roles(c.ctx, c.caller)
		return roles{Roles: all}, err
	})
	route(r, "POST /api/rbac/roles", "Create a custom role, or replace its rules", func(c call, in *struct{ Body roleBody }) (rbac.Role, error) {
		return c.RBAC.PutRole(c.ctx, c.caller, rbac.Role{Name: in.Body.Name, Description: in.Body.Description, Rules: in.Body.Rules})
	})
	route(r, "DELETE /api/rbac/roles/{name}", "Remove a custom role", func(c call, in *struct {
		Name string `path:"name"`
	}) (done, error) {
		return finished(c.RBAC.RemoveRole(c.ctx, c.caller, in.Name))
	})
	route(r, "GET /api/rbac/assignments", "List who holds which role", func(c call, in *pageInput) (rbac.Listing[rbac.Assignment], error) {
		return c.RBAC.Assignments(c.ctx, c.caller, in.page())
	})
	route(r, "POST /api/rbac/assignments", "Give a role to a user or a group", func(c call, in *struct{ Body assignmentBody }) (rbac.Assignment, error) {
		b := in.Body
		expires, err := rbac.ParseExpiry(b.ExpiresAt)
		if err != nil {
			return rbac.Assignment{}, err
		}
		return c.RBAC.GrantRole(c.ctx, c.caller, rbac.Assignment{Role: b.Role, User: b.User, Group: b.Group, Folder: b.Folder, ExpiresAt: expires})
	})
	route(r, "DELETE /api/rbac/assignments", "Take a role back", func(c call, in *struct {
		Role   string `query:"role" required:"true"`
		User   string `query:"user"`
		Group  string `query:"group"`
		Folder string `query:"folder"`
	}) (done, error) {
		return finished(c.RBAC.RevokeRole(c.ctx, c.caller, rbac.Assignment{Role: in.Role, User: in.User, Group: in.Group, Folder: in.Folder}))
	})
}
