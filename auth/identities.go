package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// ownIssuer marks a user who first came in over the network by other means than a
// token's subject. The subject is the user's id.
const ownIssuer = "kbmcp:user"

func link(tx *rbac.Tx, issuer, subject string, user rbac.User) error {
	if err := tx.Exec(`INSERT INTO identities (tenant_id, issuer, subject, user_id) VALUES (?, ?, ?, ?)
		ON CONFLICT (tenant_id, issuer, subject) DO UPDATE SET user_id = excluded.user_id`, tx.Tenant(), issuer, subject, user.ID); err != nil {
		return err
	}
	return tx.MarkSignedIn(user.ID)
}

// knownUser looks for a token's user without changing anything.
func knownUser(session db.Session, tenant string, t token) (rbac.User, error) {
	who, err := db.Value[string](session, `SELECT user_id FROM identities WHERE tenant_id = ? AND issuer = ? AND subject = ?`, tenant, t.issuer, t.subject())
	if err != nil {
		return rbac.User{}, err
	} else if who == "" && t.issuer != secretIssuer {
		return rbac.User{}, fault.NotFound
	}
	return rbac.FindUser(session, tenant, cmp.Or(who, t.subject()))
}

func (s *Service) userOf(ctx context.Context, tenant string, t token) (rbac.User, error) {
	user, err := knownUser(s.db.Read(ctx), tenant, t)
	if !errors.Is(err, fault.NotFound) && (err != nil || !user.SignedInAt.IsZero()) {
		return user, err
	}
	err = s.rbac.Maintain(ctx, tenant, func(tx *rbac.Tx) error {
		if user, err = knownUser(tx.Session, tenant, t); err == nil {
			return link(tx, ownIssuer, user.ID, user)
		} else if !errors.Is(err, fault.NotFound) {
			return err
		}
		if user, err = s.newcomer(tx, t); err != nil {
			return err
		}
		if err := link(tx, t.issuer, t.subject(), user); err != nil {
			return err
		}
		return tx.Record("identity_link", "", user.Name+" at first sign-in")
	})
	return user, err
}

// newcomer finds or makes the account of a subject that has not been seen.
//
// An e-mail address links only an account that has never come in over the
// network. Otherwise an admin could give a new account an address of their own,
// invite its owner, and sign in as them later.
func (s *Service) newcomer(tx *rbac.Tx, t token) (rbac.User, error) {
	email := t.verifiedEmail()
	if strings.Contains(email, "@") {
		user, err := rbac.FindUser(tx.Session, tx.Tenant(), email)
		if err == nil {
			earlier, err := db.Value[string](tx.Session, `SELECT issuer FROM identities WHERE user_id = ? LIMIT 1`, user.ID)
			if err == nil && earlier != "" {
				err = fault.Unauthenticated.New("the account with this e-mail address already signs in another way; "+
					"ask the operator to link the subject %.200q with \"kbmcp user link\"", t.subject())
			}
			return user, err
		} else if !errors.Is(err, fault.NotFound) {
			return rbac.User{}, err
		}
	}
	if !s.options.CreateUsers {
		return rbac.User{}, fault.Unauthenticated.New("the token is valid, but its subject %.200q has no account here; ask an administrator", t.subject())
	}
	local, _, _ := strings.Cut(t.text("email"), "@")
	spec := rbac.NewUser{Name: cmp.Or(t.text("preferred_username"), local, t.subject()), DisplayName: t.text("name"), Email: email}
	if spec.Name, _, _ = strings.Cut(spec.Name, "@"); slices.Contains([]string{"admin", "member", "viewer"}, t.text("tenant_role")) {
		spec.TenantRole = t.text("tenant_role")
	}
	return tx.Enrol(spec)
}

// mapGroups takes a token with no groups claim as naming none.
func (s *Service) mapGroups(ctx context.Context, tenant string, user rbac.User, t token) error {
	claimed := t.list(s.options.GroupsClaim, ",")
	outdated := func(session db.Session) (bool, error) {
		latest, err := db.Value[time.Time](session, `SELECT COALESCE(MAX(groups_at), 0) FROM identities WHERE user_id = ?`, user.ID)
		if err != nil || t.issuedAt().Before(latest) {
			return false, err
		}
		differ, err := rbac.GroupsDiffer(session, tenant, user.ID, claimed)
		return differ || t.issuedAt().After(latest), err
	}
	if needed, err := outdated(s.db.Read(ctx)); err != nil || !needed {
		return err
	}
	return s.rbac.Maintain(ctx, tenant, func(tx *rbac.Tx) error {
		if needed, err := outdated(tx.Session); err != nil || !needed {
			return err
		}
		if err := link(tx, ownIssuer, user.ID, user); err != nil {
			return err
		}
		if err := tx.Exec(`UPDATE identities SET groups_at = ? WHERE user_id = ?`, t.issuedAt(), user.ID); err != nil {
			return err
		}
		return tx.MapGroups(user, claimed)
	})
}

// LinkIdentity ties a token's subject to a user. With no issuer it is the identity
// provider's subject if there is a provider, and else that of HS256 tokens. It
// decides who signs in as whom, so it is only for someone who opened the database.
func (s *Service) LinkIdentity(ctx context.Context, caller rbac.Caller, who, issuer, subject string) error {
	return s.rbac.Update(ctx, caller, func(tx *rbac.Tx) error {
		if !caller.Local {
			return tx.Deny("identity_link", "", fault.Forbidden.New("an identity can only be linked with the kbmcp command on the server"))
		}
		user, err := tx.ManagedUser(who, "link identities")
		if err != nil {
			return err
		} else if subject == "" {
			return fault.Invalid.New("the subject is empty")
		}
		if issuer == "" && s.options.JWKSURL != "" {
			issuer = s.options.Issuer
		}
		if err := link(tx, cmp.Or(issuer, secretIssuer), subject, user); err != nil {
			return err
		}
		return tx.Record("identity_link", "", user.Name)
	})
}
