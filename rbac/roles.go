package rbac

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	superAdminRole = "super_admin"
	adminRole      = "admin"
	kbAdminRole    = "kb_admin"
	viewerRole     = "kb_viewer"
	guestRole      = "guest"

	maxRules = 100
)

var (
	adminRoles     = []string{kbAdminRole, adminRole, superAdminRole}
	userAdminRoles = []string{adminRole, superAdminRole}
)

// systemRoles says what each role gives: held throughout the tenant, in
// /kb/shared/ and the collections, and in /kb/public/; held for one folder, there.
var systemRoles = map[string]struct {
	shared, public, folder Action
	description            string
}{
	superAdminRole:   {everything, everything, everything, "an admin who also manages tenants"},
	adminRole:        {everything, everything, everything, "manages users, roles and groups, and all that kb_admin does"},
	kbAdminRole:      {everything, everything, everything, "manages collections, teams and workspaces"},
	"developer":      {everything &^ Share, Read, everything &^ Share, "edits shared content"},
	"kb_editor":      {everything &^ Share, Read, everything &^ Share, "edits shared content"},
	"kb_contributor": {Read, Read, Read | Comment | Write, "writes in the folders that the role is given for"},
	viewerRole:       {Read, Read, Read, "reads shared content; the default"},
	guestRole:        {0, Read, Read, "reads /kb/public/ and what is shared with them by name"},
}

type rule struct {
	folder  Path
	actions Action
}

// roleRules returns what a role gives when it is held for one folder. With no
// folder it returns all of a custom role's rules, and nothing for a system role.
func roleRules(session db.Session, tenant, role string, folder Path) ([]rule, error) {
	if system, ok := systemRoles[role]; ok && folder != "" {
		return []rule{{folder, system.folder}}, nil
	} else if ok {
		return nil, nil
	}
	all, err := db.All(session, func(r *rule) []any { return []any{&r.folder, &r.actions} },
		`SELECT rr.folder, rr.actions FROM role_rules rr JOIN roles r ON r.id = rr.role_id
		WHERE r.tenant_id = ? AND r.name = ? ORDER BY rr.folder`, tenant, role)
	if err != nil || folder == "" {
		return all, err
	}
	var rules []rule
	for _, r := range all {
		if r.folder.Holds(folder) {
			rules = append(rules, rule{folder, r.actions})
		} else if folder.Holds(r.folder) {
			rules = append(rules, r)
		}
	}
	return rules, nil
}

// Role is a system role or a custom one.
type Role struct {
	ID          string `json:"id,omitempty"`
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	System      bool   `json:"system,omitempty"`
	Rules       []Rule `json:"rules,omitempty"`
}

// Rule is part of a custom role: actions or levels, in one folder.
type Rule struct {
	Folder      string   `json:"folder"`
	Permissions []string `json:"permissions"`
}

// Roles lists the system roles, then the tenant's own.
func (s *Service) Roles(ctx context.Context, caller Caller) ([]Role, error) {
	if _, err := s.resolveAdmin(ctx, caller, "list roles"); err != nil {
		return nil, err
	}
	var roles []Role
	for _, name := range slices.Sorted(maps.Keys(systemRoles)) {
		roles = append(roles, Role{Name: name, Description: systemRoles[name].description, System: true})
	}
	session := s.db.Read(ctx)
	custom, err := db.All(session, func(r *Role) []any { return []any{&r.ID, &r.Name, &r.Description} },
		`SELECT id, name, description FROM roles WHERE tenant_id = ? ORDER BY name`, caller.TenantID)
	if err != nil {
		return nil, err
	}
	for _, role := range custom {
		if err := role.readRules(session, caller.TenantID); err != nil {
			return nil, err
		}
		roles = append(roles, role)
	}
	return roles, nil
}

func (r *Role) readRules(session db.Session, tenant string) error {
	rules, err := roleRules(session, tenant, r.Name, "")
	r.Rules = nil
	for _, rule := range rules {
		r.Rules = append(r.Rules, Rule{Folder: string(rule.folder), Permissions: rule.actions.names()})
	}
	return err
}

