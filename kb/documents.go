package kb

import (
	"path"
	"slices"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// InScopes is the access condition in SQL, for a row of documents called d. Its
// one argument is a list of the caller's scopes. The empty suffix makes the
// database walk the document's few scopes, and not the caller's many.
const InScopes = `EXISTS (SELECT 1 FROM document_scopes s WHERE s.document_id = d.id AND s.scope || '' IN (...))`

// document is a row of documents.
type document struct {
	id                   string
	path                 rbac.Path
	version, size        int64
	packedTitle          []byte
	updatedBy            string
	updatedAt, deletedAt time.Time
}

const (
	documentColumns = `d.id, d.path, d.version, d.size, d.title, d.updated_by, d.updated_at, d.deleted_at`

	// These take a tenant, a range of paths and a list of scopes.
	fromRange     = ` FROM documents d WHERE d.tenant_id = ? AND d.path >= ? AND d.path < ? AND ` + InScopes
	selectLive    = `SELECT ` + documentColumns + fromRange + ` AND d.deleted_at = 0`
	selectDeleted = `SELECT ` + documentColumns + fromRange + ` AND d.deleted_at > 0`
)

func documentFields(d *document) []any {
	return []any{&d.id, &d.path, &d.version, &d.size, &d.packedTitle, &d.updatedBy, &d.updatedAt, &d.deletedAt}
}

// inside returns the arguments of fromRange for what the caller may do at or
// under a path.
func (r reader) inside(action rbac.Action, at rbac.Path) []any {
	scopes := r.Scopes(action).Meeting(at)
	if at.IsFolder() {
		scopes = r.Scopes(action).Within(at).List()
	}
	return []any{r.Tenant(), at, at.End(), scopes}
}

// first returns the readable document at a path, or the first in a folder.
func (r reader) first(at rbac.Path) (document, bool, error) {
	return db.One(r.Session, documentFields, selectLive+` ORDER BY d.path LIMIT 1`, r.inside(rbac.Read, at)...)
}

// open returns the document on which the caller wants to do an action.
func (r reader) open(action rbac.Action, raw string) (document, error) {
	at, err := r.documentPath(raw)
	if err != nil {
		return document{}, err
	}
	if err := r.Require(action, at); err != nil {
		return document{}, err
	}
	doc, found, err := r.first(at)
	if err != nil || found {
		return doc, err
	}
	if _, isFolder, err := r.first(at.AsFolder()); err != nil {
		return document{}, err
	} else if isFolder {
		return document{}, errFolder(at.AsFolder())
	}
	return document{}, rbac.NotFound(at)
}

func (r reader) documentPath(raw string) (rbac.Path, error) {
	at, err := r.Path(raw)
	if err == nil && at.IsFolder() {
		return "", errFolder(at)
	}
	return at, err
}

func errFolder(folder rbac.Path) error {
	return fault.Invalid.New("%s is a folder; list it, or name a document in it", folder)
}

// locate reads a path that may be a folder though it has no final slash. It
// reports whether the caller can see anything there.
func (r reader) locate(raw string) (at rbac.Path, exists bool, err error) {
	if at, err = r.Path(raw); err != nil {
		return "", false, err
	}
	for _, candidate := range []rbac.Path{at, at.AsFolder()} {
		if _, found, err := r.first(candidate); err != nil || found {
			return candidate, found, err
		}
	}
	if r.May(rbac.Read, at.AsFolder()) && !r.May(rbac.Read, at) {
		return at.AsFolder(), false, nil // An empty folder that has a grant of its own.
	}
	return at, at.Permanent() && (at.Space() == "" || r.May(rbac.Read, at)), nil
}

// allowedIn returns the documents at or under a path on which the caller may do
// an action, or the reason why there are none.
func (r reader) allowedIn(action rbac.Action, at rbac.Path) ([]document, error) {
	docs, err := db.All(r.Session, documentFields, selectLive+` ORDER BY d.path`, r.inside(action, at)...)
	if err != nil || len(docs) > 0 {
		return docs, err
	}
	if seen, found, err := r.first(at); err != nil {
		return nil, err
	} else if found {
		at = seen.path
	}
	if err := r.Require(action, at); err != nil {
		return nil, err
	}
	return nil, rbac.NotFound(at)
}

// Title returns a document's own title, or else its name with no extension.
func Title(own string, at rbac.Path) string {
	if own != "" {
		return own
	}
	name := at.Base()
	if extension := path.Ext(name); extension != name && !strings.ContainsAny(extension, " 0123456789") {
		return strings.TrimSuffix(name, extension)
	}
	return name
}

func (r reader) title(doc document) (string, error) {
	own, err := r.box.UnpackText(doc.packedTitle, doc.id)
	return Title(own, doc.path), err
}

// requireFree refuses a path that is taken, also as a folder or by a document
// above it, since no file system could hold both.
func (r reader) requireFree(at rbac.Path) error {
	names := []string{string(at)}
	for dir := at.Dir(); !dir.Permanent(); dir = dir.Dir() {
		names = append(names, strings.TrimSuffix(string(dir), "/"))
	}
	names = slices.DeleteFunc(names, func(name string) bool { return !r.May(rbac.Read, rbac.Path(name)) })
	taken, err := db.Value[rbac.Path](r.Session, `SELECT path FROM documents WHERE tenant_id = ? AND path IN (...) AND deleted_at = 0
		ORDER BY path`, r.Tenant(), names)
	if err != nil {
		return err
	} else if taken != "" {
		return fault.Conflict.New("there is already a document at %s; choose another name", taken)
	}
	if _, isFolder, err := r.first(at.AsFolder()); err != nil || !isFolder {
		return err
	}
	return fault.Conflict.New("there is already a folder at %s; choose another name", at.AsFolder())
}

// setScopes stores the scopes that a document has from now on.
func (w writer) setScopes(id string, scopes []string) error {
	if err := w.Exec(`DELETE FROM document_scopes WHERE document_id = ?`, id); err != nil {
		return err
	}
	for _, scope := range scopes {
		if err := w.Exec(`INSERT INTO document_scopes (document_id, scope) VALUES (?, ?)`, id, scope); err != nil {
			return err
		}
	}
	return nil
}
