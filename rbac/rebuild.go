package rbac

import (
	"context"
	"errors"
	"path"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// This file is for rebuilding a store from files, which say where documents were
// and not who could read them. Nothing in it checks access.

// EnsureTenant returns the tenant with this name, which it creates if need be.
func (s *Service) EnsureTenant(ctx context.Context, name string) (Tenant, error) {
	name, err := newName("tenant", name)
	if err != nil {
		return Tenant{}, err
	}
	tenant, err := s.FindTenant(ctx, name)
	if !errors.Is(err, fault.NotFound) {
		return tenant, err
	}
	if err := s.db.Write(ctx, func(session db.Session) error {
		_, _, err := createTenant(session, name, adminRole, s.Now())
		return err
	}); err != nil {
		return Tenant{}, err
	}
	return s.FindTenant(ctx, name)
}

var kindIn = map[Path]Kind{"/kb/teams/": Team, "/kb/workspaces/": Workspace, "/kb/collections/": Collection}

// EnsureSpace creates the owner of a path's space if there is none, closed to all
// until an admin lets someone in. Else whoever next took the name would get what
// is there.
func (tx *Tx) EnsureSpace(at Path) error {
	space := at.Space()
	if space == Shared || space == Public {
		return nil
	}
	name, kind := path.Base(string(space)), kindIn[space.Dir()]
	if kind == "" {
		if _, err := FindUser(tx.Session, tx.Tenant(), name); !errors.Is(err, fault.NotFound) {
			return err
		}
		_, err := tx.addUser(NewUser{Name: name})
		return err
	}
	if _, err := newName(string(kind), name); err != nil {
		return err
	}
	var workspaceType, status string
	if kind == Workspace {
		workspaceType, status = "project", "active"
	}
	added, err := tx.Change(`INSERT INTO units (id, tenant_id, kind, name, type, status, restricted, created_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`, db.NewID(), tx.Tenant(), kind, name, workspaceType, status, kind == Collection, tx.Now)
	if err != nil || added == 0 {
		return err
	}
	return tx.changed(string(kind)+"_add", space, name)
}
