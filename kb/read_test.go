package kb_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// resultBytes is about 25,000 tokens of the densest text that these tests use.
const resultBytes = 60_000

func requireBounded(t *testing.T, what string, result any) {
	t.Helper()
	if size := len(Try(json.Marshal(result)).OK(t)); size > resultBytes {
		t.Errorf("%s is %d bytes long", what, size)
	}
}

func TestTitleTagsAndSections(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w.Put(w.Admin, "a.md", "# Heading\n")
		w.Put(w.Admin, "a.md", "---\ntitle: Own\ntags: [x, y]\n---\n# Heading\n## One\n1\n## Two\n2\n")
		w.Put(w.Admin, "v1.2", "no heading")
		read := func(request kb.ReadRequest) Outcome[kb.Document] { return Try(w.KB.Read(w.Ctx, w.Admin, request)) }
		doc := read(kb.ReadRequest{Path: "a.md", Section: "one"}).OK(t)
		Same(t, []string{doc.Title, doc.Content, doc.UpdatedBy}, []string{"Own", "## One\n1\n", "admin"})
		Lists(t, doc.Tags, "x", "y")
		Same(t, read(kb.ReadRequest{Path: "a.md", Version: 1}).OK(t).Title, "Heading")
		Same(t, w.Get(w.Admin, "v1.2").Title, "v1.2")
		read(kb.ReadRequest{Path: "a.md", Section: "Three"}).Refused(t, fault.NotFound, `"Two"`)
		read(kb.ReadRequest{Path: "a.md", Offset: 999}).Refused(t, fault.Invalid, "offset")
		read(kb.ReadRequest{Path: "a.md", Offset: -1}).Refused(t, fault.Invalid, "offset")
		read(kb.ReadRequest{Path: "/kb/shared"}).Refused(t, fault.Invalid, "folder")
		read(kb.ReadRequest{}).Refused(t, fault.Invalid, "empty")
	})
}

func TestALongLineComesInParts(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		text := "# " + strings.Repeat("é会🐘 ", 30_000)
		w.Put(w.Admin, "long.md", text)
		var whole strings.Builder
		for request := (kb.ReadRequest{Path: "long.md"}); whole.Len() == 0 || request.Offset > 0; {
			part := Try(w.KB.Read(w.Ctx, w.Admin, request)).OK(t)
			requireBounded(t, "a part", part)
			Same(t, utf8.ValidString(part.Content), true)
			whole.WriteString(part.Content)
			request.Offset = part.NextOffset
		}
		Same(t, whole.String() == text, true)
		Same(t, Try(w.KB.Read(w.Ctx, w.Admin, kb.ReadRequest{Path: "long.md", Whole: true})).OK(t).Content == text, true)

		history := Try(w.KB.History(w.Ctx, w.Admin, kb.HistoryRequest{Path: "long.md", Diff: true})).OK(t)
		Same(t, history.DiffCut, true)
		requireBounded(t, "a diff", history)
		requireBounded(t, "a list", Try(w.KB.List(w.Ctx, w.Admin, kb.ListRequest{Recursive: true})).OK(t))
		_, err := w.KB.Read(w.Ctx, w.Admin, kb.ReadRequest{Path: "long.md", Section: "none"})
		requireBounded(t, "an error", err.Error())
	})
}

func TestWhatSurroundsADocumentIsBounded(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		var tags, headings []string
		for i := range 3000 {
			tags, headings = append(tags, fmt.Sprintf("tag-%030d", i)), append(headings, fmt.Sprint("[[b#", i, "]]"))
		}
		w.Put(w.Admin, "b.md", "")
		w.Put(w.Admin, "a.md", "---\ntags: ["+strings.Join(tags, ", ")+"]\n---\n[[b|"+strings.Repeat("x", resultBytes)+"]]\n"+strings.Join(headings, "\n"))
		for range 20 {
			Try(w.KB.Comment(w.Ctx, w.Admin, "a.md", strings.Repeat("x", 8000))).OK(t)
		}
		requireBounded(t, "a read", w.Get(w.Admin, "a.md"))
		seen := 0
		for page := (rbac.Page{}); seen == 0 || page.Cursor != ""; {
			comments := Try(w.KB.Comments(w.Ctx, w.Admin, "a.md", page)).OK(t)
			requireBounded(t, "a page of comments", comments)
			seen, page.Cursor = seen+len(comments.Items), comments.NextCursor
		}
		Same(t, seen, 20)
	})
}

