package rbac

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// Assignment gives a role to a user or a group.
type Assignment struct {
	ID   string `json:"id,omitempty"`
	Role string `json:"role"`
	// One of User and Group is set.
	User  string `json:"user,omitempty"`
	Group string `json:"group,omitempty"`
	// Folder limits the role to a team's or workspace's space, or to any other
	// folder. Empty means the whole tenant.
	Folder    string    `json:"folder,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// assignment is an Assignment as it is stored.
type assignment struct {
	id, role, holderID string
	folder             Path
	expires            time.Time
}

func (a assignment) reason() string {
	if a.folder == "" {
		return "you have the role " + a.role
	}
	return "you have the role " + a.role + " for " + string(a.folder)
}

func assignmentsOf(session db.Session, holderIDs []string, now time.Time) ([]assignment, error) {
	return db.All(session, func(a *assignment) []any { return []any{&a.id, &a.role, &a.holderID, &a.folder, &a.expires} },
		`SELECT id, role, holder_id, folder, expires_at FROM assignments
		WHERE holder_id IN (...) AND (expires_at = 0 OR expires_at > ?) ORDER BY role, folder, id`, holderIDs, now)
}

// putAssignment keeps the id of an assignment that is given again, so that the
// shares which hang on it stay.
func putAssignment(session db.Session, tenant, holderID string, a assignment, now time.Time) error {
	return session.Exec(`INSERT INTO assignments (id, tenant_id, role, holder_id, folder, expires_at, created_at) VALUES (?, ?, ?, ?, ?, ?, ?)
		ON CONFLICT (holder_id, role, folder) DO UPDATE SET expires_at = excluded.expires_at`,
		db.NewID(), tenant, a.role, holderID, a.folder, a.expires, now)
}

// GrantRole gives a role, or changes when it expires.
func (s *Service) GrantRole(ctx context.Context, caller Caller, spec Assignment) (Assignment, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (Assignment, error) {
		a, affected, err := tx.parseAssignment(&spec)
		if err != nil {
			return Assignment{}, err
		}
		if err := checkFuture(a.expires, tx.Now); err != nil {
			return Assignment{}, err
		}
		if err := tx.requireGrantable(a.role, a.folder); err != nil {
			return Assignment{}, err
		}
		if err := putAssignment(tx.Session, tx.Tenant(), a.holderID, a, tx.Now); err != nil {
			return Assignment{}, err
		}
		if spec.ID, err = db.Value[string](tx.Session, `SELECT id FROM assignments WHERE holder_id = ? AND role = ? AND folder = ?`,
			a.holderID, a.role, a.folder); err != nil {
			return Assignment{}, err
		}
		if err := tx.afterLoss(affected); err != nil { // The expiry may have come closer.
			return Assignment{}, err
		}
		return spec, tx.changed("role_grant", a.folder, a.role+" to "+spec.User+spec.Group+untilText(a.expires))
	})
}

func untilText(expires time.Time) string {
	if expires.IsZero() {
		return ""
	}
	return " until " + expires.Format(time.RFC3339)
}

// RevokeRole takes a role back, and ends the shares that hang on it.
func (s *Service) RevokeRole(ctx context.Context, caller Caller, spec Assignment) error {
	return s.Update(ctx, caller, func(tx *Tx) error {
		a, affected, err := tx.parseAssignment(&spec)
		if err != nil {
			return err
		}
		if a.role == superAdminRole && a.folder == "" {
			if err := tx.requireGrantable(a.role, ""); err != nil {
				return err
			}
		}
		removed, err := tx.Change(`DELETE FROM assignments WHERE holder_id = ? AND role = ? AND folder = ?`, a.holderID, a.role, a.folder)
		if err != nil {
			return err
		} else if removed == 0 {
			return fault.NotFound.New("%s has not been given the role %s there; list the assignments to see who has", spec.User+spec.Group, a.role)
		}
		if err := tx.afterLoss(affected); err != nil {
			return err
		}
		return tx.changed("role_revoke", a.folder, a.role+" from "+spec.User+spec.Group)
	})
}

// parseAssignment respells spec, and also returns the users that it reaches.
func (tx *Tx) parseAssignment(spec *Assignment) (a assignment, affected []string, err error) {
	if err := tx.RequireAdmin("give and take roles"); err != nil {
		return a, nil, err
	}
	a = assignment{role: foldName(spec.Role), expires: spec.ExpiresAt}
	if spec.Folder != "" {
		if a.folder, err = roleFolder(spec.Folder); err != nil {
			return a, nil, err
		}
	}
	spec.Role, spec.Folder = a.role, string(a.folder)
	switch {
	case (spec.User == "") == (spec.Group == ""):
		return a, nil, fault.Invalid.New("name either a user or a group to hold the role")
	case spec.User != "":
		user, err := tx.FindUser(spec.User)
		a.holderID, spec.User = user.ID, user.Name
		return a, []string{user.ID}, err
	}
	group, err := tx.findUnit(tx.Session, Group, spec.Group)
	if err != nil {
		return a, nil, err
	}
	a.holderID, spec.Group = group.ID, group.Name
	affected, err = memberIDs(tx.Session, group.ID)
	return a, affected, err
}

// requireGrantable refuses a role that gives more than the caller holds.
func (tx *Tx) requireGrantable(role string, folder Path) error {
	if role == superAdminRole && folder == "" {
		return tx.requireRole([]string{superAdminRole}, "give or take that role")
	}
	if _, system := systemRoles[role]; !system {
		if id, err := db.Value[string](tx.Session, `SELECT id FROM roles WHERE tenant_id = ? AND name = ?`, tx.Tenant(), role); err != nil {
			return err
		} else if id == "" {
			return errNoRole(role)
		}
	}
	rules, err := roleRules(tx.Session, tx.Tenant(), role, folder)
	if err == nil && folder != "" && len(rules) == 0 {
		return fault.Invalid.New("the role %s gives nothing in %s", role, folder)
	}
	for _, rule := range rules {
		if err == nil {
			err = tx.requireHeld(rule)
		}
	}
	return err
}

// requireHeld goes by what the caller was given, so that an archived workspace
// or a switch does not stop roles from being managed. They must still be able to
// read the folder in their own right.
func (tx *Tx) requireHeld(r rule) error {
	var held Action
	if g, readable := tx.holder.through(Read, r.folder); readable && g.source < fromShare {
		for _, g := range covering(tx.holder.given, r.folder) {
			if g.source < fromShare {
				held |= g.actions
			}
		}
	}
	if !held.has(r.actions) {
		return tx.Deny("role_grant", r.folder, fault.Forbidden.New(
			"you cannot give %s in %s, because you do not hold that yourself; if it is a team, workspace or restricted collection, join it first",
			r.actions, r.folder))
	}
	return nil
}

// Assignments lists who holds which role.
func (s *Service) Assignments(ctx context.Context, caller Caller, page Page) (Listing[Assignment], error) {
	if _, err := s.resolveAdmin(ctx, caller, "list who holds roles"); err != nil {
		return Listing[Assignment]{}, err
	}
	all, err := db.All(s.db.Read(ctx), func(a *Assignment) []any { return []any{&a.ID, &a.Role, &a.User, &a.Group, &a.Folder, &a.ExpiresAt} },
		`SELECT a.id, a.role, COALESCE(u.name, ''), COALESCE(g.name, ''), a.folder, a.expires_at FROM assignments a
		LEFT JOIN users u ON u.id = a.holder_id LEFT JOIN units g ON g.id = a.holder_id
		WHERE a.tenant_id = ? AND a.id > ? AND (a.expires_at = 0 OR a.expires_at > ?) ORDER BY a.id LIMIT ?`,
		caller.TenantID, page.Cursor, s.Now(), page.Size()+1)
	return Paged(all, page, func(a Assignment) string { return a.ID }), err
}
