package kb

import (
	"context"
	"slices"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// Restoration says what was brought back.
type Restoration struct {
	Affected
	// Version is a single document's current version.
	Version int64 `json:"version,omitempty"`
}

// Restore makes an earlier version current again, as a new version. With version
// 0 it undoes the last deletion of a document or folder. Shares do not come back.
func (s *Service) Restore(ctx context.Context, caller rbac.Caller, path string, version int64) (Restoration, error) {
	return update(ctx, s, caller, func(w writer) (result Restoration, err error) {
		err = w.withinQuota(func() error {
			result, err = w.restore(path, version)
			return err
		})
		return result, err
	})
}

func (w writer) restore(raw string, version int64) (Restoration, error) {
	r := w.reader()
	at, exists, err := r.locate(raw)
	if err != nil {
		return Restoration{}, err
	}
	result := Restoration{Affected: Affected{Path: at, Documents: 1}}
	if live := exists && !at.IsFolder(); live && version == 0 {
		return Restoration{}, fault.Conflict.New("%s is not deleted; name the version to bring back, "+
			"or move it away to restore a document that was deleted there", at)
	} else if !live {
		if result.Affected, err = w.undelete(at); err != nil || (result.Path.IsFolder() && version == 0) {
			return result, err
		}
	}
	doc, err := r.open(rbac.Write, string(result.Path))
	if err == nil && version != 0 && version != doc.version {
		var content revision
		if content, err = r.revision(doc, version); err == nil {
			doc, err = w.save(doc, content, Written)
		}
	}
	result.Version = doc.version
	return result, err
}

// undelete brings back what was last deleted at or under a path, in one go.
func (w writer) undelete(at rbac.Path) (Affected, error) {
	r := w.reader()
	at, docs, err := r.deletedAt(rbac.Write, at, true)
	if err != nil {
		return Affected{}, err
	}
	if len(docs) == 0 {
		if err := w.Require(rbac.Write, at); err != nil {
			return Affected{}, err
		}
		return Affected{}, fault.NotFound.New("nothing that was deleted at %s can be restored; list the deleted documents to see what can", at)
	}
	last, seen := docs[0].deletedAt, map[rbac.Path]bool{}
	docs = slices.DeleteFunc(docs, func(doc document) bool {
		older := !doc.deletedAt.Equal(last) || seen[doc.path]
		seen[doc.path] = true
		return older
	})
	for _, doc := range docs {
		if err := r.requireFree(doc.path); err != nil {
			return Affected{}, err
		}
		if err := w.Exec(`UPDATE documents SET deleted_at = 0 WHERE id = ?`, doc.id); err != nil {
			return Affected{}, err
		}
		if err := w.place(doc); err != nil {
			return Affected{}, err
		}
		if err := w.log(Restored, doc, ""); err != nil {
			return Affected{}, err
		}
	}
	return Affected{Path: at, Documents: len(docs)}, nil
}
