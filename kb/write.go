package kb

import (
	"context"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/rbac"
)

// Saved names the version that a change made.
type Saved struct {
	ID      string    `json:"id"`
	Path    rbac.Path `json:"path"`
	Version int64     `json:"version"`
}

func saved(doc document) Saved { return Saved{ID: doc.id, Path: doc.path, Version: doc.version} }

// Replace says what a write may do to a document that is already there. With
// neither field set it may do nothing.
type Replace struct {
	// ExpectedVersion must be the current one, or 0 for no document.
	ExpectedVersion *int64
	Overwrite       bool
}

// Write stores a text, byte for byte, as a new document or a new version.
func (s *Service) Write(ctx context.Context, caller rbac.Caller, path, content string, replace Replace) (Saved, error) {
	return update(ctx, s, caller, func(w writer) (Saved, error) {
		doc, err := w.writable(path, replace)
		if err != nil {
			return Saved{}, err
		}
		if formats.Binary(doc.path.Base()) {
			return Saved{}, fault.Invalid.New("%s is not the name of a text; end it in .md, or import the file itself", doc.path)
		}
		return w.saveWithinQuota(doc, revision{text: content}, Written)
	})
}

func (w writer) saveWithinQuota(doc document, content revision, kind ChangeKind) (Saved, error) {
	err := w.withinQuota(func() (err error) {
		doc, err = w.save(doc, content, kind)
		return err
	})
	return saved(doc), err
}

// writable returns the document that a write may replace, or one with only a
// path where there is none.
func (w writer) writable(raw string, replace Replace) (document, error) {
	doc, err := w.target(raw)
	if err != nil {
		return document{}, err
	}
	if doc.id != "" && replace == (Replace{}) {
		return document{}, fault.Conflict.New("%s already exists, at version %d; to replace it pass expected_version %d, "+
			"or overwrite; to change a part of it, edit it", doc.path, doc.version, doc.version)
	}
	return doc, checkVersion(doc, replace.ExpectedVersion)
}

// target is writable, whatever is there.
func (w writer) target(raw string) (document, error) {
	r := w.reader()
	at, err := r.documentPath(raw)
	if err != nil {
		return document{}, err
	}
	if err := w.Require(rbac.Write, at); err != nil {
		return document{}, err
	}
	doc, found, err := r.first(at)
	if err != nil || found {
		return doc, err
	}
	return document{path: at}, r.requireFree(at)
}

func checkVersion(doc document, expected *int64) error {
	switch {
	case expected == nil || *expected == doc.version:
		return nil
	case doc.id == "":
		return fault.Conflict.New("%s does not exist, so it is not at version %d; it may have been moved or deleted. "+
			"Leave out expected_version to create it", doc.path, *expected)
	}
	return fault.Conflict.New("%s is at version %d, not %d; read it again, and make your change to that", doc.path, doc.version, *expected)
}
