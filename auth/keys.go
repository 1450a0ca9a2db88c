package auth

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	keyPrefix     = "kb_"
	maxKeys       = 100
	maxKeyName    = 200
	useResolution = time.Hour
)

// Key is an API key.
type Key struct {
	ID     string   `json:"id"`
	User   string   `json:"user"`
	Name   string   `json:"name,omitempty"`
	Scopes []string `json:"scopes"`
	// UsedAt is right to within an hour.
	UsedAt    time.Time `json:"used_at,omitzero"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	CreatedAt time.Time `json:"created_at"`
	// Secret is given once, when the key is made.
	Secret string `json:"key,omitempty"`

	tenantID, userID string
	rights           rbac.Rights
}

func queryKeys(session db.Session, where string, args ...any) ([]Key, error) {
	keys, err := db.All(session, func(k *Key) []any {
		return []any{&k.ID, &k.tenantID, &k.userID, &k.User, &k.Name, &k.rights, &k.UsedAt, &k.ExpiresAt, &k.CreatedAt}
	}, `SELECT k.id, k.tenant_id, k.user_id, u.name, k.name, k.rights, k.used_at, k.expires_at, k.created_at
		FROM api_keys k JOIN users u ON u.id = k.user_id WHERE `+where, args...)
	for i := range keys {
		keys[i].Scopes = keys[i].rights.Scopes()
	}
	return keys, err
}

func (s *Service) verifyKey(ctx context.Context, secret string) (rbac.Caller, error) {
	keys, err := queryKeys(s.db.Read(ctx), `k.hash = ?`, hash(secret))
	if err != nil {
		return rbac.Caller{}, err
	} else if len(keys) == 0 {
		return rbac.Caller{}, fault.Unauthenticated.New("this API key is not known here, or has been revoked; get a new one")
	}
	key, now := keys[0], s.rbac.Now()
	caller := rbac.Caller{TenantID: key.tenantID, UserID: key.userID, Credential: "key:" + key.ID, Rights: key.rights, Expires: key.ExpiresAt}
	if now.Sub(key.UsedAt) > useResolution {
		access, err := s.rbac.Resolve(ctx, caller)
		if err != nil {
			return rbac.Caller{}, err
		}
		access.Later(`UPDATE api_keys SET used_at = ? WHERE id = ?`, now, key.ID)
	}
	return caller, nil
}

// NewKey describes a key to make.
type NewKey struct {
	// User is the caller when it is empty.
	User string
	Name string
	// Scopes and ExpiresAt are those of the caller's credential when they are empty.
	Scopes    []string
	ExpiresAt time.Time
}

// CreateKey makes a key, which is never wider or longer-lived than the caller's
// credential. Only someone who opened the database may make another's.
func (s *Service) CreateKey(ctx context.Context, caller rbac.Caller, spec NewKey) (Key, error) {
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (Key, error) { return createKey(tx, spec) })
}

func createKey(tx *rbac.Tx, spec NewKey) (Key, error) {
	if tx.Caller.UserID == rbac.ServiceUser {
		return Key{}, tx.Deny("key_create", "", fault.Forbidden.New("the service key makes no keys; invite the person instead"))
	}
	user, err := tx.FindUser(cmp.Or(spec.User, tx.Caller.UserID))
	if user.ID != tx.Caller.UserID && !tx.Caller.Local {
		return Key{}, tx.Deny("key_create", "", fault.Forbidden.New("people make only their own keys; an admin can invite someone who has never signed in"))
	} else if err != nil {
		return Key{}, err
	}
	key := Key{ID: db.NewID(), User: user.Name, Name: spec.Name, CreatedAt: tx.Now}
	if key.rights, key.ExpiresAt, err = narrowed(tx, spec); err != nil {
		return Key{}, err
	}
	if held, err := db.Value[int](tx.Session, `SELECT COUNT(*) FROM api_keys WHERE user_id = ?`, user.ID); err != nil {
		return Key{}, err
	} else if held >= maxKeys {
		return Key{}, fault.TooLarge.New("%s has %d keys, which is the limit; revoke some", user.Name, held)
	}
	var hashed string
	key.Secret, hashed = newSecret(keyPrefix)
	key.Scopes = key.rights.Scopes()
	if err := tx.Exec(`INSERT INTO api_keys (id, tenant_id, user_id, hash, name, rights, expires_at, created_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		key.ID, tx.Tenant(), user.ID, hashed, key.Name, key.rights, key.ExpiresAt, tx.Now); err != nil {
		return Key{}, err
	}
	if err := tx.MarkSignedIn(user.ID); err != nil {
		return Key{}, err
	}
	return key, tx.Record("key_create", "", key.ID+" for "+user.Name+": "+strings.Join(key.Scopes, " "))
}

