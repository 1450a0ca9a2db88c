package kb

import (
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// RemoveUnit deletes a team, workspace, group or collection. One that still has
// documents is refused, unless purge says to destroy them with it.
func (s *Service) RemoveUnit(ctx context.Context, caller rbac.Caller, kind rbac.Kind, name string, purge bool) error {
	return s.removeSpace(ctx, caller, purge, func(tx *rbac.Tx) (rbac.Path, error) { return tx.RemoveUnit(kind, name) })
}

// RemoveUser deletes an account, as RemoveUnit deletes a unit.
func (s *Service) RemoveUser(ctx context.Context, caller rbac.Caller, who string, purge bool) error {
	return s.removeSpace(ctx, caller, purge, func(tx *rbac.Tx) (rbac.Path, error) { return tx.RemoveUser(who) })
}

// RemoveTenant deletes a tenant, as RemoveUnit deletes a unit.
func (s *Service) RemoveTenant(ctx context.Context, caller rbac.Caller, name string, purge bool) (rbac.Tenant, error) {
	tenant, err := update(ctx, s, caller, func(w writer) (rbac.Tenant, error) {
		return w.RemoveTenant(name, func(tenant rbac.Tenant) error {
			return requireEmpty(w.Session, tenant.ID, rbac.Root, "the tenant "+tenant.Name, purge)
		})
	})
	if err != nil {
		return rbac.Tenant{}, err
	}
	return tenant, s.db.Scrub(ctx)
}

func requireEmpty(session db.Session, tenant string, folder rbac.Path, name string, purge bool) error {
	id, err := db.Value[string](session, `SELECT id FROM documents WHERE tenant_id = ? AND path >= ? AND path < ? AND deleted_at = 0 LIMIT 1`,
		tenant, folder, folder.End())
	if err == nil && id != "" && !purge {
		return fault.Conflict.New("%s still holds documents; move them out first, or pass purge to destroy them for good", name)
	}
	return err
}

// nowhere is a folder that nobody may read.
const nowhere = "-"

// removeSpace leaves nothing that a new space of the same name could inherit.
func (s *Service) removeSpace(ctx context.Context, caller rbac.Caller, purge bool, remove func(*rbac.Tx) (rbac.Path, error)) error {
	space, err := update(ctx, s, caller, func(w writer) (rbac.Path, error) {
		space, err := remove(w.Tx)
		if err != nil || space == "" {
			return "", err
		}
		if err := requireEmpty(w.Session, w.Tenant(), space, string(space), purge); err != nil {
			return "", err
		}
		if err := w.purgeWhere(`d.path >= ? AND d.path < ?`, space, space.End()); err != nil {
			return "", err
		}
		const ofTenant = ` AND document_id IN (SELECT id FROM documents WHERE tenant_id = ?)`
		for _, query := range []string{
			`UPDATE versions SET held_in = '` + nowhere + `' WHERE held_in >= ? AND held_in < ?` + ofTenant,
			`DELETE FROM comments WHERE held_in >= ? AND held_in < ?` + ofTenant,
			`DELETE FROM document_names WHERE path >= ? AND path < ?` + ofTenant,
		} {
			if err := w.Exec(query, space, space.End(), w.Tenant()); err != nil {
				return "", err
			}
		}
		return space, nil
	})
	if err != nil || space == "" {
		return err
	}
	return s.db.Scrub(ctx)
}
