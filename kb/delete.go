package kb

import (
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// DeleteRequest names what to delete.
type DeleteRequest struct {
	Path string
	// Recursive must be set for a folder.
	Recursive bool
	// Purge removes every trace for good, also of documents already deleted. It
	// is for the owner or an admin of the space.
	Purge bool
	// OnlyDeleted keeps a purge from a document that has since taken the path.
	OnlyDeleted bool
	// ExpectedVersion is for a single document.
	ExpectedVersion *int64
}

// Delete deletes a document, or those in a folder that the caller may delete,
// and ends their shares. Unless it is a purge, [Service.Restore] undoes it.
func (s *Service) Delete(ctx context.Context, caller rbac.Caller, request DeleteRequest) (Affected, error) {
	result, err := update(ctx, s, caller, func(w writer) (Affected, error) {
		at, docs, err := w.doomed(request)
		if err != nil {
			return Affected{}, err
		}
		if at.IsFolder() && !request.Recursive {
			return Affected{}, fault.Invalid.New("%s is a folder; pass recursive to delete its %d documents", at, len(docs))
		}
		remove := w.trash
		if request.Purge {
			remove = w.purge
		}
		for _, doc := range docs {
			// A purge also takes the documents that were deleted at this path before.
			if err := checkVersion(doc, request.ExpectedVersion); err != nil && (doc.deletedAt.IsZero() || len(docs) == 1) {
				return Affected{}, err
			}
			if err := remove(doc); err != nil {
				return Affected{}, err
			}
		}
		return Affected{Path: at, Documents: len(docs)}, w.endFolderShares(at)
	})
	if err == nil && request.Purge {
		err = s.db.Scrub(ctx)
	}
	return result, err
}

func (w writer) doomed(request DeleteRequest) (rbac.Path, []document, error) {
	r := w.reader()
	at, exists, err := r.locate(request.Path)
	if err != nil {
		return "", nil, err
	}
	if at.Space() == "" {
		return "", nil, fault.Invalid.New("%s holds whole spaces, and cannot be deleted; name a space or a folder in one", at)
	}
	var docs []document
	if request.Purge {
		var found rbac.Path
		if found, docs, err = r.deletedAt(rbac.Delete, at, !exists); err != nil {
			return "", nil, err
		}
		at = found
	}
	if request.OnlyDeleted && len(docs) == 0 {
		return "", nil, rbac.NotFound(at)
	}
	if !request.OnlyDeleted && (exists || len(docs) == 0) {
		live, err := r.allowedIn(rbac.Delete, at)
		if err != nil && (len(docs) == 0 || fault.Public(err).Code != fault.NotFound) {
			return "", nil, err
		}
		docs = append(docs, live...)
	}
	if request.Purge && !w.Owns(at) {
		return "", nil, w.Deny(string(Purged), at, fault.Forbidden.New("only the owner or an admin of the space may purge %s; delete it instead", at))
	}
	return at, docs, nil
}

// deletedAt returns the deleted documents at or under a path, the latest first.
// With orFolder, a path that has none is tried as a folder.
func (r reader) deletedAt(action rbac.Action, at rbac.Path, orFolder bool) (rbac.Path, []document, error) {
	docs, err := db.All(r.Session, documentFields, selectDeleted+` ORDER BY d.deleted_at DESC, d.id DESC`, r.inside(action, at)...)
	if err != nil || len(docs) > 0 || !orFolder || at.IsFolder() {
		return at, docs, err
	}
	if folder, docs, err := r.deletedAt(action, at.AsFolder(), false); err != nil || len(docs) > 0 {
		return folder, docs, err
	}
	return at, nil, nil
}

func (w writer) trash(doc document) error {
	if err := w.Exec(`UPDATE documents SET deleted_at = ? WHERE id = ?`, w.Now, doc.id); err != nil {
		return err
	}
	if err := w.setScopes(doc.id, doc.path.Dir().Scopes()); err != nil {
		return err
	}
	if err := w.EndShares(doc.path); err != nil {
		return err
	}
	return w.log(Deleted, doc, "")
}

// purge leaves it to the schema to take versions, comments, links and passages.
func (w writer) purge(doc document) error {
	if err := w.Exec(`DELETE FROM documents WHERE id = ?`, doc.id); err != nil {
		return err
	}
	if doc.deletedAt.IsZero() {
		if err := w.EndShares(doc.path); err != nil {
			return err
		}
	}
	return w.log(Purged, doc, "")
}

// endFolderShares ends the shares of the folders that a deletion took with it,
// so that a new folder of the same name inherits nothing.
func (w writer) endFolderShares(at rbac.Path) error {
	folders, err := w.SharedFolders(at)
	for _, folder := range folders {
		if err == nil && w.May(rbac.Delete, folder) {
			err = w.EndShares(folder)
		}
	}
	return err
}

// Sweep purges the documents that have been deleted for longer than they are kept.
func (s *Service) Sweep(ctx context.Context) error {
	if s.options.KeepDeleted == 0 {
		return nil
	}
	before := s.rbac.Now().Add(-s.options.KeepDeleted)
	tenants, err := db.Values[string](s.db.Read(ctx), `SELECT DISTINCT tenant_id FROM documents WHERE deleted_at > 0 AND deleted_at <= ?`, before)
	if err != nil || len(tenants) == 0 {
		return err
	}
	defer s.notify()
	for _, tenant := range tenants {
		if err := s.rbac.Maintain(ctx, tenant, func(tx *rbac.Tx) error {
			return writer{Tx: tx, box: s.box}.purgeWhere(`d.deleted_at > 0 AND d.deleted_at <= ?`, before)
		}); err != nil {
			return err
		}
	}
	return s.db.Scrub(ctx)
}

// purgeWhere checks no access: its callers have.
func (w writer) purgeWhere(where string, args ...any) error {
	docs, err := db.All(w.Session, documentFields, `SELECT `+documentColumns+` FROM documents d WHERE d.tenant_id = ? AND `+where,
		append([]any{w.Tenant()}, args...)...)
	for _, doc := range docs {
		if err == nil {
			err = w.purge(doc)
		}
	}
	return err
}
