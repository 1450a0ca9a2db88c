package kb

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/rbac"
)

// File is a document in the form that it has on a disk.
type File struct {
	Path string
	Data []byte
	// Encoding names the code page of a text that does not say.
	Encoding string
}

// convert checks the caller's right to write first, since converting is costly.
func (s *Service) convert(ctx context.Context, r reader, file File) (revision, error) {
	at, err := r.documentPath(file.Path)
	if err != nil {
		return revision{}, err
	}
	if err := r.Require(rbac.Write, at); err != nil {
		return revision{}, err
	}
	converted, err := formats.Text(ctx, at.Base(), file.Data, formats.Options{Encoding: file.Encoding, CacheDir: s.options.CacheDir})
	if err != nil {
		return revision{}, err
	}
	content := revision{text: converted.Text, title: converted.Title}
	if content.text != string(file.Data) {
		content.original = file.Data
	}
	return content, checkText(at, content.text)
}

// Upload stores a file of any supported format, with its text.
func (s *Service) Upload(ctx context.Context, caller rbac.Caller, file File, replace Replace) (Saved, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return Saved{}, err
	}
	content, err := s.convert(ctx, r, file)
	if err != nil {
		return Saved{}, err
	}
	return update(ctx, s, caller, func(w writer) (Saved, error) {
		doc, err := w.writable(file.Path, replace)
		if err != nil {
			return Saved{}, err
		}
		return w.saveWithinQuota(doc, content, Written)
	})
}

// Download returns the very bytes that were written or uploaded, of one version
// or, for 0, of the current one.
func (s *Service) Download(ctx context.Context, caller rbac.Caller, path string, version int64) (File, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return File{}, err
	}
	doc, err := r.open(rbac.Read, path)
	if err != nil {
		return File{}, err
	}
	content, err := r.revision(doc, cmp.Or(version, doc.version))
	if err != nil {
		return File{}, err
	}
	r.Opened("download", doc.path)
	return File{Path: string(doc.path), Data: content.file()}, nil
}

// Outcome is what an import did with one file.
type Outcome string

// The outcomes.
const (
	Created   Outcome = "created"
	Updated   Outcome = "updated"
	Unchanged Outcome = "unchanged"
	// Kept means that the document was edited here and the file was not.
	Kept Outcome = "kept"
	// Conflicted means that both were, and that the document was left alone.
	Conflicted Outcome = "conflict"
	// Replaced means that an edit made here was overwritten, as was asked. It is
	// still in the history.
	Replaced Outcome = "replaced"
	Failed   Outcome = "failed"
)

// Imported is the outcome for one file, with the cause if it failed.
type Imported struct {
	Outcome Outcome
	Err     error
}

// Import stores those of the files that have changed, in one transaction. A bad
// file fails alone. origin names where they come from, and must not be empty.
func (s *Service) Import(ctx context.Context, caller rbac.Caller, origin string, files []File, overwrite bool) ([]Imported, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return nil, err
	}
	results, contents := make([]Imported, len(files)), map[int]revision{}
	for i, file := range files {
		// An unchanged file is not converted, and does not take the write lock.
		if results[i].Outcome, err = r.compare(file, overwrite); err == nil && results[i].Outcome.writes() {
			contents[i], err = s.convert(ctx, r, file)
		}
		if err := results[i].absorb(err); err != nil {
			return nil, err
		}
	}
	if len(contents) == 0 {
		return results, nil
	}
	return update(ctx, s, caller, func(w writer) ([]Imported, error) {
		return results, w.withinQuota(func() error {
			for i, file := range files {
				if content := contents[i]; results[i].Outcome.writes() {
					content.origin = origin
					if err := w.importOne(file, content, overwrite, &results[i]); err != nil {
						return err
					}
				}
			}
			return nil
		})
	})
}

func (o Outcome) writes() bool { return o == Created || o == Updated || o == Replaced }

// absorb records a fault of the file itself, and returns any other error.
func (i *Imported) absorb(err error) error {
	if err == nil || fault.Public(err).Code == fault.Unavailable {
		return err
	}
	*i = Imported{Outcome: Failed, Err: err}
	return nil
}

// importOne compares again, now under the lock.
func (w writer) importOne(file File, content revision, overwrite bool, result *Imported) error {
	doc, err := w.target(file.Path)
	if err == nil {
		result.Outcome, err = w.reader().compareWith(doc, file, overwrite)
	}
	if err != nil || !result.Outcome.writes() {
		return result.absorb(err)
	}
	_, err = w.save(doc, content, Written)
	return err
}

func (r reader) compare(file File, overwrite bool) (Outcome, error) {
	at, err := r.documentPath(file.Path)
	if err != nil {
		return Failed, err
	}
	doc, _, err := r.first(at)
	if err != nil {
		return Failed, err
	}
	return r.compareWith(doc, file, overwrite)
}

// compareWith sets a file against the current version and the last imported one.
func (r reader) compareWith(doc document, file File, overwrite bool) (Outcome, error) {
	if doc.id == "" {
		return Created, nil
	}
	type known struct {
		origin string
		digest []byte
	}
	versions, err := db.All(r.Session, func(k *known) []any { return []any{&k.origin, &k.digest} },
		`SELECT origin, digest FROM versions WHERE document_id = ? AND (version = ? OR (version < ? AND origin <> '' AND held_in = ''))
		ORDER BY version DESC LIMIT 2`, doc.id, doc.version, doc.version)
	if err != nil {
		return Failed, err
	}
	digest, same := sha256.Sum256(file.Data), [2]bool{}
	for i, v := range versions {
		stored, err := r.box.Unpack(v.digest, doc.id)
		if err != nil {
			return Failed, err
		}
		same[i] = bytes.Equal(stored, digest[:])
	}
	switch {
	case same[0]:
		return Unchanged, nil
	case len(versions) == 0 || versions[0].origin != "":
		return Updated, nil
	case overwrite:
		return Replaced, nil
	case same[1]:
		return Kept, nil
	}
	return Conflicted, nil
}

// Tracked is a document that an import brought.
type Tracked struct {
	Path    rbac.Path
	Version int64
	// Edited is set when it has been changed or moved here since.
	Edited bool
}

// Tracked returns the documents in a folder that came from one origin.
func (s *Service) Tracked(ctx context.Context, caller rbac.Caller, origin, folder string) ([]Tracked, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return nil, err
	}
	at, err := r.Path(folder)
	if err != nil {
		return nil, err
	}
	return db.All(r.Session, func(t *Tracked) []any { return []any{&t.Path, &t.Version, &t.Edited} },
		`SELECT d.path, d.version, (SELECT origin = '' FROM versions WHERE document_id = d.id AND version = d.version)
			OR (SELECT kind = 'move' FROM changes WHERE document_id = d.id ORDER BY seq DESC LIMIT 1)`+
			fromRange+` AND d.deleted_at = 0 AND EXISTS (SELECT 1 FROM versions WHERE document_id = d.id AND origin = ?) ORDER BY d.path`,
		append(r.inside(rbac.Read, at.AsFolder()), origin)...)
}
