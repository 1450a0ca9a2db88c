package rbac

import (
	"context"
	"maps"
	"slices"
)

// Profile is who a caller is, and where they may go.
type Profile struct {
	User       User   `json:"user"`
	Tenant     string `json:"tenant"`
	TenantRole string `json:"tenant_role,omitempty"`
	// Scopes are those of the credential in use.
	Scopes      []string     `json:"scopes"`
	Memberships []Membership `json:"memberships"`
	// Folders leaves out what is shared with the caller, which may be long.
	Folders []Folder `json:"folders"`
}

// Folder is a folder with what the caller may do there.
type Folder struct {
	Path        Path     `json:"path"`
	Permissions []string `json:"permissions"`
}

// Profile describes the caller.
func (s *Service) Profile(ctx context.Context, caller Caller) (Profile, error) {
	access, err := s.Resolve(ctx, caller)
	if err != nil {
		return Profile{}, err
	}
	tenant, err := s.FindTenant(ctx, caller.TenantID)
	if err != nil {
		return Profile{}, err
	}
	profile := Profile{User: access.User(), Tenant: tenant.Name, TenantRole: access.TenantRole(),
		Scopes: caller.Rights.Scopes(), Memberships: []Membership{}, Folders: []Folder{}}
	for _, role := range access.holder.roles {
		profile.User.Roles = append(profile.User.Roles, role.role)
	}
	profile.User.Roles = slices.Compact(profile.User.Roles)
	if !caller.Rights.Has(MayRead) {
		return profile, nil
	}
	for _, m := range access.holder.memberships {
		if m.complete(s.Now()); access.requireKind(m.Kind) == nil && access.roleIn(m.Unit) != "" {
			profile.Memberships = append(profile.Memberships, m)
		}
	}
	for _, scope := range slices.Sorted(maps.Keys(access.holder.allowed)) {
		if !isLabel(scope) && slices.ContainsFunc(access.holder.allowed[scope], func(g grant) bool { return g.source != fromShare }) {
			profile.Folders = append(profile.Folders, Folder{Path: Path(scope), Permissions: access.Permissions(Path(scope))})
		}
	}
	return profile, nil
}

// Permissions returns the names of the actions that the caller may do at a path.
func (a *Access) Permissions(path Path) []string {
	var sum Action
	for action := Read; action <= Share; action <<= 1 {
		if a.May(action, path) {
			sum |= action
		}
	}
	return sum.names()
}
