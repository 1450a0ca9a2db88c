package rbac

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// This file is for package auth, which calls it once it has verified a
// credential. Nothing in it checks access.

// Enrol creates a member at their first sign-in. The name is only a wish: it is
// made into one that is valid and free.
func (tx *Tx) Enrol(spec NewUser) (User, error) {
	wish := strings.Trim(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.L, unicode.N) || strings.ContainsRune("._", r) {
			return r
		}
		return '-'
	}, spec.Name), "-._")
	wish = strings.ToValidUTF8(wish[:min(len(wish), maxNameBytes/2)], "")
	if _, err := newName("user", wish); err != nil {
		wish = "user"
	}
	spec.Name, spec.Role = wish, viewerRole
	for n := 2; ; n++ {
		if _, err := FindUser(tx.Session, tx.Tenant(), spec.Name); err == nil {
			spec.Name = fmt.Sprintf("%s-%d", wish, n)
		} else if fault.Public(err).Code == fault.NotFound {
			return tx.addUser(spec)
		} else {
			return User{}, err
		}
	}
}

// MarkSignedIn records that a user has a credential of their own, after which no
// admin can invite them or change their e-mail address.
func (tx *Tx) MarkSignedIn(userID string) error {
	marked, err := tx.Change(`UPDATE users SET signed_in_at = ? WHERE id = ? AND signed_in_at = 0`, tx.Now, userID)
	tx.accessChanged = tx.accessChanged || marked > 0
	return err
}

type groupChange struct {
	Unit
	join bool
}

// groupChanges compares a user's mapped groups with those that a token names.
// Names of groups that do not exist here count for nothing.
func groupChanges(session db.Session, tenant, userID string, claimed []string) ([]groupChange, error) {
	var names []string
	for _, name := range claimed {
		names = append(names, foldName(strings.TrimPrefix(name, "/")))
	}
	return db.All(session, func(c *groupChange) []any { return []any{&c.ID, &c.Kind, &c.Name, &c.join} },
		`SELECT u.id, u.kind, u.name, TRUE FROM units u WHERE u.tenant_id = ? AND u.kind = ? AND u.name IN (...)
			AND NOT EXISTS (SELECT 1 FROM memberships WHERE unit_id = u.id AND user_id = ?)
		UNION ALL SELECT u.id, u.kind, u.name, FALSE FROM memberships m JOIN units u ON u.id = m.unit_id
		WHERE m.user_id = ? AND m.mapped AND u.name NOT IN (...)`, tenant, Group, names, userID, userID, names)
}

// GroupsDiffer reports whether MapGroups would change anything.
func GroupsDiffer(session db.Session, tenant, userID string, claimed []string) (bool, error) {
	changes, err := groupChanges(session, tenant, userID, claimed)
	return len(changes) > 0, err
}

// MapGroups makes a user's mapped groups those that a token names. It leaves
// alone the memberships that an admin made.
func (tx *Tx) MapGroups(user User, claimed []string) error {
	changes, err := groupChanges(tx.Session, tx.Tenant(), user.ID, claimed)
	if err != nil {
		return err
	}
	for _, change := range changes {
		if !change.join {
			err = tx.removeMember(change.Unit, user)
		} else if err = tx.putMember(change.Unit, user, plainMember); err == nil {
			err = tx.Exec(`UPDATE memberships SET mapped = TRUE WHERE unit_id = ? AND user_id = ?`, change.ID, user.ID)
		}
		if err != nil {
			return err
		}
	}
	return tx.afterLoss([]string{user.ID})
}
