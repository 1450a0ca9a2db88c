package auth

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	linkLife       = 15 * time.Minute
	invitationLife = 7 * 24 * time.Hour
)

// Link signs one person in, once.
type Link struct {
	User      string    `json:"user"`
	Token     string    `json:"-"`
	ExpiresAt time.Time `json:"expires_at"`
}

// SignInLink makes a short-lived link for any user. It is only for someone who
// opened the database.
func (s *Service) SignInLink(ctx context.Context, caller rbac.Caller, who string) (Link, error) {
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (Link, error) {
		if !caller.Local {
			return Link{}, tx.Deny("sign_in_link", "", fault.Forbidden.New("a sign-in link can only be made with the kbmcp command on the server"))
		}
		user, err := tx.FindUser(cmp.Or(who, caller.UserID))
		if err != nil {
			return Link{}, err
		}
		return newLink(tx, user, false)
	})
}

// Invite makes a link for someone who has never signed in, and ends any earlier one.
func (s *Service) Invite(ctx context.Context, caller rbac.Caller, who string) (Link, error) {
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (Link, error) {
		user, err := tx.ManagedUser(who, "invite people")
		if err != nil {
			return Link{}, err
		}
		// Someone who has only used stdio or the commands has a space worth keeping too.
		if !user.SignedInAt.IsZero() || user.Name == rbac.DefaultUser {
			return Link{}, tx.Deny("invite", "", fault.Forbidden.New(
				"%s has signed in before, so an invitation would let you act as them; the operator can run \"kbmcp login %s\"", user.Name, user.Name))
		}
		if err := tx.Exec(`DELETE FROM sign_in_links WHERE user_id = ? AND invitation`, user.ID); err != nil {
			return Link{}, err
		}
		return newLink(tx, user, true)
	})
}

func newLink(tx *rbac.Tx, user rbac.User, invitation bool) (Link, error) {
	action, life := "sign_in_link", linkLife
	if invitation {
		action, life = "invite", invitationLife
	}
	token, hashed := newSecret("")
	link := Link{User: user.Name, Token: token, ExpiresAt: tx.Now.Add(life)}
	if err := tx.Exec(`INSERT INTO sign_in_links (hash, tenant_id, user_id, invitation, expires_at) VALUES (?, ?, ?, ?, ?)`,
		hashed, tx.Tenant(), user.ID, invitation, link.ExpiresAt); err != nil {
		return Link{}, err
	}
	return link, tx.Record(action, "", user.Name)
}

// Redeem spends a link on a session.
func (s *Service) Redeem(ctx context.Context, token string) (Session, error) {
	spent := fault.Unauthenticated.New("this link has been used, or has expired; ask for a new one")
	var invitation bool
	caller, found, err := db.One(s.db.Read(ctx), func(c *rbac.Caller) []any { return []any{&c.TenantID, &c.UserID, &invitation} },
		`SELECT tenant_id, user_id, invitation FROM sign_in_links WHERE hash = ? AND expires_at > ?`, hash(token), s.rbac.Now())
	if err != nil || !found {
		return Session{}, cmp.Or(err, spent)
	}
	caller.Credential, caller.Rights = "link", rbac.AllRights
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (Session, error) {
		deleted, err := tx.Change(`DELETE FROM sign_in_links WHERE hash = ?`, hash(token))
		if err != nil || deleted == 0 || (invitation && !tx.User().SignedInAt.IsZero()) {
			return Session{}, cmp.Or(err, spent)
		}
		if invitation {
			if err := link(tx, ownIssuer, caller.UserID, tx.User()); err != nil {
				return Session{}, err
			}
		}
		return startSession(tx, nil, sessionLife)
	})
}

// SignInWithKey opens a session that has the key's scopes, and ends with it.
func (s *Service) SignInWithKey(ctx context.Context, secret string) (Session, error) {
	caller, err := s.verifyKey(ctx, strings.TrimSpace(secret))
	if err != nil {
		return Session{}, err
	}
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (Session, error) {
		return startSession(tx, strings.TrimPrefix(caller.Credential, "key:"), sessionLife)
	})
}

// SignInWithProvider opens a session for an ID token that the identity provider
// issued to this client, for the sign-in that had this nonce.
func (s *Service) SignInWithProvider(ctx context.Context, idToken, clientID, nonce string) (Session, error) {
	t, err := s.parse(ctx, idToken, clientID)
	if err != nil {
		return Session{}, err
	} else if clientID == "" || nonce == "" || t.text("nonce") != nonce || t.issuer == secretIssuer {
		return Session{}, fault.Unauthenticated.New("the identity provider's answer is not for this sign-in; start again")
	}
	caller, err := s.callerOf(ctx, t)
	if err != nil {
		return Session{}, err
	}
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (Session, error) { return startSession(tx, nil, providerSessionLife) })
}
