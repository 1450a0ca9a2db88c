package chat

import (
	"cmp"
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

const maxPeople = 1000

// Permission is what one person has been given on a chat.
type Permission struct {
	// UserID also takes a name or an e-mail address.
	UserID string `json:"user_id"`
	User   string `json:"user,omitempty"`
	// Permission is read, write or admin; or none, to take it away.
	Permission string `json:"permission,omitempty"`
}

// Permissions lists who has been given a chat by name.
func (s *Service) Permissions(ctx context.Context, caller rbac.Caller, id string) ([]Permission, error) {
	v, _, err := s.opened(ctx, caller, id, mayRead)
	if err != nil {
		return nil, err
	}
	return v.permissions(id)
}

// Share gives, changes or takes away permissions, and returns all that the chat
// then has. With replace, whoever is not named loses theirs.
func (s *Service) Share(ctx context.Context, caller rbac.Caller, id string, given []Permission, replace bool) ([]Permission, error) {
	return update(ctx, s, caller, func(c change) ([]Permission, error) {
		talk, err := c.open(id, mayManage)
		if err == nil && replace {
			err = cmp.Or(c.Exec(`DELETE FROM chat_permissions WHERE chat_id = ?`, id), c.tx.Record("share_chat", "", id+": all replaced"))
		}
		if err != nil {
			return nil, err
		}
		if err := c.grant(talk, given); err != nil {
			return nil, err
		}
		return c.permissions(id)
	})
}

func (v visit) permissions(id string) ([]Permission, error) {
	all := []Permission{}
	type row struct {
		Permission
		level level
	}
	err := db.Each(v.Session, func(r *row) []any { return []any{&r.UserID, &r.User, &r.level} }, func(r row) error {
		all = append(all, Permission{UserID: r.UserID, User: r.User, Permission: levelNames[r.level]})
		return nil
	}, `SELECT u.id, u.name, p.permission FROM chat_permissions p JOIN users u ON u.id = p.user_id WHERE p.chat_id = ? ORDER BY u.name`, id)
	return all, err
}

func (c change) grant(talk conversation, given []Permission) error {
	if len(given) > maxPeople {
		return fault.TooLarge.New("%d people are named; the limit is %d", len(given), maxPeople)
	}
	for _, permission := range given {
		if err := c.need(c.rightsFor(talk, mayManage)); err != nil {
			return err
		}
		wanted, err := parseLevel(cmp.Or(permission.Permission, "read"))
		if err != nil {
			return err
		}
		user, err := c.tx.FindUser(permission.UserID)
		if err != nil {
			return err
		}
		if wanted == noLevel {
			err = c.Exec(`DELETE FROM chat_permissions WHERE chat_id = ? AND user_id = ?`, talk.id, user.ID)
		} else {
			err = c.Exec(`INSERT INTO chat_permissions (chat_id, user_id, permission) VALUES (?, ?, ?)
				ON CONFLICT (chat_id, user_id) DO UPDATE SET permission = excluded.permission`, talk.id, user.ID, int64(wanted))
		}
		if err := cmp.Or(err, c.tx.Record("share_chat", "", talk.id+": "+user.Name+" has "+levelNames[wanted])); err != nil {
			return err
		}
	}
	return nil
}