func narrowed(tx *rbac.Tx, spec NewKey) (rights rbac.Rights, expires time.Time, err error) {
	for _, scope := range spec.Scopes {
		if !slices.Contains(rbac.ScopeNames(), scope) {
			return 0, expires, fault.Invalid.New("%.40q is not a scope: use %s", scope, strings.Join(rbac.ScopeNames(), ", "))
		}
	}
	if rights = tx.Caller.Rights; len(spec.Scopes) > 0 {
		rights = rbac.RightsOf(spec.Scopes)
	}
	switch limit := tx.Caller.Expires; {
	case len(spec.Name) > maxKeyName:
		err = fault.TooLarge.New("a key's name may be at most %d bytes long", maxKeyName)
	case expired(spec.ExpiresAt, tx.Now):
		err = fault.Invalid.New("the expiry %s has already passed", spec.ExpiresAt.Format(time.RFC3339))
	case !limit.IsZero() && spec.ExpiresAt.After(limit):
		err = tx.Deny("key_create", "", fault.Forbidden.New("a key cannot outlast the credential that makes it, which ends at %s", limit.Format(time.RFC3339)))
	default:
		err = tx.Need(rights)
	}
	if spec.ExpiresAt.IsZero() {
		return rights, tx.Caller.Expires, err
	}
	return rights, spec.ExpiresAt, err
}

// FirstKey makes a key for the caller if the store has never had one made this
// way and has no other. It returns false on every later start.
func (s *Service) FirstKey(ctx context.Context, caller rbac.Caller) (key Key, made bool, err error) {
	const setting = "first_key_made"
	err = s.rbac.Update(ctx, caller, func(tx *rbac.Tx) error {
		done, err := tx.Setting(setting)
		if err != nil || done != "" {
			return err
		}
		existing, err := db.Value[string](tx.Session, `SELECT id FROM api_keys WHERE user_id = ? LIMIT 1`, caller.UserID)
		if made = existing == ""; err == nil && made {
			key, err = createKey(tx, NewKey{Name: "first start"})
		}
		return cmp.Or(err, tx.SetSetting(setting, "yes"))
	})
	return key, made && err == nil, err
}

// Keys lists a user's keys, or the caller's when who is empty. Only an admin may
// list another's.
func (s *Service) Keys(ctx context.Context, caller rbac.Caller, who string) ([]Key, error) {
	access, err := s.rbac.Resolve(ctx, caller)
	if err != nil {
		return nil, err
	}
	session, userID := s.db.Read(ctx), caller.UserID
	if who != "" && who != "me" {
		user, err := rbac.FindUser(session, caller.TenantID, who)
		if userID = user.ID; userID != caller.UserID {
			err = cmp.Or(access.RequireAdmin("list another person's keys"), err)
		}
		if err != nil {
			return nil, err
		}
	}
	return queryKeys(session, `k.user_id = ? ORDER BY k.id`, userID)
}

// RevokeKey ends a key, and the browser sessions that were opened with it. A key
// may always revoke itself; others take the scope kb_write, or an admin.
func (s *Service) RevokeKey(ctx context.Context, caller rbac.Caller, id string) error {
	return s.rbac.Update(ctx, caller, func(tx *rbac.Tx) error {
		keys, err := queryKeys(tx.Session, `k.id = ? AND k.tenant_id = ? AND (k.user_id = ? OR ?)`, id, tx.Tenant(), caller.UserID, tx.IsAdmin())
		switch {
		case err != nil:
		case len(keys) == 0:
			err = fault.NotFound.New("there is no key with the id %.70q that you may revoke; list the keys to see their ids", id)
		case keys[0].userID != caller.UserID:
			_, err = tx.ManagedUser(keys[0].userID, "revoke another person's key")
		case caller.Credential != "key:"+id:
			err = tx.Need(rbac.MayWrite)
		}
		if err != nil {
			return err
		}
		if err := tx.Exec(`DELETE FROM api_keys WHERE id = ?`, id); err != nil {
			return err
		}
		return tx.Record("key_revoke", "", id+" of "+keys[0].User)
	})
}
