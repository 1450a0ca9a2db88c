package seal

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/rbac"
)

// column is one that holds packed values. A row is found by its owner and key.
// heldIn is the SQL for the folder that the row stayed behind in, if any.
type column struct{ table, name, owner, key, heldIn string }

// family is a table of owners, and the columns that are packed under their ids.
// path is the SQL for an owner's path; one that has none is always secret.
type family struct {
	table, path string
	columns     []column
}

var families = []family{
	{"documents", "o.path", []column{
		{"documents", "title", "id", "id", "''"},
		{"versions", "digest", "document_id", "version", "r.held_in"},
		{"versions", "content", "document_id", "version", "r.held_in"},
		{"versions", "original", "document_id", "version", "r.held_in"},
		{"comments", "content", "document_id", "id", "r.held_in"},
		{"passages", "body", "document_id", "id", "''"},
	}},
	{"chats", "''", []column{
		{"chats", "title", "id", "id", "''"},
		{"chats", "settings", "id", "id", "''"},
		{"messages", "body", "chat_id", "id", "''"},
	}},
}

// ownersAtOnce keeps transactions short, so that a server can write between them.
const ownersAtOnce = 200

// Sweep encrypts under the current key each secret that is plain or under an
// earlier key. A process that was started before the key was set or rotated
// leaves such values. It reads every packed value, and writes only those.
func (b *Box) Sweep(ctx context.Context, store *db.DB) error {
	if b.current == 0 {
		return nil
	}
	wrote := false
	for _, f := range families {
		for after := ""; ; {
			owners, err := db.Values[string](store.Read(ctx), `SELECT id FROM `+f.table+` WHERE id > ? ORDER BY id LIMIT ?`, after, ownersAtOnce)
			if err != nil {
				return err
			} else if len(owners) == 0 {
				break
			}
			after = owners[len(owners)-1]
			for _, c := range f.columns {
				found, err := b.sweepColumn(ctx, store, f, c, owners)
				if err != nil {
					return err
				}
				wrote = wrote || found
			}
		}
	}
	if !wrote {
		return nil
	}
	return store.Scrub(ctx)
}

// cell is one packed value, without its body.
type cell struct {
	owner        string
	key          any
	path, heldIn rbac.Path
	header       []byte
}

func (b *Box) isStale(c cell) bool {
	if len(c.header) == headerLen && c.header[0] == encrypted {
		return binary.BigEndian.Uint32(c.header[1:]) < b.current
	}
	return c.path == "" || c.path.Private() || c.heldIn.Private()
}

func (b *Box) sweepColumn(ctx context.Context, store *db.DB, f family, c column, owners []string) (bool, error) {
	var stale []cell
	err := db.Each(store.Read(ctx), func(v *cell) []any { return []any{&v.owner, &v.key, &v.path, &v.heldIn, &v.header} },
		func(v cell) error {
			if b.isStale(v) {
				stale = append(stale, v)
			}
			return nil
		}, `SELECT o.id, r.`+c.key+`, `+f.path+`, `+c.heldIn+`, substr(r.`+c.name+`, 1, 5) FROM `+f.table+` o
		JOIN `+c.table+` r ON r.`+c.owner+` = o.id WHERE o.id IN (...) AND r.`+c.name+` IS NOT NULL`, owners)
	if err != nil || len(stale) == 0 {
		return false, err
	}
	return true, store.Write(ctx, func(s db.Session) error {
		for _, v := range stale {
			if err := b.repack(s, c, v); err != nil {
				return err
			}
		}
		return nil
	})
}

func (b *Box) repack(s db.Session, c column, v cell) error {
	where := ` WHERE ` + c.owner + ` = ? AND ` + c.key + ` = ?`
	packed, err := db.Value[[]byte](s, `SELECT `+c.name+` FROM `+c.table+where, v.owner, v.key)
	if err != nil {
		return err
	}
	value, err := b.Unpack(packed, v.owner)
	if errors.Is(err, errDamaged) {
		return nil // Gone by now, or past saving: neither should keep the store from opening.
	} else if err != nil {
		return err
	}
	// On PostgreSQL a server may have replaced the value since it was read.
	return s.Exec(`UPDATE `+c.table+` SET `+c.name+` = ?`+where+` AND `+c.name+` = ?`, b.Pack(value, true, v.owner), v.owner, v.key, packed)
}