// PutRole creates a custom role, or replaces the rules of one. The caller must
// hold all that it gives.
func (s *Service) PutRole(ctx context.Context, caller Caller, role Role) (Role, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (_ Role, err error) {
		if role.Name, err = tx.customRoleName(role.Name); err != nil {
			return Role{}, err
		}
		if err := checkNotes(role.Description); err != nil {
			return Role{}, err
		}
		rules, err := tx.parseRules(role.Rules)
		if err != nil {
			return Role{}, err
		}
		role.ID, err = db.Value[string](tx.Session, `INSERT INTO roles (id, tenant_id, name, description) VALUES (?, ?, ?, ?)
			ON CONFLICT (tenant_id, name) DO UPDATE SET description = excluded.description RETURNING id`,
			db.NewID(), tx.Tenant(), role.Name, role.Description)
		if err != nil {
			return Role{}, err
		}
		if err := tx.replaceRules(role, rules); err != nil {
			return Role{}, err
		}
		err = role.readRules(tx.Session, tx.Tenant())
		return role, err
	})
}

func (tx *Tx) customRoleName(raw string) (string, error) {
	if err := tx.RequireAdmin("manage roles"); err != nil {
		return "", err
	}
	name, err := newName("role", raw)
	if _, system := systemRoles[name]; system {
		return "", fault.Invalid.New("%s is a system role, and cannot be changed", name)
	}
	return name, err
}

func (tx *Tx) parseRules(specs []Rule) (map[Path]Action, error) {
	if len(specs) == 0 || len(specs) > maxRules {
		return nil, fault.Invalid.New("a role needs from 1 to %d rules, each with a folder and its permissions", maxRules)
	}
	rules := map[Path]Action{}
	for _, spec := range specs {
		folder, err := roleFolder(spec.Folder)
		if err != nil {
			return nil, err
		}
		actions, err := parsePermissions(spec.Permissions)
		if err != nil {
			return nil, err
		}
		if err := tx.requireHeld(rule{folder, actions}); err != nil {
			return nil, err
		}
		rules[folder] |= actions
	}
	return rules, nil
}

func (tx *Tx) replaceRules(role Role, rules map[Path]Action) error {
	if err := tx.Exec(`DELETE FROM role_rules WHERE role_id = ?`, role.ID); err != nil {
		return err
	}
	var summary []string
	for _, folder := range slices.Sorted(maps.Keys(rules)) {
		if err := tx.Exec(`INSERT INTO role_rules (role_id, folder, actions) VALUES (?, ?, ?)`, role.ID, folder, rules[folder]); err != nil {
			return err
		}
		summary = append(summary, rules[folder].String()+" in "+string(folder))
	}
	if err := tx.settle(`via IN (SELECT id FROM assignments WHERE tenant_id = ? AND role = ?)`, tx.Tenant(), role.Name); err != nil {
		return err
	}
	return tx.changed("role_put", "", role.Name+": "+strings.Join(summary, "; "))
}

func roleFolder(raw string) (Path, error) {
	folder, err := ParsePath(raw, "")
	if folder = folder.AsFolder(); err == nil && (folder.Space() == "" || users.Holds(folder)) {
		return "", fault.Invalid.New("a role cannot be for %s: name a folder in a team, a workspace, a collection, /kb/shared/ or /kb/public/", folder)
	}
	return folder, err
}

// RemoveRole deletes a custom role, and takes it from all who hold it.
func (s *Service) RemoveRole(ctx context.Context, caller Caller, name string) error {
	return s.Update(ctx, caller, func(tx *Tx) error {
		name, err := tx.customRoleName(name)
		if err != nil {
			return err
		}
		removed, err := tx.Change(`DELETE FROM roles WHERE tenant_id = ? AND name = ?`, tx.Tenant(), name)
		if err != nil {
			return err
		} else if removed == 0 {
			return errNoRole(name)
		}
		held, err := db.Values[string](tx.Session, `DELETE FROM assignments WHERE tenant_id = ? AND role = ? RETURNING id`, tx.Tenant(), name)
		if err != nil {
			return err
		}
		if err := tx.settle(`via IN (...)`, held); err != nil {
			return err
		}
		return tx.changed("role_remove", "", name)
	})
}

func errNoRole(name string) error {
	return fault.NotFound.New("there is no role %.70q; the system roles are %s", name, strings.Join(slices.Sorted(maps.Keys(systemRoles)), ", "))
}
