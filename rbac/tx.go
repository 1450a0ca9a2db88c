package rbac

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
)

// Tx is a write to one tenant. It holds the tenant's lock, and the caller's
// access is read under that lock, so no revocation can slip in between the check
// and the change.
type Tx struct {
	db.Session
	*Access
	// Now is the time of everything in the transaction.
	Now time.Time

	accessChanged bool
}

// Update runs change as the caller, and commits it if it returns nil.
func (s *Service) Update(ctx context.Context, caller Caller, change func(*Tx) error) error {
	return s.transact(ctx, caller.TenantID, func(session db.Session) (*Access, error) {
		h, err := s.cachedHolder(session, caller)
		if err == nil && h == nil {
			h, err = s.freshHolder(session, caller)
		}
		if err != nil {
			return nil, err
		}
		return s.newAccess(caller, h)
	}, change)
}

// Maintain runs change as kbmcp itself, for work that no caller asked for. Its
// Access allows nothing.
func (s *Service) Maintain(ctx context.Context, tenant string, change func(*Tx) error) error {
	return s.transact(ctx, tenant, func(db.Session) (*Access, error) {
		return &Access{Caller: Caller{TenantID: tenant, Credential: "system"}, holder: &holder{user: User{Name: "kbmcp"}}, service: s}, nil
	}, change)
}

func (s *Service) transact(ctx context.Context, tenant string, resolve func(db.Session) (*Access, error), change func(*Tx) error) error {
	return s.db.Write(ctx, func(session db.Session) (err error) {
		const raiseVersion = `UPDATE tenants SET access_version = access_version + ? WHERE id = ?`
		if err := session.Exec(raiseVersion, 0, tenant); err != nil { // Takes the lock.
			return err
		}
		tx := &Tx{Session: session, Now: s.Now()}
		if tx.Access, err = resolve(session); err != nil {
			return err
		}
		if err := change(tx); err != nil || !tx.accessChanged {
			return err
		}
		return session.Exec(raiseVersion, 1, tenant)
	})
}

// Updating is [Service.Update] for a change that has a result.
func Updating[T any](ctx context.Context, s *Service, caller Caller, change func(*Tx) (T, error)) (T, error) {
	var result T
	err := s.Update(ctx, caller, func(tx *Tx) (err error) {
		result, err = change(tx)
		return err
	})
	if err != nil {
		var nothing T
		return nothing, err
	}
	return result, nil
}

// changed audits a change of permissions, and ends all cached access with it.
func (tx *Tx) changed(action string, path Path, detail string) error {
	tx.accessChanged = true
	return tx.Record(action, path, detail)
}
