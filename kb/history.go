package kb

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/aymanbagabas/go-udiff"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// Version is one entry of a document's history.
type Version struct {
	Version   int64     `json:"version"`
	Author    string    `json:"author"`
	CreatedAt time.Time `json:"created_at"`
	Size      int64     `json:"size"`
}

// HistoryRequest asks for a document's versions.
type HistoryRequest struct {
	Path string
	// Diff asks what Version changed, or the current version for 0. Against is
	// the version to compare it with, or 0 for the one before.
	Diff             bool
	Version, Against int64
	rbac.Page
}

// History is a page of versions, newest first.
type History struct {
	Path       rbac.Path `json:"path"`
	Versions   []Version `json:"versions"`
	NextCursor string    `json:"next_cursor,omitempty"`
	// Deleted is set when the document is deleted, and can be restored.
	Deleted bool `json:"deleted,omitempty"`
	// Diff is in unified form. DiffCut is set when it was too long to give whole.
	Diff    string `json:"diff,omitempty"`
	DiffCut bool   `json:"diff_cut,omitempty"`
}

// History returns the versions that the caller may see of a document or, where
// there is none, of the one last deleted there.
func (s *Service) History(ctx context.Context, caller rbac.Caller, request HistoryRequest) (History, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return History{}, err
	}
	doc, err := r.liveOrDeleted(request.Path)
	if err != nil {
		return History{}, err
	}
	before := int64(math.MaxInt64)
	if request.Cursor != "" {
		if before, err = strconv.ParseInt(request.Cursor, 10, 64); err != nil {
			return History{}, fault.Invalid.New("the cursor %.40q is not from this list", request.Cursor)
		}
	}
	versions, err := r.versionsBefore(doc, before, request.Size()+1)
	if err != nil {
		return History{}, err
	}
	listing := rbac.Paged(versions, request.Page, func(v Version) string { return strconv.FormatInt(v.Version, 10) })
	history := History{Path: doc.path, Versions: listing.Items, NextCursor: listing.NextCursor, Deleted: !doc.deletedAt.IsZero()}
	if request.Diff {
		if history.Diff, history.DiffCut, err = r.diff(doc, cmp.Or(request.Version, doc.version), request.Against); err != nil {
			return History{}, err
		}
	}
	r.Opened("history", doc.path)
	return history, nil
}

func (r reader) liveOrDeleted(raw string) (document, error) {
	doc, missing := r.open(rbac.Read, raw)
	if missing == nil || fault.Public(missing).Code != fault.NotFound {
		return doc, missing
	}
	at, err := r.documentPath(raw)
	if err != nil {
		return document{}, err
	}
	_, deleted, err := r.deletedAt(rbac.Read, at, false)
	if err != nil || len(deleted) == 0 {
		return document{}, cmp.Or(err, missing)
	}
	return deleted[0], nil
}

func (r reader) versionsBefore(doc document, before int64, limit int) ([]Version, error) {
	holds, err := r.visibleHolds(doc)
	if err != nil {
		return nil, err
	}
	versions, err := db.All(r.Session, func(v *Version) []any { return []any{&v.Version, &v.Author, &v.CreatedAt, &v.Size} },
		`SELECT version, author_id, created_at, size FROM versions WHERE document_id = ? AND version < ? AND held_in IN (...)
		ORDER BY version DESC LIMIT ?`, doc.id, before, holds, limit)
	if err != nil {
		return nil, err
	}
	return versions, nameAuthors(r.Session, versions, func(v *Version) *string { return &v.Author })
}

// nameAuthors replaces the user id in each item with that user's name.
func nameAuthors[T any](session db.Session, items []T, author func(*T) *string) error {
	if len(items) == 0 {
		return nil
	}
	var ids []string
	for i := range items {
		ids = append(ids, *author(&items[i]))
	}
	names, err := rbac.NamesOf(session, ids)
	for i, id := range ids {
		*author(&items[i]) = names.Of(id)
	}
	return err
}

// diff compares with the nearest earlier version that the caller may see, or with
// nothing, so that no held version shows through its changes.
func (r reader) diff(doc document, number, against int64) (diff string, cut bool, err error) {
	after, err := r.version(doc, number)
	if err != nil {
		return "", false, err
	}
	if against == 0 {
		earlier, err := r.versionsBefore(doc, number, 1)
		if err != nil {
			return "", false, err
		} else if len(earlier) > 0 {
			against = earlier[0].Version
		}
	}
	var before version
	if against != 0 {
		if before, err = r.version(doc, against); err != nil {
			return "", false, err
		}
	}
	diff, next, err := page(udiff.Unified(fmt.Sprint("version ", against), fmt.Sprint("version ", number), before.text, after.text), 0, false)
	return diff, next > 0, err
}
