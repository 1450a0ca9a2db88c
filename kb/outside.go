package kb

import (
	"bytes"
	"context"
	"fmt"
	"path"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/rbac"
)

// This file is for a folder that mirrors the documents and may change them, and
// that acts for no caller. Nothing in it checks access.

const outsideOrigin = "git"

// Stored returns the file of any version, or false if it has been purged.
func (s *Service) Stored(session db.Session, id VersionID) ([]byte, bool, error) {
	packed, err := db.Value[[]byte](session, `SELECT COALESCE(original, content) FROM versions WHERE document_id = ? AND version = ?`, id.Document, id.Version)
	if err != nil || packed == nil {
		return nil, false, err
	}
	data, err := s.box.Unpack(packed, id.Document)
	return data, err == nil, err
}

// Outside is a change that was made to a file.
type Outside struct {
	Path rbac.Path
	// Data is nil for a file that has gone.
	Data []byte
	// Base is the version that the file held before, if it held one.
	Base VersionID
	// From is set when the file had this path before.
	From rbac.Path
}

// Adopt makes a document agree with its file, and returns the version that does.
// If the document has changed too, its text is kept beside it under another name.
func (s *Service) Adopt(ctx context.Context, tenant string, file Outside) (adopted VersionID, err error) {
	content := revision{origin: outsideOrigin}
	if file.Data != nil {
		converted, err := formats.Text(ctx, file.Path.Base(), file.Data, formats.Options{CacheDir: s.options.CacheDir})
		if err != nil {
			return adopted, err
		}
		if content.text, content.title = converted.Text, converted.Title; content.text != string(file.Data) {
			content.original = file.Data
		}
	}
	defer s.notify()
	err = s.rbac.Maintain(ctx, tenant, func(tx *rbac.Tx) error {
		w := writer{Tx: tx, box: s.box}
		doc, err := w.at(file.Path)
		switch {
		case err != nil:
			return err
		case file.Data == nil && doc.id != "" && doc.versionID() == file.Base:
			return w.trash(doc)
		case file.Data == nil:
			return nil
		case doc.id == "":
			doc, err = w.arrive(file, content)
		default:
			doc, err = s.supersede(w, doc, file, content)
		}
		adopted = doc.versionID()
		return err
	})
	return adopted, err
}

func (d document) versionID() VersionID { return VersionID{Document: d.id, Version: d.version} }

// at returns the document at a path, or one with only the path.
func (w writer) at(path rbac.Path) (document, error) {
	doc, _, err := db.One(w.Session, documentFields, `SELECT `+documentColumns+` FROM documents d
		WHERE d.tenant_id = ? AND d.path = ? AND d.deleted_at = 0`, w.Tenant(), path)
	doc.path = path
	return doc, err
}

// arrive puts a file where there is no document, by a move if it is one.
func (w writer) arrive(file Outside, content revision) (document, error) {
	if err := w.EnsureSpace(file.Path); err != nil {
		return document{}, err
	}
	moved, err := w.at(file.From)
	if err != nil {
		return document{}, err
	}
	if moved.id == "" || moved.versionID() != file.Base {
		return w.save(document{path: file.Path}, content, Written)
	}
	if err := w.relocate(moved, file.Path); err != nil {
		return document{}, err
	}
	return moved, w.MoveShares(map[rbac.Path]rbac.Path{file.From: file.Path})
}

func (s *Service) supersede(w writer, doc document, file Outside, content revision) (document, error) {
	current, _, err := s.Stored(w.Session, doc.versionID())
	if err != nil || bytes.Equal(current, file.Data) {
		return doc, err
	}
	if doc.versionID() != file.Base {
		ours, err := w.reader().revision(doc, doc.version)
		if err != nil {
			return doc, err
		}
		beside, err := w.conflictPath(doc.path)
		if err != nil {
			return doc, err
		}
		if _, err := w.save(document{path: beside}, ours, Written); err != nil {
			return doc, err
		}
	}
	return w.save(doc, content, Written)
}

func (w writer) conflictPath(at rbac.Path) (rbac.Path, error) {
	const tries = 1000
	for n := 1; n <= tries; n++ {
		beside := rbac.Path(ConflictName(string(at), n))
		if doc, err := w.at(beside); err != nil || doc.id == "" {
			return beside, err
		}
	}
	return "", fault.Conflict.New("%s has %d unresolved conflicts", at, tries)
}

// ConflictName returns the nth name under which a file's other text is kept.
func ConflictName(name string, n int) string {
	const longestStem = 200
	dir, base := path.Split(name)
	extension := path.Ext(base)
	stem := strings.TrimSuffix(base, extension)
	return fmt.Sprintf("%s%s.conflict-%d%s", dir, strings.ToValidUTF8(stem[:min(len(stem), longestStem)], ""), n, extension)
}
