package rbac

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	ownerMember  = "owner"
	adminMember  = "admin"
	plainMember  = "member"
	viewerMember = "viewer"
)

var (
	memberActions = map[string]Action{ownerMember: everything, adminMember: everything, plainMember: everything &^ Share, viewerMember: Read}
	memberRoles   = map[Kind][]string{
		Team:      {ownerMember, adminMember, plainMember, viewerMember},
		Workspace: {adminMember, plainMember, viewerMember},
		Group:     {plainMember},
	}
	// topMember is the role of whoever creates the unit.
	topMember = map[Kind]string{Team: ownerMember, Workspace: adminMember}
)

// Membership is a unit that someone is in.
type Membership struct {
	Unit
	Role string `json:"role"`

	membershipID string
	mapped       bool
}

func membershipsOf(session db.Session, userID string) ([]Membership, error) {
	all, err := db.All(session, func(m *Membership) []any { return append(unitFields(&m.Unit), &m.membershipID, &m.Role, &m.mapped) },
		`SELECT `+unitColumns+`, m.id, m.role, m.mapped`+fromUnits+` JOIN memberships m ON m.unit_id = u.id
		WHERE m.user_id = ? ORDER BY u.kind, u.name`, userID)
	for i := range all {
		all[i].complete(time.Time{})
	}
	return all, err
}

// Member is someone in a unit.
type Member struct {
	User string `json:"user"`
	Role string `json:"role"`
	// Through names the sub-team by which this person reads a team's space, and
	// in which they have the role.
	Through string `json:"through,omitempty"`
}

// withSubteams starts a query in which "below" is a unit and all teams under it.
const withSubteams = `WITH RECURSIVE below (id) AS (
	SELECT id FROM units WHERE id = ? UNION SELECT t.id FROM units t JOIN below ON t.parent_id = below.id) `

// membersOf includes the members of sub-teams, so that nobody reads a team's
// space unseen.
func membersOf(session db.Session, unitID string, page Page) (Listing[Member], error) {
	members, err := db.All(session, func(m *Member) []any { return []any{&m.User, &m.Role, &m.Through} },
		withSubteams+`SELECT name, role, through FROM (
			SELECT u.name, m.role, CASE WHEN t.id = ? THEN '' ELSE t.name END AS through
			FROM below JOIN units t ON t.id = below.id JOIN memberships m ON m.unit_id = t.id JOIN users u ON u.id = m.user_id) AS listed
		WHERE name || ' ' || through > ? ORDER BY name || ' ' || through LIMIT ?`, unitID, unitID, page.Cursor, page.Size()+1)
	return Paged(members, page, func(m Member) string { return m.User + " " + m.Through }), err
}

func memberIDs(session db.Session, unitID string) ([]string, error) {
	return db.Values[string](session, `SELECT user_id FROM memberships WHERE unit_id = ?`, unitID)
}

func (tx *Tx) memberRole(unit Unit, user User) (string, error) {
	return db.Value[string](tx.Session, `SELECT role FROM memberships WHERE unit_id = ? AND user_id = ?`, unit.ID, user.ID)
}

// Join puts people in a unit, or changes their role there. With no role, someone
// new becomes a member and someone already there stays as they are.
func (s *Service) Join(ctx context.Context, caller Caller, kind Kind, nameOrID string, people []string, role string) error {
	return s.Update(ctx, caller, func(tx *Tx) error {
		unit, err := tx.managedUnit(kind, nameOrID)
		if err != nil {
			return err
		}
		return tx.eachPerson(unit, people, func(user User, before string) error {
			after := cmp.Or(strings.ToLower(role), before, plainMember)
			if kind == Workspace && after == ownerMember {
				after = adminMember
			}
			if err := tx.requireMemberRole(unit, before, after); err != nil {
				return err
			}
			return tx.putMember(unit, user, after)
		})
	})
}

