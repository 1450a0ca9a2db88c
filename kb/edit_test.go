package kb_test

import (
	"cmp"
	"strings"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestEditChangesNoOtherByte(t *testing.T) {
	const doc = "---\ntitle:  T \n---\n# Top\n\n## One\n\n* a  \n* b\n\n\n## Two\n\n| x | y |\n|--|---|\n| 1 |  2 |\n\n### Sub\nend"
	changed := func(from, to string) string { return strings.Replace(doc, from, to, 1) }
	cases := []struct {
		name, before string
		edit         kb.Edit
		after        string
	}{
		{"append", doc, kb.Edit{Operation: "append", Content: "more"}, doc + "\nmore"},
		{"append to a list", doc, kb.Edit{Operation: "append", Section: "one", Content: "* c"}, changed("* b\n", "* b\n* c\n")},
		{"append to the last section", doc, kb.Edit{Operation: "append", Section: "Sub", Content: "x\n"}, doc + "\nx\n"},
		{"append under a bare heading", "# A", kb.Edit{Operation: "append", Section: "A", Content: "x"}, "# A\nx"},
		{"prepend below front matter", doc, kb.Edit{Operation: "prepend", Content: "first"}, changed("# Top", "first\n# Top")},
		{"prepend below a BOM", "\ufeffa", kb.Edit{Operation: "prepend", Content: "b"}, "\ufeffb\na"},
		{"prepend to a section", doc, kb.Edit{Operation: "prepend", Section: "Sub", Content: "x"}, changed("end", "x\nend")},
		{"replace in a table", doc, kb.Edit{Operation: "replace", Find: " 2 |", Content: "3 |"}, changed(" 2 |", "3 |")},
		{"replace with nothing", doc, kb.Edit{Operation: "replace", Find: "* b\n"}, changed("* b\n", "")},
		{"replace in a section", "# A\nx\n# B\nx\n", kb.Edit{Operation: "replace", Section: "B", Find: "x", Content: "y"}, "# A\nx\n# B\ny\n"},
		{"replace across CRLF", "a\r\nb\r\nc", kb.Edit{Operation: "replace", Find: "a\nb", Content: "x\ny"}, "x\r\ny\r\nc"},
		{"append to CRLF", "a\r\nb", kb.Edit{Operation: "append", Content: "c"}, "a\r\nb\r\nc"},
		{"replace a section", doc, kb.Edit{Operation: "replace_section", Section: "One", Content: "new"}, changed("\n* a  \n* b\n", "new\n")},
		{"replace it with its heading", doc, kb.Edit{Operation: "replace_section", Section: "One", Content: "## Uno\nnew\n"},
			changed("## One\n\n* a  \n* b\n", "## Uno\nnew\n")},
		{"replace a section by anchor", "# A\n1\n# A\n2\n", kb.Edit{Operation: "replace_section", Section: "#a-1", Content: "3\n"}, "# A\n1\n# A\n3\n"},
		{"a heading in code is none", "# A\n```\n# B\n```\n# B\n1\n", kb.Edit{Operation: "replace_section", Section: "B", Content: "2\n"},
			"# A\n```\n# B\n```\n# B\n2\n"},
	}
	Each(t, func(t *testing.T, w *World) {
		for _, c := range cases {
			c.edit.Path, c.edit.ExpectedVersion = "a.md", new(w.Put(w.Admin, "a.md", c.before).Version)
			Try(w.KB.Edit(w.Ctx, w.Admin, c.edit)).OK(t)
			if got := w.Get(w.Admin, "a.md").Content; got != c.after {
				t.Errorf("%s:\n got %q\nwant %q", c.name, got, c.after)
			}
		}
	})
}

func TestDoubtfulEditsAreRefused(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w.Put(w.Admin, "a.md", "# A\nsame ooo\n# A\nsame\n")
		edit := func(e kb.Edit) Outcome[kb.Saved] {
			e.Path, e.Content = cmp.Or(e.Path, "a.md"), "new"
			return Try(w.KB.Edit(w.Ctx, w.Admin, e))
		}
		edit(kb.Edit{Operation: "replace", Find: "same"}).Refused(t, fault.Invalid, "2 times")
		edit(kb.Edit{Operation: "replace", Find: "oo"}).Refused(t, fault.Invalid, "2 times")
		edit(kb.Edit{Operation: "replace", Find: "absent"}).Refused(t, fault.Invalid, "does not occur")
		edit(kb.Edit{Operation: "replace"}).Refused(t, fault.Invalid, "needs find")
		edit(kb.Edit{Operation: "append", Find: "ooo"}).Refused(t, fault.Invalid, "find")
		edit(kb.Edit{Operation: "replace_section"}).Refused(t, fault.Invalid, "needs section")
		edit(kb.Edit{Operation: "replace_section", Section: "A"}).Refused(t, fault.Invalid, "#a-1")
		edit(kb.Edit{Operation: "append", Section: "B"}).Refused(t, fault.NotFound, `"A"`)
		edit(kb.Edit{Operation: "insert"}).Refused(t, fault.Invalid, "prepend")
		edit(kb.Edit{Operation: "append", ExpectedVersion: new(int64(7))}).Refused(t, fault.Conflict, "version 1")
		edit(kb.Edit{Operation: "append", Path: "missing.md"}).Refused(t, fault.NotFound)
		Same(t, w.Get(w.Admin, "a.md").Version, 1)
	})
}

func TestActiveEditors(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const path = "/kb/teams/eng/a.md"
		alice, bob, carol := w.User("alice"), w.User("bob"), w.User("carol")
		w.Unit(alice, rbac.Team, "eng", "bob")
		w.Put(alice, path, "text")
		w.Share(alice, path, "carol")
		Lists(t, w.Get(alice, path).ActiveEditors)
		w.Wait(20 * time.Second)
		Lists(t, Try(w.KB.Editing(w.Ctx, bob, path)).OK(t), "alice")
		Try(w.KB.Editing(w.Ctx, carol, path)).Refused(t, fault.Forbidden)
		Lists(t, w.Get(carol, path).ActiveEditors, "alice", "bob")
		w.Wait(10 * time.Second)
		Lists(t, w.Get(carol, path).ActiveEditors, "bob")
		w.Wait(20 * time.Second)
		Lists(t, w.Get(carol, path).ActiveEditors)
	})
}
