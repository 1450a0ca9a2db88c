package rbac

import (
	"context"
	"fmt"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// UserChange holds the fields of an account to change; nil leaves one alone.
type UserChange struct {
	DisplayName, Email, TenantRole *string
	// Disabled stops the user's credentials, and ends the shares that they made.
	Disabled *bool
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

// ChangeUser changes an account.
func (s *Service) ChangeUser(ctx context.Context, caller Caller, who string, change UserChange) (User, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (User, error) {
		user, err := tx.ManagedUser(who, "change users")
		if err != nil {
			return User{}, err
		}
		// An identity provider's token is linked by e-mail address, so changing
		// it would let an admin sign in as this person.
		if change.Email != nil && foldName(*change.Email) != user.Email && !user.SignedInAt.IsZero() && !caller.Local {
			return User{}, tx.Deny("user_change", "", fault.Forbidden.New(
				"%s has signed in, so their e-mail address can only be changed with the kbmcp command on the server", user.Name))
		}
		assign(&user.DisplayName, change.DisplayName)
		assign(&user.Email, change.Email)
		assign(&user.TenantRole, change.TenantRole)
		assign(&user.Disabled, change.Disabled)
		if err := tx.checkUser(&user); err != nil {
			return User{}, err
		}
		if err := tx.Exec(`UPDATE users SET display_name = ?, email = ?, tenant_role = ?, disabled = ? WHERE id = ?`,
			user.DisplayName, user.Email, user.TenantRole, user.Disabled, user.ID); err != nil {
			return User{}, err
		}
		if err := tx.afterLoss([]string{user.ID}); err != nil {
			return User{}, err
		}
		return user, tx.changed("user_change", "", fmt.Sprintf("%s: e-mail %q, tenant role %q, disabled %t", user.Name, user.Email, user.TenantRole, user.Disabled))
	})
}

// ManagedUser returns a user whom the caller may manage: an admin may not
// manage a super_admin. what finishes the sentence "only an admin may …".
func (tx *Tx) ManagedUser(who, what string) (User, error) {
	if err := tx.RequireAdmin(what); err != nil {
		return User{}, err
	}
	user, err := tx.FindUser(who)
	if err != nil {
		return User{}, err
	}
	enabled := user
	enabled.Disabled = false
	h, err := tx.service.loadHolder(tx.Session, tx.Tenant(), enabled)
	if err == nil && h.hasRole(superAdminRole) {
		err = tx.requireRole([]string{superAdminRole}, "manage a super_admin")
	}
	return user, err
}

// RemoveUser deletes an account with all that it was given, and returns the
// root of its space. Package kb calls it, and removes the documents there.
func (tx *Tx) RemoveUser(who string) (Path, error) {
	user, err := tx.ManagedUser(who, "remove users")
	if err != nil {
		return "", err
	}
	if err := tx.Exec(`DELETE FROM users WHERE id = ?`, user.ID); err != nil {
		return "", err
	}
	home := users + Path(user.Name) + "/"
	if err := tx.forget(user.ID, home, []string{user.ID}); err != nil {
		return "", err
	}
	return home, tx.changed("user_remove", home, user.Name)
}

// forget removes every trace of a user or unit that a new one of the same name
// could inherit. losers are the users who held something through it.
func (tx *Tx) forget(id string, space Path, losers []string) error {
	statements := []statement{
		{`DELETE FROM assignments WHERE holder_id = ?`, []any{id}},
		{`DELETE FROM quotas WHERE subject_id = ?`, []any{id}},
	}
	if space != "" {
		inSpace := []any{tx.Tenant(), space, space.End()}
		statements = append(statements,
			statement{`DELETE FROM assignments WHERE tenant_id = ? AND folder >= ? AND folder < ?`, inSpace},
			statement{`DELETE FROM role_rules WHERE role_id IN (SELECT id FROM roles WHERE tenant_id = ?) AND folder >= ? AND folder < ?`, inSpace})
		if err := tx.EndShares(space); err != nil {
			return err
		}
	}
	for _, s := range statements {
		if err := tx.Exec(s.query, s.args...); err != nil {
			return err
		}
	}
	if err := tx.endShares("its audience was removed", `audience_id = ?`, id); err != nil {
		return err
	}
	return tx.afterLoss(losers)
}

// afterLoss follows any change by which these users may have lost something.
func (tx *Tx) afterLoss(userIDs []string) error {
	if err := tx.requireAnAdmin(); err != nil {
		return err
	}
	return tx.settle(`created_by IN (...)`, userIDs)
}

// requireAnAdmin counts only admins who cannot lapse by themselves: not by an
// expiry, and not by a change at the identity provider.
func (tx *Tx) requireAnAdmin() error {
	left, err := db.Values[string](tx.Session, `SELECT a.id FROM assignments a
		LEFT JOIN memberships m ON m.unit_id = a.holder_id AND NOT m.mapped
		JOIN users u ON u.id = COALESCE(m.user_id, a.holder_id)
		WHERE a.tenant_id = ? AND a.role IN (...) AND a.folder = '' AND a.expires_at = 0 AND NOT u.disabled LIMIT 1`,
		tx.Tenant(), userAdminRoles)
	if err == nil && len(left) == 0 {
		return fault.Conflict.New("that would leave the tenant with no admin; give someone else the role admin first")
	}
	return err
}
