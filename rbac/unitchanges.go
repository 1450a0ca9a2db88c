package rbac

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// NewUnit describes a unit to create.
type NewUnit struct {
	Kind                           Kind
	Name, DisplayName, Description string
	// Parent is for a team.
	Parent string
	// Type, which is "project" when empty, and ExpiresAt are for a workspace.
	Type      string
	ExpiresAt time.Time
	// Members join with the role member.
	Members []string
}

// AddUnit creates a unit. Any member may create a team or workspace, and then
// runs it; groups and collections take an admin.
func (s *Service) AddUnit(ctx context.Context, caller Caller, spec NewUnit) (Unit, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (Unit, error) {
		unit, err := tx.insertUnit(spec)
		if err != nil {
			return Unit{}, err
		}
		if err := tx.changed(string(unit.Kind)+"_add", unit.Path, unit.Name); err != nil {
			return Unit{}, err
		}
		if founder, runs := topMember[unit.Kind]; runs && caller.UserID != ServiceUser {
			if err := tx.putMember(unit, tx.User(), founder); err != nil {
				return Unit{}, err
			}
		}
		for _, who := range spec.Members {
			user, err := tx.FindUser(who)
			if err == nil && (user.ID != caller.UserID || unit.Kind == Group) {
				err = tx.putMember(unit, user, plainMember)
			}
			if err != nil {
				return Unit{}, err
			}
		}
		return unit, nil
	})
}

