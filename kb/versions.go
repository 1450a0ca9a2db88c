package kb

import (
	"crypto/sha256"
	"path"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/rbac"
)

// revision is the content of one version.
type revision struct {
	text string
	// original is the file that the text came from, where the two differ.
	original []byte
	// title is the file's own, for a text that has none.
	title string
	// origin names the import or repository that brought it.
	origin string
}

func (r revision) file() []byte {
	if r.original != nil {
		return r.original
	}
	return []byte(r.text)
}

func checkText(at rbac.Path, text string) error {
	if len(text) > formats.MaxTextBytes {
		return fault.TooLarge.New("%s would be %d bytes long, and the limit for a document is %d; split it", at, len(text), formats.MaxTextBytes)
	}
	if !utf8.ValidString(text) {
		return fault.Invalid.New("the content for %s is not UTF-8 text", at)
	}
	return nil
}

// structure reads a text as Markdown, unless it is source code, whose comments
// would pass for headings.
func structure(at rbac.Path, text string) markdown.Document {
	name := at.Base()
	prose := slices.Contains([]string{"", ".md", ".markdown", ".mdx", ".mdown", ".txt", ".text"}, strings.ToLower(path.Ext(name)))
	if !prose && formats.Supported(name) && formats.Editable(name) {
		return markdown.Parse("")
	}
	return markdown.Parse(text)
}

// save adds a version to a document, or creates the document if it has no id.
func (w writer) save(doc document, content revision, kind ChangeKind) (document, error) {
	if err := checkText(doc.path, content.text); err != nil {
		return document{}, err
	}
	isNew, parsed, file := doc.id == "", structure(doc.path, content.text), content.file()
	if isNew {
		doc.id = db.NewID()
	}
	pack := func(value []byte) []byte { return w.box.Pack(value, doc.path.Private(), doc.id) }
	if parsed.Title != "" {
		content.title = parsed.Title
	}
	doc.version, doc.size, doc.packedTitle = doc.version+1, int64(len(file)), pack([]byte(content.title))

	var err error
	if isNew {
		err = w.create(doc)
	} else {
		err = w.Exec(`UPDATE documents SET version = ?, title = ?, size = ?, updated_by = ?, updated_at = ? WHERE id = ?`,
			doc.version, doc.packedTitle, doc.size, w.Caller.UserID, w.Now, doc.id)
	}
	if err != nil {
		return document{}, err
	}
	var original any
	if content.original != nil {
		original = pack(content.original)
	}
	digest := sha256.Sum256(file)
	if err := w.Exec(`INSERT INTO versions (document_id, version, tenant_id, size, origin, author_id, created_at, digest, content, original)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, doc.id, doc.version, w.Tenant(), doc.size, content.origin, w.Caller.UserID, w.Now,
		pack(digest[:]), pack([]byte(content.text)), original); err != nil {
		return document{}, err
	}
	if err := w.setLinks(doc, parsed.Links()); err != nil {
		return document{}, err
	}
	return doc, w.log(kind, doc, "")
}

func (w writer) create(doc document) error {
	if err := w.Exec(`INSERT INTO documents (id, tenant_id, path, version, title, size, created_by, created_at, updated_by, updated_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, doc.id, w.Tenant(), doc.path, doc.version, doc.packedTitle, doc.size,
		w.Caller.UserID, w.Now, w.Caller.UserID, w.Now); err != nil {
		return err
	}
	return w.place(doc)
}

// place gives a document the scopes and link names of its path.
func (w writer) place(doc document) error {
	if err := w.setScopes(doc.id, doc.path.Scopes()); err != nil {
		return err
	}
	return w.addNames(doc)
}

// withinQuota runs a change that may add documents or bytes.
func (w writer) withinQuota(change func() error) error {
	usage := func(ofTenant, ofUser string) func(string) (int64, error) {
		return func(userID string) (int64, error) {
			if userID == "" {
				return db.Value[int64](w.Session, ofTenant, w.Tenant())
			}
			return db.Value[int64](w.Session, ofTenant+ofUser, w.Tenant(), userID)
		}
	}
	documents := usage(`SELECT COUNT(*) FROM documents WHERE tenant_id = ? AND deleted_at = 0`, ` AND created_by = ?`)
	bytes := usage(`SELECT CAST(COALESCE(SUM(size), 0) AS BIGINT) FROM versions WHERE tenant_id = ?`, ` AND author_id = ?`)
	return w.WithinQuota(rbac.Documents, documents, func() error { return w.WithinQuota(rbac.Bytes, bytes, change) })
}

// version is a stored version, without its original file.
type version struct {
	text         string
	converted    bool
	authorID     string
	createdAt    time.Time
	number, size int64
}

// version returns one that the caller may see, of a document that they may read.
func (r reader) version(doc document, number int64) (version, error) {
	var packed []byte
	var heldIn rbac.Path
	v, found, err := db.One(r.Session, func(v *version) []any {
		return []any{&v.number, &v.size, &v.authorID, &v.createdAt, &v.converted, &heldIn, &packed}
	}, `SELECT version, size, author_id, created_at, original IS NOT NULL, held_in, content FROM versions
		WHERE document_id = ? AND version = ?`, doc.id, number)
	if err != nil {
		return version{}, err
	} else if !found || !r.seesHeld(heldIn) {
		return version{}, fault.NotFound.New("%s has no version %d that is open to you; its current version is %d", doc.path, number, doc.version)
	}
	v.text, err = r.box.UnpackText(packed, doc.id)
	return v, err
}

// seesHeld reports whether the caller may see a version or comment that stayed
// with the readers of a folder when its document left.
func (r reader) seesHeld(heldIn rbac.Path) bool { return heldIn == "" || r.May(rbac.Read, heldIn) }

// visibleHolds returns the values of held_in that the caller may see, among a
// document's versions and comments.
func (r reader) visibleHolds(doc document) ([]string, error) {
	holds, err := db.Values[string](r.Session, `SELECT held_in FROM versions WHERE document_id = ?
		UNION SELECT held_in FROM comments WHERE document_id = ?`, doc.id, doc.id)
	return slices.DeleteFunc(holds, func(folder string) bool { return !r.seesHeld(rbac.Path(folder)) }), err
}

// revision returns a version with its original file.
func (r reader) revision(doc document, number int64) (revision, error) {
	v, err := r.version(doc, number)
	if err != nil || !v.converted {
		return revision{text: v.text}, err
	}
	packed, err := db.Value[[]byte](r.Session, `SELECT original FROM versions WHERE document_id = ? AND version = ?`, doc.id, number)
	if err != nil {
		return revision{}, err
	}
	original, err := r.box.Unpack(packed, doc.id)
	return revision{text: v.text, original: original}, err
}
