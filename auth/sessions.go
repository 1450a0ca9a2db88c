package auth

import (
	"cmp"
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	sessionLife = 30 * 24 * time.Hour
	// providerSessionLife is short, since a removal at the provider shows only at
	// the next sign-in.
	providerSessionLife = 12 * time.Hour
)

// Session is a browser's sign-in. Its secret belongs in a cookie.
type Session struct {
	Secret    string
	ExpiresAt time.Time
}

// startSession takes the id of a key, or nil.
func startSession(tx *rbac.Tx, keyID any, life time.Duration) (Session, error) {
	secret, hashed := newSecret("")
	session := Session{Secret: secret, ExpiresAt: tx.Now.Add(life)}
	if err := tx.Exec(`INSERT INTO sessions (id, tenant_id, user_id, key_id, hash, rights, expires_at) VALUES (?, ?, ?, ?, ?, ?, ?)`,
		db.NewID(), tx.Tenant(), tx.Caller.UserID, keyID, hashed, tx.Caller.Rights, session.ExpiresAt); err != nil {
		return Session{}, err
	}
	if err := tx.MarkSignedIn(tx.Caller.UserID); err != nil {
		return Session{}, err
	}
	return session, tx.Record("sign_in", "", "")
}

// VerifySession returns the caller of a session. A session that was opened by a
// link or through the provider is the person themselves, and may make keys that
// outlast it; one that was opened with a key is held to that key's expiry.
func (s *Service) VerifySession(ctx context.Context, secret string) (rbac.Caller, error) {
	caller, found, err := db.One(s.db.Read(ctx), func(c *rbac.Caller) []any { return []any{&c.TenantID, &c.UserID, &c.Credential, &c.Rights, &c.Expires} },
		`SELECT s.tenant_id, s.user_id, 'session:' || s.id, s.rights, COALESCE(k.expires_at, 0)
		FROM sessions s LEFT JOIN api_keys k ON k.id = s.key_id WHERE s.hash = ? AND s.expires_at > ?`, hash(secret), s.rbac.Now())
	if err != nil || !found {
		return rbac.Caller{}, cmp.Or(err, fault.Unauthenticated.New("you are not signed in, or no longer; sign in again"))
	}
	return caller, s.RequireTenant(ctx, caller, "")
}

// SignOut ends a session.
func (s *Service) SignOut(ctx context.Context, secret string) error {
	return s.db.Write(ctx, func(session db.Session) error {
		return session.Exec(`DELETE FROM sessions WHERE hash = ?`, hash(secret))
	})
}
