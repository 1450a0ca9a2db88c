package api

import (
	"time"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/rbac"
)

type userBody struct {
	Name        string `json:"name"`
	DisplayName string `json:"display_name,omitempty"`
	Email       string `json:"email,omitempty"`
	Role        string `json:"role,omitempty"`
	TenantRole  string `json:"tenant_role,omitempty" enum:"admin,member,viewer"`
}

type userChangeBody struct {
	DisplayName *string `json:"display_name,omitempty"`
	Email       *string `json:"email,omitempty"`
	TenantRole  *string `json:"tenant_role,omitempty"`
	Disabled    *bool   `json:"disabled,omitempty"`
}

type userInput struct {
	User string `path:"user"`
}

type invitation struct {
	User      string    `json:"user"`
	URL       string    `json:"url" doc:"It works once."`
	ExpiresAt time.Time `json:"expires_at"`
}

type keyBody struct {
	Name      string   `json:"name,omitempty"`
	Scopes    []string `json:"scopes,omitempty"`
	ExpiresAt string   `json:"expires_at,omitempty"`
}

type keys struct {
	Keys []auth.Key `json:"keys"`
}

func userRoutes(r router) {
	route(r, "GET /api/rbac/users", "List users", func(c call, in *pageInput) (rbac.Listing[rbac.User], error) {
		return c.RBAC.Users(c.ctx, c.caller, in.page())
	})
	route(r, "POST /api/rbac/users", "Create a user", func(c call, in *struct{ Body userBody }) (rbac.User, error) {
		return c.RBAC.AddUser(c.ctx, c.caller, rbac.NewUser(in.Body))
	})
	route(r, "PATCH /api/rbac/users/{user}", "Change or disable a user", func(c call, in *struct {
		User string `path:"user"`
		Body userChangeBody
	}) (rbac.User, error) {
		return c.RBAC.ChangeUser(c.ctx, c.caller, in.User, rbac.UserChange(in.Body))
	})
	route(r, "DELETE /api/rbac/users/{user}", "Remove a user", func(c call, in *struct {
		User  string `path:"user"`
		Purge bool   `query:"purge" doc:"Destroy their documents too."`
	}) (done, error) {
		return finished(c.KB.RemoveUser(c.ctx, c.caller, in.User, in.Purge))
	})
	route(r, "POST /api/rbac/users/{user}/invitation", "Invite someone who has never signed in", func(c call, in *userInput) (invitation, error) {
		link, err := c.Auth.Invite(c.ctx, c.caller, in.User)
		return invitation{User: link.User, URL: c.Site.SignIn(link.Token), ExpiresAt: link.ExpiresAt}, err
	})
	route(r, "GET /api/rbac/keys", "List the caller's keys or, for an admin, anyone's", func(c call, in *struct {
		User string `query:"user"`
	}) (keys, error) {
		all, err := c.Auth.Keys(c.ctx, c.caller, in.User)
		return keys{Keys: all}, err
	})
	route(r, "POST /api/rbac/keys", "Make a key for the caller", func(c call, in *struct{ Body keyBody }) (auth.Key, error) {
		expires, err := rbac.ParseExpiry(in.Body.ExpiresAt)
		if err != nil {
			return auth.Key{}, err
		}
		return c.Auth.CreateKey(c.ctx, c.caller, auth.NewKey{Name: in.Body.Name, Scopes: in.Body.Scopes, ExpiresAt: expires})
	})
	route(r, "DELETE /api/rbac/keys/{id}", "Revoke a key", func(c call, in *struct {
		ID string `path:"id"`
	}) (done, error) {
		return finished(c.Auth.RevokeKey(c.ctx, c.caller, in.ID))
	})
}
