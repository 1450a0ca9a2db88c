// Package rbac decides who may do what, and keeps what that depends on:
// tenants, users, roles, teams, workspaces, groups, collections and shares. It
// also keeps the audit log.
//
// There is one definition of access. A path has scopes ([Path.Scopes]); a caller
// has, for each action, a [Set] of scopes ([Access.Scopes]); and the action is
// allowed when the two meet. Checks, SQL listings and index filters all use it.
package rbac

import (
	"context"
	"log/slog"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/kbmcp/kbmcp/db"
)

// Options are the operator's choices. The zero value is the default.
type Options struct {
	// Permissive lets admins read every space, private folders aside.
	Permissive bool
	// PublishByDefault puts relative paths under published/.
	PublishByDefault bool

	NoSharing, NoTeams, NoWorkspaces, NoAudit bool

	// CacheTTL bounds the age of cached access; 0 caches nothing. It does not
	// delay a revocation, which always holds on the next request.
	CacheTTL time.Duration
	// AuditRetention is how long events are kept; 0 is for ever.
	AuditRetention time.Duration

	UserQuota, TenantQuota Quota

	// Denied, if set, is called for each refusal, audited or not.
	Denied func()

	Now func() time.Time
	Log *slog.Logger
}

// Service is the access model of one store.
type Service struct {
	db      *db.DB
	options Options
	cache   *lru.Cache[holderKey, *holder]
	later   deferred
}

const cachedHolders = 4096

// New returns the service, and on a new store creates the default tenant with
// its built-in admin. Close it before the store.
func New(ctx context.Context, store *db.DB, options Options) (*Service, error) {
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	cache, err := lru.New[holderKey, *holder](cachedHolders)
	if err != nil {
		return nil, err
	}
	s := &Service{db: store, options: options, cache: cache}
	return s, s.createDefaultTenant(ctx)
}

// Now is the time by which grants expire, as precise as it is stored.
func (s *Service) Now() time.Time { return s.options.Now().UTC().Truncate(time.Millisecond) }

// Close writes the audit events that are still waiting.
func (s *Service) Close() error {
	s.later.mu.Lock()
	s.later.closed = true
	s.later.mu.Unlock()
	return s.Flush(context.Background())
}

// Sweep deletes expired grants, which have already stopped working, and audit
// events past their retention.
func (s *Service) Sweep(ctx context.Context) error {
	tenants, err := s.TenantIDs(ctx)
	if err != nil {
		return err
	}
	for _, tenant := range tenants {
		if err := s.Maintain(ctx, tenant, (*Tx).sweep); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) sweep() error {
	if err := tx.Exec(`DELETE FROM shares WHERE tenant_id = ? AND expires_at > 0 AND expires_at <= ?`, tx.Tenant(), tx.Now); err != nil {
		return err
	}
	if err := tx.Exec(`DELETE FROM assignments WHERE tenant_id = ? AND expires_at > 0 AND expires_at <= ?`, tx.Tenant(), tx.Now); err != nil {
		return err
	}
	if keep := tx.service.options.AuditRetention; keep > 0 {
		return tx.Exec(`DELETE FROM audit WHERE at < ? AND tenant_id = ?`, tx.Now.Add(-keep), tx.Tenant())
	}
	return nil
}
