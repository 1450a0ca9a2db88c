package kb

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/rbac"
)

// pageBytes keeps a read far below what an assistant takes in one result, also
// for scripts that cost a token a character.
const pageBytes = 32_000

// ReadRequest asks for a document, or a part of one.
type ReadRequest struct {
	// Path may also be a wiki link, such as [[team:eng/setup#Tools]].
	Path string
	// Section is a heading or its anchor.
	Section string
	// Version is 0 for the current one.
	Version int64
	// Offset counts bytes into the document, or into the section.
	Offset int
	// Whole lifts the limits that suit an assistant.
	Whole bool
}

// Document is what a read returns.
type Document struct {
	ID      string    `json:"id"`
	Path    rbac.Path `json:"path"`
	Title   string    `json:"title"`
	Tags    []string  `json:"tags,omitempty"`
	Version int64     `json:"version"`
	Content string    `json:"content"`
	// NextOffset is set when the content was cut.
	NextOffset int `json:"next_offset,omitempty"`
	// Converted is set when the content was made from a file of another form.
	Converted bool      `json:"converted,omitempty"`
	UpdatedBy string    `json:"updated_by"`
	UpdatedAt time.Time `json:"updated_at"`
	// Permissions are what the caller may do with it.
	Permissions []string `json:"permissions"`

	// These come with the first part of a document alone.
	Links     []Link    `json:"links"`
	Backlinks []Link    `json:"backlinks"`
	Comments  []Comment `json:"comments"`
	// ActiveEditors are the others who have been editing in the last 30 seconds.
	ActiveEditors []string `json:"active_editors"`
}

// Read returns a document's text, with what is known about it.
func (s *Service) Read(ctx context.Context, caller rbac.Caller, request ReadRequest) (Document, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return Document{}, err
	}
	if err := r.followWikiLink(&request); err != nil {
		return Document{}, err
	}
	doc, err := r.open(rbac.Read, request.Path)
	if err != nil {
		return Document{}, err
	}
	result, parsed, err := r.text(doc, request)
	if err != nil {
		return Document{}, err
	}
	r.Opened("read", doc.path)
	if request.Offset > 0 {
		return result, nil
	}
	r.Later(`UPDATE documents SET reads = reads + 1 WHERE id = ?`, doc.id)
	err = r.surround(&result, doc, parsed, request.Whole, s.rbac.Now())
	return result, err
}

func (r reader) text(doc document, request ReadRequest) (Document, markdown.Document, error) {
	v, err := r.version(doc, cmp.Or(request.Version, doc.version))
	if err != nil {
		return Document{}, markdown.Document{}, err
	}
	parsed := structure(doc.path, v.text)
	result := Document{ID: doc.id, Path: doc.path, Tags: parsed.Tags, Version: v.number, Content: v.text, Converted: v.converted,
		UpdatedAt: v.createdAt, Permissions: r.Permissions(doc.path),
		Links: []Link{}, Backlinks: []Link{}, Comments: []Comment{}, ActiveEditors: []string{}}
	if v.number != doc.version {
		result.Title = Title(parsed.Title, doc.path)
	} else if result.Title, err = r.title(doc); err != nil {
		return Document{}, parsed, err
	}
	names, err := rbac.NamesOf(r.Session, []string{v.authorID})
	if err != nil {
		return Document{}, parsed, err
	}
	result.UpdatedBy = names.Of(v.authorID)
	if request.Section != "" {
		sections := parsed.Sections(request.Section)
		if len(sections) == 0 {
			return Document{}, parsed, errNoSection(doc.path, parsed, request.Section)
		}
		result.Content = v.text[sections[0].Start:sections[0].Stop]
	}
	result.Content, result.NextOffset, err = page(result.Content, request.Offset, request.Whole)
	return result, parsed, err
}

func errNoSection(at rbac.Path, parsed markdown.Document, name string) error {
	var headings []string
	for _, heading := range parsed.Headings[:min(len(parsed.Headings), 40)] {
		headings = append(headings, heading.Text)
	}
	if len(headings) == 0 {
		return fault.NotFound.New("%s has no headings; leave out the section", at)
	}
	return fault.NotFound.New("%s has no section %.200q; its headings are %q", at, name, headings)
}

// page cuts at the end of a line where one is near, and never inside a character.
func page(text string, offset int, whole bool) (part string, next int, err error) {
	if offset < 0 || offset > len(text) {
		return "", 0, fault.Invalid.New("the offset %d is outside the text, which is %d bytes long", offset, len(text))
	}
	for offset < len(text) && !utf8.RuneStart(text[offset]) {
		offset--
	}
	if whole || len(text)-offset <= pageBytes {
		return text[offset:], 0, nil
	}
	next = offset + pageBytes
	if line := strings.LastIndexByte(text[offset:next], '\n'); line > pageBytes*9/10 {
		next = offset + line + 1
	}
	for !utf8.RuneStart(text[next]) {
		next--
	}
	return text[offset:next], next, nil
}

// surround adds what other documents and people have to do with this one.
func (r reader) surround(result *Document, doc document, parsed markdown.Document, whole bool, now time.Time) (err error) {
	if result.Links, err = r.links(doc, parsed.Links()); err != nil {
		return err
	}
	if result.Backlinks, err = r.backlinks(doc); err != nil {
		return err
	}
	if result.Comments, err = r.latestComments(doc); err != nil {
		return err
	}
	if !whole {
		linkSize := func(l Link) int { return len(l.Target) + len(l.Path) + len(l.Title) + len(l.Heading) + len(l.Label) }
		const linkBytes, backlinkBytes = 4000, 3000
		result.Links = slices.DeleteFunc(result.Links, func(l Link) bool { return linkSize(l) > linkBytes })
		result.Links, result.Backlinks = rbac.Fitting(result.Links, linkBytes, linkSize), rbac.Fitting(result.Backlinks, backlinkBytes, linkSize)
	}
	for _, link := range slices.Concat(result.Links, result.Backlinks) {
		r.Glimpsed("read_link", link.Path)
	}
	result.ActiveEditors, err = r.activeEditors(doc, now)
	return err
}
