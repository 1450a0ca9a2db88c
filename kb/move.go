package kb

import (
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// Affected says where an operation on a document or folder ended up, and how
// many documents it touched.
type Affected struct {
	Path      rbac.Path `json:"path"`
	Documents int       `json:"documents"`
}

// Move renames a document or folder, or puts it into an existing folder, in one
// transaction. Of a folder, it moves the documents that the caller may delete.
func (s *Service) Move(ctx context.Context, caller rbac.Caller, rawFrom, rawTo string) (Affected, error) {
	return update(ctx, s, caller, func(w writer) (Affected, error) {
		r := w.reader()
		from, _, err := r.locate(rawFrom)
		if err != nil {
			return Affected{}, err
		}
		docs, err := r.allowedIn(rbac.Delete, from)
		if err != nil {
			return Affected{}, err
		}
		to, err := r.destination(from, rawTo)
		if err != nil {
			return Affected{}, err
		}
		moves := map[rbac.Path]rbac.Path{}
		for _, doc := range docs {
			// Parsed again, since it may now be too long, or in private/.
			if moves[doc.path], err = r.documentPath(string(to + doc.path[len(from):])); err != nil {
				return Affected{}, err
			}
			if err := w.moveDocument(doc, moves[doc.path]); err != nil {
				return Affected{}, err
			}
		}
		folders, err := w.SharedFolders(from)
		if err != nil {
			return Affected{}, err
		}
		for _, folder := range folders {
			if w.May(rbac.Delete, folder) {
				moves[folder] = to + folder[len(from):]
			}
		}
		return Affected{Path: to, Documents: len(docs)}, w.MoveShares(moves)
	})
}

// destination works as mv does, except that it never merges two folders: the
// shares of one would come to cover the documents of the other.
func (r reader) destination(from rbac.Path, raw string) (rbac.Path, error) {
	if from.Permanent() {
		return "", fault.Invalid.New("%s itself cannot be moved; move the documents and folders in it", from)
	}
	to, exists, err := r.locate(raw)
	if err != nil {
		return "", err
	}
	if to.IsFolder() && to != from && (exists || to.Permanent() || !from.IsFolder()) {
		if to, err = r.Path(string(to + from[len(from.Dir()):])); err != nil {
			return "", err
		}
	}
	if from.IsFolder() {
		to = to.AsFolder()
	}
	if from.Holds(to) || to.Permanent() {
		return "", fault.Invalid.New("%s cannot be moved to %s", from, to)
	}
	if err := r.Require(rbac.Write, to); err != nil {
		return "", err
	}
	if _, taken, err := r.first(to); err != nil {
		return "", err
	} else if taken {
		return "", fault.Conflict.New("%s already exists, and nothing was moved; choose another name, or delete it first", to)
	}
	return to, nil
}

func (w writer) moveDocument(doc document, to rbac.Path) error {
	if err := w.Require(rbac.Write, to); err != nil {
		return err
	}
	if err := w.reader().requireFree(to); err != nil {
		return err
	}
	return w.relocate(doc, to)
}

func (w writer) relocate(doc document, to rbac.Path) error {
	r, from := w.reader(), doc.path
	doc.path = to
	if err := w.Exec(`UPDATE documents SET path = ? WHERE id = ?`, to, doc.id); err != nil {
		return err
	}
	if err := w.place(doc); err != nil {
		return err
	}
	if from.Boundary() != to.Boundary() || (to.Published() && !from.Published()) {
		if err := w.holdHistory(doc, from.Dir()); err != nil {
			return err
		}
	}
	if to.Private() && !from.Private() {
		if err := w.encrypt(doc); err != nil {
			return err
		}
	}
	if err := w.log(Moved, doc, from); err != nil {
		return err
	}
	current, err := r.version(doc, doc.version)
	if err != nil {
		return err
	}
	return w.setLinks(doc, structure(to, current.text).Links())
}

// holdHistory leaves earlier versions and comments with the readers of a folder.
// It is the folder and not the old path, which a new document may take and share.
func (w writer) holdHistory(doc document, folder rbac.Path) error {
	if err := w.Exec(`UPDATE versions SET held_in = ? WHERE document_id = ? AND version < ? AND held_in = ''`, folder, doc.id, doc.version); err != nil {
		return err
	}
	return w.Exec(`UPDATE comments SET held_in = ? WHERE document_id = ? AND held_in = ''`, folder, doc.id)
}

// packedColumns are those that hold a document's secrets. The row is found by the
// document's id and one more column.
var packedColumns = []struct{ table, document, key, column string }{
	{"documents", "id", "id", "title"},
	{"versions", "document_id", "version", "digest"},
	{"versions", "document_id", "version", "content"},
	{"versions", "document_id", "version", "original"},
	{"comments", "document_id", "id", "content"},
}

// encrypt packs all of a document again, as a secret, one value at a time.
func (w writer) encrypt(doc document) error {
	for _, c := range packedColumns {
		where := ` WHERE ` + c.document + ` = ? AND ` + c.column + ` IS NOT NULL`
		keys, err := db.Values[any](w.Session, `SELECT `+c.key+` FROM `+c.table+where, doc.id)
		if err != nil {
			return err
		}
		where += ` AND ` + c.key + ` = ?`
		for _, key := range keys {
			packed, err := db.Value[[]byte](w.Session, `SELECT `+c.column+` FROM `+c.table+where, doc.id, key)
			if err != nil {
				return err
			}
			value, err := w.box.Unpack(packed, doc.id)
			if err != nil {
				return err
			}
			if err := w.Exec(`UPDATE `+c.table+` SET `+c.column+` = ?`+where, w.box.Pack(value, true, doc.id), doc.id, key); err != nil {
				return err
			}
		}
	}
	return nil
}
