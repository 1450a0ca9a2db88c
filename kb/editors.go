package kb

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/rbac"
)

// editingWindow is how long someone counts as editing after a save or a sign.
const editingWindow = 30 * time.Second

// Editing says that the caller has a document open in an editor, and returns who
// else has been editing it.
func (s *Service) Editing(ctx context.Context, caller rbac.Caller, path string) ([]string, error) {
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) ([]string, error) {
		r := writer{Tx: tx, box: s.box}.reader()
		doc, err := r.open(rbac.Write, path)
		if err != nil {
			return nil, err
		}
		if err := tx.Exec(`INSERT INTO editors (document_id, user_id, seen_at) VALUES (?, ?, ?)
			ON CONFLICT (document_id, user_id) DO UPDATE SET seen_at = excluded.seen_at`, doc.id, caller.UserID, tx.Now); err != nil {
			return nil, err
		}
		return r.activeEditors(doc, tx.Now)
	})
}

func (r reader) activeEditors(doc document, now time.Time) ([]string, error) {
	since := now.Add(-editingWindow)
	return db.Values[string](r.Session, `SELECT name FROM users WHERE id <> ? AND id IN (
		SELECT author_id FROM versions WHERE document_id = ? AND created_at > ? AND held_in = ''
		UNION SELECT user_id FROM editors WHERE document_id = ? AND seen_at > ?) ORDER BY name`,
		r.Caller.UserID, doc.id, since, doc.id, since)
}