// Leave takes people out of a unit, and ends the shares that hang on their
// being in it. Anyone may leave a team or workspace.
func (s *Service) Leave(ctx context.Context, caller Caller, kind Kind, nameOrID string, people []string) error {
	return s.Update(ctx, caller, func(tx *Tx) error {
		unit, err := tx.visibleUnit(tx.Session, kind, nameOrID)
		if err != nil {
			return err
		}
		return tx.eachPerson(unit, people, func(user User, role string) error {
			err := tx.Need(MayWrite)
			if err == nil && (user.ID != caller.UserID || kind == Group) {
				if err = tx.requireManager(unit); err == nil {
					err = tx.requireMemberRole(unit, role)
				}
			}
			if err != nil {
				return err
			} else if role == "" {
				return fault.NotFound.New("%s is not in the %s", user.Name, unit.label())
			}
			return tx.removeMember(unit, user)
		})
	})
}

// eachPerson applies a change of membership to each of the people, with their
// present role, and then checks what it has left.
func (tx *Tx) eachPerson(unit Unit, people []string, change func(user User, role string) error) error {
	if len(people) == 0 {
		return fault.Invalid.New("name at least one person")
	}
	var ids []string
	hadTop := false
	for _, who := range people {
		user, err := tx.FindUser(who)
		if err != nil {
			return err
		}
		role, err := tx.memberRole(unit, user)
		if err != nil {
			return err
		}
		if err := change(user, role); err != nil {
			return err
		}
		ids, hadTop = append(ids, user.ID), hadTop || (role != "" && role == topMember[unit.Kind])
	}
	if hadTop && !tx.administers(adminRoles) {
		left, err := db.Value[int](tx.Session, `SELECT COUNT(*) FROM memberships WHERE unit_id = ? AND role = ?`, unit.ID, topMember[unit.Kind])
		if err != nil {
			return err
		} else if left == 0 {
			return fault.Conflict.New("the %s would have no %s; give someone else that role first", unit.label(), topMember[unit.Kind])
		}
	}
	return tx.afterLoss(ids)
}

// requireMemberRole refuses to give or take what the caller does not hold: a
// team's ownership, or the roles that come with a group.
func (tx *Tx) requireMemberRole(unit Unit, roles ...string) error {
	if unit.Kind == Group {
		held, err := assignmentsOf(tx.Session, []string{unit.ID}, tx.Now)
		if slices.ContainsFunc(held, func(a assignment) bool { return a.role == superAdminRole && a.folder == "" }) {
			return tx.requireRole([]string{superAdminRole}, "change a group that has that role")
		}
		return err
	}
	if slices.Contains(roles, ownerMember) && tx.roleIn(unit) != ownerMember && !tx.administers(adminRoles) {
		return tx.Deny("manage_team", unit.Path, fault.Forbidden.New("only an owner of the %s may do that", unit.label()))
	}
	return nil
}

func (tx *Tx) putMember(unit Unit, user User, role string) error {
	if unit.Kind == Collection {
		return fault.Invalid.New("a collection has no members; restrict it to a group instead")
	} else if !slices.Contains(memberRoles[unit.Kind], role) {
		return fault.Invalid.New("%.40q is not a role in a %s: use %s", role, unit.Kind, strings.Join(memberRoles[unit.Kind], ", "))
	}
	err := tx.Exec(`INSERT INTO memberships (id, unit_id, user_id, role, created_at) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (unit_id, user_id) DO UPDATE SET role = excluded.role, mapped = FALSE`, db.NewID(), unit.ID, user.ID, role, tx.Now)
	if err != nil {
		return err
	}
	return tx.changed(string(unit.Kind)+"_join", unit.Path, user.Name+" in "+unit.Name+" as "+role)
}

func (tx *Tx) removeMember(unit Unit, user User) error {
	if err := tx.Exec(`DELETE FROM memberships WHERE unit_id = ? AND user_id = ?`, unit.ID, user.ID); err != nil {
		return err
	}
	return tx.changed(string(unit.Kind)+"_leave", unit.Path, user.Name+" from "+unit.Name)
}
