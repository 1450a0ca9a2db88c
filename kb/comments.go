package kb

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

const maxCommentBytes = 8000

// Comment is a remark on a document.
type Comment struct {
	ID        string    `json:"id"`
	Author    string    `json:"author"`
	Content   string    `json:"content"`
	CreatedAt time.Time `json:"created_at"`
}

func (c Comment) size() int { return len(c.Content) }

// Comment adds a comment to a document.
func (s *Service) Comment(ctx context.Context, caller rbac.Caller, path, content string) (Comment, error) {
	switch {
	case strings.TrimSpace(content) == "" || !utf8.ValidString(content):
		return Comment{}, fault.Invalid.New("a comment must be UTF-8 text, and not empty")
	case len(content) > maxCommentBytes:
		return Comment{}, fault.TooLarge.New("the comment is %d bytes long; the limit is %d", len(content), maxCommentBytes)
	}
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (Comment, error) {
		doc, err := writer{Tx: tx, box: s.box}.reader().open(rbac.Comment, path)
		if err != nil {
			return Comment{}, err
		}
		comment := Comment{ID: db.NewID(), Author: tx.User().Name, Content: content, CreatedAt: tx.Now}
		if err := tx.Exec(`INSERT INTO comments (id, document_id, author_id, created_at, content) VALUES (?, ?, ?, ?, ?)`,
			comment.ID, doc.id, caller.UserID, tx.Now, s.box.Pack([]byte(content), doc.path.Private(), doc.id)); err != nil {
			return Comment{}, err
		}
		return comment, tx.Record("comment", doc.path, "")
	})
}

// Comments lists a document's comments, newest first.
func (s *Service) Comments(ctx context.Context, caller rbac.Caller, path string, page rbac.Page) (rbac.Listing[Comment], error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return rbac.Listing[Comment]{}, err
	}
	doc, err := r.open(rbac.Read, path)
	if err != nil {
		return rbac.Listing[Comment]{}, err
	}
	r.Opened("read_comments", doc.path)
	comments, err := r.comments(doc, page)
	return rbac.PagedBySize(comments, page, Comment.size, func(c Comment) string { return c.ID }), err
}

// comments returns one more than a page.
func (r reader) comments(doc document, page rbac.Page) ([]Comment, error) {
	holds, err := r.visibleHolds(doc)
	if err != nil {
		return nil, err
	}
	const afterAnyID = "~"
	comments, err := db.All(r.Session, func(c *Comment) []any { return []any{&c.ID, &c.Author, &c.CreatedAt, &c.Content} },
		`SELECT id, author_id, created_at, content FROM comments WHERE document_id = ? AND id < ? AND held_in IN (...)
		ORDER BY id DESC LIMIT ?`, doc.id, cmp.Or(page.Cursor, afterAnyID), holds, page.Size()+1)
	if err != nil {
		return nil, err
	}
	for i := range comments {
		if comments[i].Content, err = r.box.UnpackText([]byte(comments[i].Content), doc.id); err != nil {
			return nil, err
		}
	}
	return comments, nameAuthors(r.Session, comments, func(c *Comment) *string { return &c.Author })
}

// latestComments returns as many as suit a read, in the order they were made.
func (r reader) latestComments(doc document) ([]Comment, error) {
	comments, err := r.comments(doc, rbac.Page{Limit: 30})
	comments = rbac.Fitting(comments, maxCommentBytes, Comment.size)
	slices.Reverse(comments)
	return comments, err
}
