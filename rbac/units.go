package rbac

import (
	"context"
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// Kind is a kind of unit.
type Kind string

// Teams and workspaces have members and a space. A group has members alone, and
// a collection a space alone.
const (
	Team       Kind = "team"
	Workspace  Kind = "workspace"
	Group      Kind = "group"
	Collection Kind = "collection"
)

var kindFolders = map[Kind]Path{Team: teams, Workspace: workspaces, Collection: collections}

const activeStatus = "active"

// Unit is a team, workspace, group or collection.
type Unit struct {
	ID          string `json:"id"`
	Kind        Kind   `json:"kind"`
	Name        string `json:"name"`
	DisplayName string `json:"display_name,omitempty"`
	Description string `json:"description,omitempty"`
	// Path is the root of its space. A group has none.
	Path Path `json:"path,omitempty"`
	// Parent is the team that a team is under.
	Parent string `json:"parent,omitempty"`
	// Type, Status and ExpiresAt are a workspace's. Its status is active,
	// archived, completed or expired.
	Type      string    `json:"workspace_type,omitempty"`
	Status    string    `json:"status,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// Restricted is set on a collection that only its groups may use.
	Restricted bool      `json:"restricted,omitempty"`
	CreatedAt  time.Time `json:"created_at"`

	parentID string
}

const (
	unitColumns = `u.id, u.kind, u.name, u.display_name, u.description, u.parent_id, COALESCE(p.name, ''),
		u.type, u.status, u.expires_at, u.restricted, u.created_at`
	fromUnits   = ` FROM units u LEFT JOIN units p ON p.id = u.parent_id`
	selectUnits = `SELECT ` + unitColumns + fromUnits
)

func unitFields(u *Unit) []any {
	return []any{&u.ID, &u.Kind, &u.Name, &u.DisplayName, &u.Description, &u.parentID, &u.Parent,
		&u.Type, &u.Status, &u.ExpiresAt, &u.Restricted, &u.CreatedAt}
}

// complete fills in what is derived and not stored.
func (u *Unit) complete(now time.Time) {
	if folder, ok := kindFolders[u.Kind]; ok {
		u.Path = folder + Path(u.Name) + "/"
	}
	if u.Status == activeStatus && expired(u.ExpiresAt, now) {
		u.Status = "expired"
	}
}

func (u Unit) label() string { return string(u.Kind) + " " + u.Name }

func queryUnits(session db.Session, now time.Time, where string, args ...any) ([]Unit, error) {
	units, err := db.All(session, unitFields, selectUnits+` WHERE `+where, args...)
	for i := range units {
		units[i].complete(now)
	}
	return units, err
}

func (o *Options) switchedOff(kind Kind) bool {
	return (kind == Team && o.NoTeams) || (kind == Workspace && o.NoWorkspaces)
}

func (a *Access) requireKind(kind Kind) error {
	switch {
	case a.service.options.switchedOff(kind):
		return fault.Forbidden.New("%ss are switched off on this server", kind)
	case kind != Group && kindFolders[kind] == "":
		return fault.Invalid.New("%.40q is not a kind: use team, workspace, group or collection", kind)
	}
	return nil
}

// findUnit looks a unit up by name or id, whether or not the caller is in it.
func (a *Access) findUnit(session db.Session, kind Kind, nameOrID string) (Unit, error) {
	if err := a.requireKind(kind); err != nil {
		return Unit{}, err
	}
	key := foldName(nameOrID)
	units, err := queryUnits(session, a.service.Now(), `u.id IN (SELECT id FROM units WHERE tenant_id = ? AND kind = ? AND name = ?
		UNION ALL SELECT id FROM units WHERE id = ? AND tenant_id = ? AND kind = ?)`, a.Tenant(), kind, key, key, a.Tenant(), kind)
	if err != nil {
		return Unit{}, err
	} else if len(units) == 0 {
		return Unit{}, errNoUnit(kind, nameOrID)
	}
	return units[0], nil
}

func errNoUnit(kind Kind, name string) error {
	return fault.NotFound.New("there is no %s %.70q that is open to you", kind, name)
}

// visibleUnit is findUnit for those who are in it, read its space or administer
// it. For anyone else it does not exist.
func (a *Access) visibleUnit(session db.Session, kind Kind, nameOrID string) (Unit, error) {
	unit, err := a.findUnit(session, kind, nameOrID)
	if err == nil && !a.administers(adminRoles) && a.roleIn(unit) == "" && !a.May(Read, unit.Path) {
		return Unit{}, a.Deny("read_"+string(kind), unit.Path, errNoUnit(kind, nameOrID))
	}
	return unit, err
}

// roleIn returns the caller's role in a unit, or "".
func (a *Access) roleIn(unit Unit) string {
	if _, member := a.holder.member(); member {
		for _, m := range a.holder.memberships {
			if m.ID == unit.ID {
				return m.Role
			}
		}
	}
	return ""
}

// requireManager allows a team's or workspace's own owners and admins, and the
// admins of the tenant.
func (a *Access) requireManager(unit Unit) error {
	switch role := a.roleIn(unit); {
	case unit.Kind == Group:
		return a.RequireAdmin("manage groups")
	case role == ownerMember || role == adminMember:
		return a.Need(MayWrite)
	case unit.Kind == Collection || a.holder.hasRole(adminRoles...):
		return a.requireRole(adminRoles, "manage collections")
	}
	return a.Deny("manage_"+string(unit.Kind), unit.Path, fault.Forbidden.New("only an owner or admin of the %s may do that", unit.label()))
}

func (tx *Tx) managedUnit(kind Kind, nameOrID string) (Unit, error) {
	unit, err := tx.visibleUnit(tx.Session, kind, nameOrID)
	if err != nil {
		return Unit{}, err
	}
	return unit, tx.requireManager(unit)
}

// Units lists by name the units of one kind that the caller can see.
func (s *Service) Units(ctx context.Context, caller Caller, kind Kind, page Page) (Listing[Unit], error) {
	access, err := s.resolveReader(ctx, caller)
	if err != nil {
		return Listing[Unit]{}, err
	}
	if err := access.requireKind(kind); err != nil {
		return Listing[Unit]{}, err
	}
	var names []string
	for _, space := range access.Spaces() {
		if space.Dir() == kindFolders[kind] {
			names = append(names, space.Base())
		}
	}
	for _, m := range access.holder.memberships {
		if m.Kind == kind && access.roleIn(m.Unit) != "" {
			names = append(names, m.Name)
		}
	}
	units, err := queryUnits(s.db.Read(ctx), s.Now(), `u.tenant_id = ? AND u.kind = ? AND u.name > ? AND (? OR u.name IN (...)) ORDER BY u.name LIMIT ?`,
		caller.TenantID, kind, page.Cursor, access.administers(adminRoles), names, page.Size()+1)
	return Paged(units, page, func(u Unit) string { return u.Name }), err
}

func (s *Service) resolveReader(ctx context.Context, caller Caller) (*Access, error) {
	access, err := s.Resolve(ctx, caller)
	if err != nil {
		return nil, err
	}
	return access, access.Need(MayRead)
}

// UnitDetails is a unit with all that is tied to it.
type UnitDetails struct {
	Unit
	Members []Member `json:"members"`
	// NextCursor leads to more members.
	NextCursor string `json:"next_cursor,omitempty"`
	// Groups are those that a collection is restricted to.
	Groups []Unit `json:"groups,omitempty"`
	// Collections are those that are restricted to a group.
	Collections []Unit `json:"collections,omitempty"`
}

// Unit describes one unit, with a page of its members.
func (s *Service) Unit(ctx context.Context, caller Caller, kind Kind, nameOrID string, page Page) (details UnitDetails, err error) {
	access, err := s.resolveReader(ctx, caller)
	if err != nil {
		return details, err
	}
	session := s.db.Read(ctx)
	if details.Unit, err = access.visibleUnit(session, kind, nameOrID); err != nil {
		return details, err
	}
	members, err := membersOf(session, details.ID, page)
	if err != nil {
		return details, err
	}
	details.Members, details.NextCursor = members.Items, members.NextCursor
	switch kind {
	case Collection:
		details.Groups, err = queryUnits(session, s.Now(),
			`u.id IN (SELECT group_id FROM collection_groups WHERE collection_id = ?) ORDER BY u.name`, details.ID)
	case Group:
		details.Collections, err = queryUnits(session, s.Now(),
			`u.id IN (SELECT collection_id FROM collection_groups WHERE group_id = ?) ORDER BY u.name`, details.ID)
	default:
	}
	return details, err
}

// teamsUpFrom returns the teams with these ids, and all those above them.
func teamsUpFrom(session db.Session, ids []string) ([]Unit, error) {
	if ids = slices.DeleteFunc(ids, func(id string) bool { return id == "" }); len(ids) == 0 {
		return nil, nil
	}
	return queryUnits(session, time.Time{}, `u.id IN (WITH RECURSIVE above (id, parent_id) AS (
			SELECT id, parent_id FROM units WHERE id IN (...)
			UNION SELECT t.id, t.parent_id FROM units t JOIN above ON t.id = above.parent_id)
		SELECT id FROM above) ORDER BY u.name`, ids)
}
