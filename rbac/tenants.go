package rbac

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// The names that a new store starts with. Every new tenant gets a DefaultUser.
const (
	DefaultTenant = "default"
	DefaultUser   = "admin"
)

// Tenant is one organisation. Nothing crosses between tenants.
type Tenant struct {
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	CreatedAt time.Time `json:"created_at"`
}

const selectTenants = `SELECT id, name, created_at FROM tenants`

func tenantFields(t *Tenant) []any { return []any{&t.ID, &t.Name, &t.CreatedAt} }

// FindTenant looks a tenant up by name or id. It checks no access, and is for
// turning credentials into callers.
func (s *Service) FindTenant(ctx context.Context, nameOrID string) (Tenant, error) {
	return findTenant(s.db.Read(ctx), nameOrID)
}

func findTenant(session db.Session, nameOrID string) (Tenant, error) {
	key := foldName(nameOrID)
	tenant, found, err := db.One(session, tenantFields, selectTenants+` WHERE name = ? OR id = ?`, key, key)
	if err == nil && !found {
		err = fault.NotFound.New("there is no tenant %.70q", nameOrID)
	}
	return tenant, err
}

// TenantIDs returns every tenant, for background work.
func (s *Service) TenantIDs(ctx context.Context) ([]string, error) {
	return db.Values[string](s.db.Read(ctx), `SELECT id FROM tenants ORDER BY id`)
}

func (s *Service) createDefaultTenant(ctx context.Context) error {
	if _, err := s.FindTenant(ctx, DefaultTenant); err == nil {
		return nil
	}
	return s.db.Write(ctx, func(session db.Session) error {
		_, _, err := createTenant(session, DefaultTenant, superAdminRole, s.Now())
		return err
	})
}

// createTenant reports false when the name is taken, perhaps by another process
// at this very moment.
func createTenant(session db.Session, name, role string, now time.Time) (Tenant, bool, error) {
	tenant := Tenant{ID: db.NewID(), Name: name, CreatedAt: now}
	added, err := session.Change(`INSERT INTO tenants (id, name, created_at) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`, tenant.ID, name, now)
	if err != nil || added == 0 {
		return Tenant{}, false, err
	}
	return tenant, true, insertUser(session, tenant.ID, User{ID: db.NewID(), Name: DefaultUser, CreatedAt: now}, role)
}

func (a *Access) requireSuperAdmin() error {
	return a.requireRole([]string{superAdminRole}, "manage tenants")
}

// AddTenant creates a tenant, with a user called admin to run it.
func (s *Service) AddTenant(ctx context.Context, caller Caller, name string) (Tenant, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (Tenant, error) {
		if err := tx.requireSuperAdmin(); err != nil {
			return Tenant{}, err
		}
		name, err := newName("tenant", name)
		if err != nil {
			return Tenant{}, err
		}
		tenant, added, err := createTenant(tx.Session, name, adminRole, tx.Now)
		if err != nil {
			return Tenant{}, err
		} else if !added {
			return Tenant{}, fault.Conflict.New("there is already a tenant %q", name)
		}
		return tenant, tx.Record("tenant_add", "", name)
	})
}

// Tenants lists the tenants by name.
func (s *Service) Tenants(ctx context.Context, caller Caller, page Page) (Listing[Tenant], error) {
	access, err := s.Resolve(ctx, caller)
	if err != nil {
		return Listing[Tenant]{}, err
	}
	if err := access.requireSuperAdmin(); err != nil {
		return Listing[Tenant]{}, err
	}
	tenants, err := db.All(s.db.Read(ctx), tenantFields, selectTenants+` WHERE name > ? ORDER BY name LIMIT ?`, page.Cursor, page.Size()+1)
	return Paged(tenants, page, func(t Tenant) string { return t.Name }), err
}

// RemoveTenant deletes a tenant and, through the schema, all that is in it.
// Package kb calls it, since whether documents may go is for kb to check.
func (tx *Tx) RemoveTenant(nameOrID string, mayGo func(Tenant) error) (Tenant, error) {
	if err := tx.requireSuperAdmin(); err != nil {
		return Tenant{}, err
	}
	tenant, err := findTenant(tx.Session, nameOrID)
	if err != nil {
		return Tenant{}, err
	}
	if tenant.Name == DefaultTenant || tenant.ID == tx.Tenant() {
		return Tenant{}, fault.Invalid.New("neither the default tenant nor your own can be removed")
	}
	if err := mayGo(tenant); err != nil {
		return Tenant{}, err
	}
	for _, query := range []string{`DELETE FROM tenants WHERE id = ?`, `DELETE FROM audit WHERE tenant_id = ?`} {
		if err := tx.Exec(query, tenant.ID); err != nil {
			return Tenant{}, err
		}
	}
	return tenant, tx.Record("tenant_remove", "", tenant.Name)
}

// Local returns the caller for someone who has opened the database themselves,
// and so may act as any user.
func (s *Service) Local(ctx context.Context, tenantName, userName string) (Caller, error) {
	tenant, err := s.FindTenant(ctx, tenantName)
	if err != nil {
		return Caller{}, err
	}
	user, err := FindUser(s.db.Read(ctx), tenant.ID, userName)
	return Caller{TenantID: tenant.ID, UserID: user.ID, Credential: "local", Rights: AllRights, Local: true}, err
}

// HasSecondUser reports whether the store has more than its built-in admin.
func (s *Service) HasSecondUser(ctx context.Context) (bool, error) {
	ids, err := db.Values[string](s.db.Read(ctx), `SELECT id FROM users LIMIT 2`)
	return len(ids) > 1, err
}
