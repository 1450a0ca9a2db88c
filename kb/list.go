package kb

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/rbac"
)

// Entry is a document or a folder in a list. A folder has only a path and a type.
type Entry struct {
	Path rbac.Path `json:"path"`
	// Type is "document" or "folder".
	Type      string    `json:"type"`
	Title     string    `json:"title,omitempty"`
	Version   int64     `json:"version,omitempty"`
	Size      int64     `json:"size,omitempty"`
	UpdatedBy string    `json:"updated_by,omitempty"`
	UpdatedAt time.Time `json:"updated_at,omitzero"`
	DeletedAt time.Time `json:"deleted_at,omitzero"`
}

// ListRequest asks what is in a folder.
type ListRequest struct {
	// Path is /kb/ when it is empty.
	Path string
	// Recursive lists the documents at any depth, and no folders.
	Recursive bool
	// Deleted lists, at any depth, the documents that can be restored.
	Deleted bool
	rbac.Page
}

// listBytes bounds a page of long names, as its limit bounds one of short names.
const listBytes = 14_000

// List returns what the caller may read in a folder, in the order of paths. A
// folder shows only if it leads to something that they may read.
func (s *Service) List(ctx context.Context, caller rbac.Caller, request ListRequest) (rbac.Listing[Entry], error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return rbac.Listing[Entry]{}, err
	}
	at, exists, err := r.locate(cmp.Or(request.Path, string(rbac.Root)))
	if err != nil {
		return rbac.Listing[Entry]{}, err
	}
	var docs []document
	switch {
	case request.Deleted:
		docs, err = r.listDeleted(at.AsFolder(), request.Page)
	case !exists && !r.May(rbac.Read, at):
		err = r.Require(rbac.Read, at)
	case !exists && (!at.IsFolder() || !r.Scopes(rbac.Read).Has(string(at))):
		// A folder that is shared or assigned is there before anything is in it.
		err = rbac.NotFound(at)
	default:
		docs, err = r.listLive(at, request)
	}
	if err != nil {
		return rbac.Listing[Entry]{}, err
	}
	r.Note("list", at, "")
	entries, err := r.entries(docs)
	fitting := rbac.Fitting(entries[:min(len(entries), request.Size())], listBytes, func(e Entry) int { return len(e.Path) + len(e.Title) })
	listing := rbac.Listing[Entry]{Items: fitting}
	if len(fitting) < len(entries) {
		last := docs[len(fitting)-1]
		if listing.NextCursor = string(last.path); request.Deleted {
			listing.NextCursor += "/" + last.id // Several may have had one path.
		}
	}
	return listing, err
}

// listLive returns one more than a page. A folder is a document with no id.
func (r reader) listLive(at rbac.Path, request ListRequest) ([]document, error) {
	args, wanted := r.inside(rbac.Read, at), request.Size()+1
	from := string(at)
	if request.Cursor != "" {
		from = max(from, rbac.Path(request.Cursor).End())
	}
	var listed []document
	for more := true; more && len(listed) < wanted; {
		// A batch is small so that a large subfolder is skipped, and not read.
		const batchSize = 64
		args[1] = from
		batch, err := db.All(r.Session, documentFields, selectLive+` ORDER BY d.path LIMIT ?`, append(args, batchSize)...)
		if err != nil {
			return nil, err
		}
		for _, doc := range batch {
			if child := childOf(at, doc.path); !request.Recursive && child != doc.path {
				doc = document{path: child}
			}
			if string(doc.path) >= from {
				listed, from = append(listed, doc), doc.path.End()
			}
		}
		more = len(batch) == batchSize
	}
	if !request.Recursive {
		listed = append(listed, r.permanentFolders(at, request.Cursor)...)
		slices.SortFunc(listed, func(a, b document) int { return cmp.Compare(a.path, b.path) })
		listed = slices.CompactFunc(listed, func(a, b document) bool { return a.path == b.path })
	}
	return listed[:min(len(listed), wanted)], nil
}

// childOf returns the entry of a folder through which a path is reached.
func childOf(folder, path rbac.Path) rbac.Path {
	if slash := strings.IndexByte(string(path[len(folder):]), '/'); slash >= 0 {
		return path[:len(folder)+slash+1]
	}
	return path
}

// permanentFolders lets a caller see where they could write, before anyone has.
func (r reader) permanentFolders(at rbac.Path, cursor string) []document {
	places := r.Spaces()
	if private := at + "private/"; private.Private() && private.Permanent() && r.May(rbac.Read, private) {
		places = append(places, private, at+"published/")
	}
	var folders []document
	for _, place := range places {
		if place != at && at.Holds(place) && string(childOf(at, place)) > cursor {
			folders = append(folders, document{path: childOf(at, place)})
		}
	}
	return folders
}

func (r reader) listDeleted(folder rbac.Path, page rbac.Page) ([]document, error) {
	var afterPath, afterID string
	if slash := strings.LastIndexByte(page.Cursor, '/'); slash >= 0 {
		afterPath, afterID = page.Cursor[:slash], page.Cursor[slash+1:]
	}
	return db.All(r.Session, documentFields, selectDeleted+` AND (d.path, d.id) > (?, ?) ORDER BY d.path, d.id LIMIT ?`,
		append(r.inside(rbac.Read, folder), afterPath, afterID, page.Size()+1)...)
}

func (r reader) entries(docs []document) ([]Entry, error) {
	var authors []string
	for _, doc := range docs {
		authors = append(authors, doc.updatedBy)
	}
	names, err := rbac.NamesOf(r.Session, authors)
	if err != nil {
		return nil, err
	}
	entries := make([]Entry, len(docs))
	for i, doc := range docs {
		if entries[i] = (Entry{Path: doc.path, Type: "folder"}); doc.id == "" {
			continue
		}
		title, err := r.title(doc)
		if err != nil {
			return nil, err
		}
		r.Glimpsed("list", doc.path)
		entries[i] = Entry{Path: doc.path, Type: "document", Title: title, Version: doc.version, Size: doc.size,
			UpdatedBy: names.Of(doc.updatedBy), UpdatedAt: doc.updatedAt, DeletedAt: doc.deletedAt}
	}
	return entries, nil
}