func (tx *Tx) insertUnit(spec NewUnit) (unit Unit, err error) {
	unit = Unit{ID: db.NewID(), Kind: spec.Kind, CreatedAt: tx.Now}
	if err := tx.requireFounder(unit); err != nil {
		return Unit{}, err
	}
	if unit.Name, err = newName(string(spec.Kind), spec.Name); err != nil {
		return Unit{}, err
	}
	added, err := tx.Change(`INSERT INTO units (id, tenant_id, kind, name, created_at) VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
		unit.ID, tx.Tenant(), unit.Kind, unit.Name, tx.Now)
	if err != nil {
		return Unit{}, err
	} else if added == 0 {
		return Unit{}, fault.Conflict.New("the name of the %s is taken; choose another", unit.label())
	}
	if spec.Kind == Workspace {
		unit.Status, spec.Type = activeStatus, cmp.Or(spec.Type, "project")
	}
	return tx.applyChange(unit, UnitChange{DisplayName: &spec.DisplayName, Description: &spec.Description,
		Parent: &spec.Parent, Type: &spec.Type, ExpiresAt: &spec.ExpiresAt})
}

func (a *Access) requireFounder(unit Unit) error {
	if err := a.requireKind(unit.Kind); err != nil {
		return err
	}
	if unit.Kind == Group || unit.Kind == Collection {
		return a.requireManager(unit)
	}
	if _, member := a.holder.member(); !member {
		return a.Deny(string(unit.Kind)+"_add", "", fault.Forbidden.New("a guest cannot create a %s", unit.Kind))
	}
	return a.Need(MayWrite)
}

// UnitChange holds the fields of a unit to change; nil leaves one alone.
type UnitChange struct {
	DisplayName, Description *string
	// Parent is "" to put a team at the top.
	Parent *string
	Type   *string
	// Status is active, archived or completed.
	Status    *string
	ExpiresAt *time.Time
}

// ChangeUnit changes a unit that the caller manages.
func (s *Service) ChangeUnit(ctx context.Context, caller Caller, kind Kind, nameOrID string, change UnitChange) (Unit, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (Unit, error) {
		unit, err := tx.findUnit(tx.Session, kind, nameOrID)
		if err != nil {
			return Unit{}, err
		}
		if !tx.cutsLoose(unit, change) {
			if unit, err = tx.managedUnit(kind, nameOrID); err != nil {
				return Unit{}, err
			}
		}
		if unit, err = tx.applyChange(unit, change); err != nil {
			return Unit{}, err
		}
		return unit, tx.changed(string(kind)+"_change", unit.Path,
			fmt.Sprintf("%s: parent %q, status %q%s", unit.Name, unit.Parent, unit.Status, untilText(unit.ExpiresAt)))
	})
}

// cutsLoose reports whether the change only takes a team out from under one that
// the caller runs. They must be able to, since its members read their space.
func (tx *Tx) cutsLoose(unit Unit, change UnitChange) bool {
	role := tx.roleIn(Unit{ID: unit.parentID})
	return change.Parent != nil && *change.Parent == "" && change == UnitChange{Parent: change.Parent} &&
		(role == ownerMember || role == adminMember) && tx.Caller.Rights.Has(MayWrite)
}

func (tx *Tx) applyChange(unit Unit, change UnitChange) (Unit, error) {
	if unit.Status == "expired" {
		unit.Status = activeStatus // As it is stored.
	}
	assign(&unit.DisplayName, change.DisplayName)
	assign(&unit.Description, change.Description)
	assign(&unit.Type, change.Type)
	assign(&unit.Status, change.Status)
	assign(&unit.ExpiresAt, change.ExpiresAt)
	switch {
	case unit.Kind != Workspace && (unit.Type != "" || unit.Status != "" || !unit.ExpiresAt.IsZero()):
		return Unit{}, fault.Invalid.New("only a workspace has a type, a status or an expiry")
	case unit.Kind == Workspace && !slices.Contains([]string{activeStatus, "archived", "completed"}, unit.Status):
		return Unit{}, fault.Invalid.New("%.40q is not a status: use active, archived or completed", unit.Status)
	case change.ExpiresAt != nil && expired(unit.ExpiresAt, tx.Now):
		return Unit{}, checkFuture(unit.ExpiresAt, tx.Now)
	}
	if err := checkNotes(unit.DisplayName, unit.Description, unit.Type); err != nil {
		return Unit{}, err
	}
	if change.Parent != nil && foldName(*change.Parent) != unit.Parent {
		if err := tx.setParent(&unit, *change.Parent); err != nil {
			return Unit{}, err
		}
	}
	err := tx.Exec(`UPDATE units SET display_name = ?, description = ?, parent_id = ?, type = ?, status = ?, expires_at = ? WHERE id = ?`,
		unit.DisplayName, unit.Description, unit.parentID, unit.Type, unit.Status, unit.ExpiresAt, unit.ID)
	unit.complete(tx.Now)
	return unit, err
}

// setParent takes a manager of the parent, whose space the team will read.
func (tx *Tx) setParent(team *Unit, name string) error {
	if team.Kind != Team {
		return fault.Invalid.New("only a team has a parent")
	}
	if team.Parent, team.parentID = "", ""; name == "" {
		return nil
	}
	parent, err := tx.managedUnit(Team, name)
	if err != nil {
		return err
	}
	above, err := teamsUpFrom(tx.Session, []string{parent.ID})
	if slices.ContainsFunc(above, func(t Unit) bool { return t.ID == team.ID }) {
		return fault.Invalid.New("that would put the %s under itself", team.label())
	}
	team.Parent, team.parentID = parent.Name, parent.ID
	return err
}

// RemoveUnit deletes a unit with all that it was given, and returns the root of
// its space, if it has one. Package kb calls it, and removes the documents there.
func (tx *Tx) RemoveUnit(kind Kind, nameOrID string) (Path, error) {
	unit, err := tx.managedUnit(kind, nameOrID)
	if err != nil {
		return "", err
	}
	if err := tx.requireMemberRole(unit, topMember[kind]); err != nil {
		return "", err
	}
	if child, err := db.Value[string](tx.Session, `SELECT name FROM units WHERE parent_id = ? LIMIT 1`, unit.ID); err != nil {
		return "", err
	} else if child != "" {
		return "", fault.Conflict.New("the team %s is under the %s; move or remove it first", child, unit.label())
	}
	members, err := memberIDs(tx.Session, unit.ID)
	if err != nil {
		return "", err
	}
	if err := tx.Exec(`DELETE FROM units WHERE id = ?`, unit.ID); err != nil {
		return "", err
	}
	if err := tx.forget(unit.ID, unit.Path, members); err != nil {
		return "", err
	}
	return unit.Path, tx.changed(string(kind)+"_remove", unit.Path, unit.Name)
}

// MayCreate reports whether the caller could create a unit of a kind.
func (a *Access) MayCreate(kind Kind) bool { return a.asking().requireFounder(Unit{Kind: kind}) == nil }

// Manages reports whether the caller could change a unit and its members.
func (a *Access) Manages(unit Unit) bool { return a.asking().requireManager(unit) == nil }

// asking returns the same access for a question, whose "no" is not a denial to audit.
func (a *Access) asking() *Access {
	return &Access{Caller: a.Caller, holder: a.holder, service: a.service, unaudited: true}
}
