package kb

import (
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/rbac"
)

// This file is for the followers of the change log, which act for no caller.
// Nothing in it checks access.

// ChangeKind says what happened to a document.
type ChangeKind string

// The kinds of change. They are stored, and are also the audit log's actions.
const (
	Written  ChangeKind = "write"
	Moved    ChangeKind = "move"
	Deleted  ChangeKind = "delete"
	Restored ChangeKind = "restore"
	Purged   ChangeKind = "purge"
)

// Change is one entry of a tenant's log.
type Change struct {
	Seq        int64
	DocumentID string
	Kind       ChangeKind
	// Path is empty for the purge of a document that was already deleted.
	// OldPath is set for a move.
	Path, OldPath rbac.Path
	Version       int64
	AuthorID      string
	At            time.Time
}

// Changes returns up to limit entries that follow the one numbered after.
func Changes(session db.Session, tenant string, after int64, limit int) ([]Change, error) {
	return db.All(session, func(c *Change) []any {
		return []any{&c.Seq, &c.DocumentID, &c.Kind, &c.Path, &c.OldPath, &c.Version, &c.AuthorID, &c.At}
	}, `SELECT seq, document_id, kind, path, old_path, version, author_id, at FROM changes
		WHERE tenant_id = ? AND seq > ? ORDER BY seq LIMIT ?`, tenant, after, limit)
}

// LastChange returns the number of a tenant's newest entry, or 0.
func LastChange(session db.Session, tenant string) (int64, error) {
	return db.Value[int64](session, `SELECT COALESCE(MAX(seq), 0) FROM changes WHERE tenant_id = ?`, tenant)
}

// log enters a change in the change log and in the audit log.
func (w writer) log(kind ChangeKind, doc document, oldPath rbac.Path) error {
	seq, err := LastChange(w.Session, w.Tenant())
	if err != nil {
		return err
	}
	logged, detail := doc.path, ""
	if kind == Purged && !doc.deletedAt.IsZero() {
		logged = "" // Another document may be there by now.
	}
	if oldPath != "" {
		detail = "from " + string(oldPath.Redacted())
	}
	if err := w.Exec(`INSERT INTO changes (tenant_id, seq, document_id, kind, path, old_path, version, author_id, at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`, w.Tenant(), seq+1, doc.id, kind, logged, oldPath, doc.version, w.Caller.UserID, w.Now); err != nil {
		return err
	}
	return w.Record(string(kind), doc.path, detail)
}

// Source is a document as it is now.
type Source struct {
	Path    rbac.Path
	Version int64
	// Title is the document's own, and may be empty.
	Title, Text string
	// Imported is set when the version came from a file, and not from an edit.
	Imported bool
}

// Source returns a document, or false if it has been deleted.
func (s *Service) Source(session db.Session, id string) (Source, bool, error) {
	var title, text []byte
	source, found, err := db.One(session, func(s *Source) []any { return []any{&s.Path, &s.Version, &title, &text, &s.Imported} },
		`SELECT d.path, d.version, d.title, v.content, v.origin <> '' FROM documents d
		JOIN versions v ON v.document_id = d.id AND v.version = d.version WHERE d.id = ? AND d.deleted_at = 0`, id)
	if err != nil || !found {
		return Source{}, false, err
	}
	if source.Title, err = s.box.UnpackText(title, id); err != nil {
		return Source{}, false, err
	}
	source.Text, err = s.box.UnpackText(text, id)
	return source, err == nil, err
}