func TestListPages(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		var files []kb.File
		var all []string
		for _, folder := range []string{"a-b/", "a/", "a/deep/", "z"} {
			for i := range 150 {
				all = append(all, fmt.Sprintf("/kb/shared/%s%03d.md", folder, i))
				files = append(files, kb.File{Path: all[len(all)-1]})
			}
		}
		Try(w.KB.Import(w.Ctx, w.Admin, "test", files, false)).OK(t)
		for _, limit := range []int{0, 7, 64, 1 << 30} {
			page := rbac.Page{Limit: limit}
			Same(t, w.Paths(w.Admin, kb.ListRequest{Recursive: true, Page: page}), all)
			Same(t, w.Paths(w.Admin, kb.ListRequest{Path: "/kb/shared", Page: page}), append([]string{"/kb/shared/a-b/", "/kb/shared/a/"}, all[450:]...))
			requireBounded(t, "a page", Try(w.KB.List(w.Ctx, w.Admin, kb.ListRequest{Recursive: true, Page: page})).OK(t))
		}
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Path: all[0]}), all[0])
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Path: "/kb/public/", Recursive: true, Page: rbac.Page{Cursor: "/"}}))
	})
}

func TestFoldersShowOnlyWhereTheyLeadSomewhere(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Unit(alice, rbac.Team, "eng")
		for _, name := range []string{"hidden/a.md", "open/b.md", "open/c.md", "private/d.md"} {
			w.Put(alice, name, "")
		}
		list := func(reader rbac.Caller, path string) []string {
			return w.Paths(reader, kb.ListRequest{Path: path, Page: rbac.Page{Limit: 1}})
		}
		Lists(t, list(alice, ""), "/kb/public/", "/kb/shared/", "/kb/teams/", "/kb/users/")
		Lists(t, list(bob, ""), "/kb/public/", "/kb/shared/", "/kb/users/")
		Lists(t, list(bob, "/kb/users/me"), "/kb/users/bob/private/", "/kb/users/bob/published/")
		Lists(t, list(bob, "/kb/users"), "/kb/users/bob/")
		Try(w.KB.List(w.Ctx, bob, kb.ListRequest{Path: "/kb/users/alice"})).Refused(t, fault.NotFound)

		w.Share(alice, "open/b.md", "bob")
		Lists(t, list(bob, "/kb/users"), "/kb/users/alice/", "/kb/users/bob/")
		Lists(t, list(bob, "/kb/users/alice"), "/kb/users/alice/open/")
		Lists(t, list(bob, "/kb/users/alice/open"), "/kb/users/alice/open/b.md")

		w.Share(alice, "empty/", "bob", "editor")
		Lists(t, list(bob, "/kb/users/alice/empty"))
	})
}

func TestStatistics(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const space = "/kb/teams/eng/"
		alice, bob := w.User("alice"), w.User("bob")
		w.Unit(alice, rbac.Team, "eng", "bob")
		w.Put(alice, space+"old.md", "1")
		w.Wait(40 * 24 * time.Hour)
		w.Put(alice, "private/draft.md", "12")
		w.Put(bob, space+"a.md", "123")
		w.Wait(24 * time.Hour)
		w.Put(bob, space+"a.md", "1234")
		w.Move(alice, "private/draft.md", space)
		for _, name := range []string{"a.md", "old.md", "a.md"} {
			w.Get(bob, space+name)
		}
		stats := Try(w.KB.Statistics(w.Ctx, bob, space)).OK(t)
		Same(t, []int64{stats.Documents, stats.Bytes}, []int64{3, 7})
		Lists(t, stats.Contributors, kb.Count{Name: "bob", Count: 2}, kb.Count{Name: "alice", Count: 1})
		Lists(t, stats.MostRead, kb.Count{Name: space + "a.md", Count: 2}, kb.Count{Name: space + "old.md", Count: 1})
		Lists(t, stats.Days[28:], kb.Count{Name: "2030-02-10", Count: 1}, kb.Count{Name: "2030-02-11", Count: 2})
		Same(t, stats.Recent[0], kb.Activity{Path: space + "draft.md", Change: kb.Moved, Author: "alice", At: w.Now()})
		Try(w.KB.Statistics(w.Ctx, w.Admin, space)).Refused(t, fault.NotFound)
		Same(t, Try(w.KB.Statistics(w.Ctx, w.Admin, "/kb/")).OK(t).Documents, 0)
	})
}
