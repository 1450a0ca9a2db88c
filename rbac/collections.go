package rbac

import (
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// collectionState is a collection as it stands for one user.
type collectionState struct {
	path       Path
	restricted bool
	// admitted is set when the user is in one of its groups.
	admitted bool
}

func collectionStates(session db.Session, tenant string, groupIDs []string) ([]collectionState, error) {
	states, err := db.All(session, func(c *collectionState) []any { return []any{&c.path, &c.restricted, &c.admitted} },
		`SELECT c.name, c.restricted, EXISTS (SELECT 1 FROM collection_groups g WHERE g.collection_id = c.id AND g.group_id IN (...))
		FROM units c WHERE c.tenant_id = ? AND c.kind = ?`, groupIDs, tenant, Collection)
	for i := range states {
		states[i].path = collections + states[i].path + "/"
	}
	return states, err
}

// Restrict adds a group to those that alone may use a collection, and ends the
// collection's shares.
func (s *Service) Restrict(ctx context.Context, caller Caller, collection, group string) error {
	return s.changeGroups(ctx, caller, collection, group, func(tx *Tx, collection, group Unit) error {
		if err := tx.Exec(`INSERT INTO collection_groups (collection_id, group_id) VALUES (?, ?) ON CONFLICT DO NOTHING`, collection.ID, group.ID); err != nil {
			return err
		}
		if err := tx.Exec(`UPDATE units SET restricted = TRUE WHERE id = ?`, collection.ID); err != nil {
			return err
		}
		if err := tx.EndShares(collection.Path); err != nil {
			return err
		}
		return tx.changed("collection_restrict", collection.Path, "to "+group.Name)
	})
}

// Unrestrict takes a group off a collection. Without its last group the
// collection is closed to all, until [Service.OpenCollection].
func (s *Service) Unrestrict(ctx context.Context, caller Caller, collection, group string) error {
	return s.changeGroups(ctx, caller, collection, group, func(tx *Tx, collection, group Unit) error {
		removed, err := tx.Change(`DELETE FROM collection_groups WHERE collection_id = ? AND group_id = ?`, collection.ID, group.ID)
		if err != nil {
			return err
		} else if removed == 0 {
			return fault.NotFound.New("the %s is not restricted to the %s", collection.label(), group.label())
		}
		return tx.changed("collection_unrestrict", collection.Path, "from "+group.Name)
	})
}

func (s *Service) changeGroups(ctx context.Context, caller Caller, collectionName, groupName string, change func(tx *Tx, collection, group Unit) error) error {
	return s.Update(ctx, caller, func(tx *Tx) error {
		collection, err := tx.managedUnit(Collection, collectionName)
		if err != nil {
			return err
		}
		group, err := tx.findUnit(tx.Session, Group, groupName)
		if err != nil {
			return err
		}
		return change(tx, collection, group)
	})
}

// OpenCollection lifts a collection's restriction, so that all members read it.
func (s *Service) OpenCollection(ctx context.Context, caller Caller, name string) error {
	return s.Update(ctx, caller, func(tx *Tx) error {
		collection, err := tx.managedUnit(Collection, name)
		if err != nil {
			return err
		}
		if err := tx.Exec(`DELETE FROM collection_groups WHERE collection_id = ?`, collection.ID); err != nil {
			return err
		}
		if err := tx.Exec(`UPDATE units SET restricted = FALSE WHERE id = ?`, collection.ID); err != nil {
			return err
		}
		return tx.changed("collection_open", collection.Path, "")
	})
}

// CollectionsOf lists the collections that a user may read. Only an admin may
// ask about someone else.
func (s *Service) CollectionsOf(ctx context.Context, caller Caller, who string, page Page) (Listing[Unit], error) {
	access, err := s.resolveReader(ctx, caller)
	if err != nil {
		return Listing[Unit]{}, err
	}
	session := s.db.Read(ctx)
	user, err := access.person(session, who)
	if user.ID != caller.UserID {
		if refusal := access.requireRole(adminRoles, "ask about someone else"); refusal != nil {
			err = refusal
		}
	}
	if err != nil {
		return Listing[Unit]{}, err
	}
	h, err := s.loadHolder(session, caller.TenantID, user)
	if err != nil {
		return Listing[Unit]{}, err
	}
	all, err := queryUnits(session, s.Now(), `u.tenant_id = ? AND u.kind = ? AND u.name > ? ORDER BY u.name`, caller.TenantID, Collection, page.Cursor)
	readable := []Unit{}
	for _, collection := range all {
		if _, ok := h.through(Read, collection.Path); ok {
			readable = append(readable, collection)
		}
	}
	return Paged(readable, page, func(u Unit) string { return u.Name }), err
}
