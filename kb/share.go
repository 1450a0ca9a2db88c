package kb

import (
	"cmp"
	"context"

	"github.com/kbmcp/kbmcp/rbac"
)

// Share opens a document or folder to others. A folder that is still empty can
// be shared by ending its path with a slash.
func (s *Service) Share(ctx context.Context, caller rbac.Caller, path string, request rbac.ShareRequest) ([]rbac.Grant, error) {
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) ([]rbac.Grant, error) {
		at, exists, err := writer{Tx: tx, box: s.box}.reader().locate(path)
		if err != nil {
			return nil, err
		}
		if !exists && !at.IsFolder() && tx.May(rbac.Share, at) {
			return nil, rbac.NotFound(at)
		}
		return tx.Share(at, request)
	})
}

// Explain says whether the caller, or the person who, may do an action (by
// default, read) at a path, and why. See [rbac.Access.Explain].
func (s *Service) Explain(ctx context.Context, caller rbac.Caller, path, action, who string) (rbac.Decision, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return rbac.Decision{}, err
	}
	wanted, err := rbac.ParseAction(cmp.Or(action, "read"))
	if err != nil {
		return rbac.Decision{}, err
	}
	at, _, err := r.locate(path)
	if err != nil {
		return rbac.Decision{}, err
	}
	return r.Explain(ctx, wanted, at, who)
}

// Linked is what a link share shows: a document's current text and nothing else
// about it, or the documents of a folder. No name in it goes above what is shared.
type Linked struct {
	Title   string
	Content string
	// Folder is set for a folder. Names are then those of its documents, relative
	// to the shared folder.
	Folder bool
	Names  []string
	// NextCursor leads to more names.
	NextCursor string
}

// OpenLink follows a link share, with no credential. For a shared folder, name
// picks a document in it.
func (s *Service) OpenLink(ctx context.Context, token, name string, page rbac.Page) (Linked, error) {
	access, shared, err := s.rbac.OpenLink(ctx, token)
	if err != nil {
		return Linked{}, err
	}
	r := reader{Session: s.db.Read(ctx), Access: access, box: s.box}
	if shared.IsFolder() && name == "" {
		return r.linkedFolder(shared, page)
	}
	// Every failure reads alike, since an error could give the full path away.
	at, err := rbac.ParsePath(string(shared)+name, "")
	if err != nil || at.IsFolder() || !shared.Holds(at) {
		return Linked{}, rbac.NotFound("the document")
	}
	doc, found, err := r.first(at)
	if err != nil || !found {
		return Linked{}, cmp.Or(err, rbac.NotFound("the document"))
	}
	current, err := r.version(doc, doc.version)
	if err != nil {
		return Linked{}, err
	}
	r.Opened("read", doc.path)
	title, err := r.title(doc)
	return Linked{Title: title, Content: current.text}, err
}

func (r reader) linkedFolder(shared rbac.Path, page rbac.Page) (Linked, error) {
	if page.Cursor != "" {
		page.Cursor = string(shared) + page.Cursor
	}
	docs, err := r.listLive(shared, ListRequest{Recursive: true, Page: page})
	var names []string
	for _, doc := range docs {
		names = append(names, string(doc.path[len(shared):]))
	}
	r.Opened("list", shared)
	listing := rbac.Paged(names, page, func(name string) string { return name })
	return Linked{Title: shared.Base(), Folder: true, Names: listing.Items, NextCursor: listing.NextCursor}, err
}
