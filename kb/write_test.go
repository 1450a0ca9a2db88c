package kb_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

func TestTextComesBackByteForByte(t *testing.T) {
	texts := []string{
		"", "no final newline", "\ufeff---\r\ntitle: A: B\r\n---\r\nCRLF\r\n", "---\n: [broken\n---\nbody\n\n\n",
		"nul \x00 and tab\t", "cafe\u0301 stays decomposed", `{"looks": "like JSON"}`, "会议 🐘\rlone CR",
	}
	Each(t, func(t *testing.T, w *World) {
		for i, text := range texts {
			Same(t, w.Put(w.Admin, "note.md", text).Version, int64(i+1))
			Same(t, w.Get(w.Admin, "/kb/users/me/note.md").Content, text)
		}
		for i, text := range texts {
			Same(t, string(Try(w.KB.Download(w.Ctx, w.Admin, "note.md", int64(i+1))).OK(t).Data), text)
		}
	})
}

func TestNamesAreKeptApart(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		names := []string{"A_b", "a%b", "a-b", "a_b", "caf\u00e9", "会议", "预算", "🐘"}
		for _, name := range names {
			w.Put(w.Admin, "/kb/shared/"+name, name)
		}
		Same(t, w.Put(w.Admin, "/KB/Shared/cafe\u0301", "caf\u00e9").Version, 2)
		Same(t, len(w.Paths(w.Admin, kb.ListRequest{Path: "/kb/shared"})), len(names))
		for _, name := range names {
			Same(t, w.Get(w.Admin, "/kb/shared/"+name).Content, name)
		}
	})
}

func TestWriteRefusals(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		write := func(path, text string, replace kb.Replace) Outcome[kb.Saved] {
			return Try(w.KB.Write(w.Ctx, w.Admin, path, text, replace))
		}
		at := func(version int64) kb.Replace { return kb.Replace{ExpectedVersion: &version} }
		write("dir/a.md", "one", at(0)).OK(t)
		write("dir/a.md", "two", at(1)).OK(t)

		write("dir/a.md", "lost", kb.Replace{}).Refused(t, fault.Conflict, "version 2")
		write("dir/a.md", "lost", at(1)).Refused(t, fault.Conflict, "is at version 2")
		write("dir/a.md", "lost", at(0)).Refused(t, fault.Conflict)
		write("dir/a.md", "lost", kb.Replace{ExpectedVersion: new(int64(1)), Overwrite: true}).Refused(t, fault.Conflict)
		write("b.md", "lost", at(3)).Refused(t, fault.Conflict, "does not exist")
		write("dir", "lost", kb.Replace{}).Refused(t, fault.Conflict, "folder")
		write("dir/a.md/below.md", "lost", kb.Replace{}).Refused(t, fault.Conflict, "document")
		write("dir/", "lost", kb.Replace{}).Refused(t, fault.Invalid, "folder")
		write("b.md", "\xff", kb.Replace{}).Refused(t, fault.Invalid, "UTF-8")
		write("b.pdf", "lost", kb.Replace{}).Refused(t, fault.Invalid, "import")
		write("b.md", strings.Repeat("x", formats.MaxTextBytes+1), kb.Replace{}).Refused(t, fault.TooLarge, "limit")
		write("/kb/teams/nobody/a.md", "lost", kb.Replace{}).Refused(t, fault.NotFound)
		write("/kb/collections/nothing/a.md", "lost", kb.Replace{}).Refused(t, fault.NotFound)

		Same(t, w.Get(w.Admin, "dir/a.md").Content, "two")
		Lists(t, w.Paths(w.Admin, kb.ListRequest{Recursive: true}), "/kb/users/admin/dir/a.md")
	})
}

func TestConcurrentChanges(t *testing.T) {
	const writers = 16
	Each(t, func(t *testing.T, w *World) {
		w.Put(w.Admin, "log.md", "")
		w.Put(w.Admin, "race.md", "")
		processes := []*World{w, w.With(rbac.Options{})}
		var group errgroup.Group
		var winners atomic.Int64
		var lines []string
		for i := range writers {
			line, service := fmt.Sprintf("line-%02d", i), processes[i%2].KB
			lines = append(lines, line)
			group.Go(func() error {
				if _, err := service.Write(w.Ctx, w.Admin, "race.md", line, kb.Replace{ExpectedVersion: new(int64(1))}); err == nil {
					winners.Add(1)
				} else if !errors.Is(err, fault.Conflict) {
					return err
				}
				_, err := service.Edit(w.Ctx, w.Admin, kb.Edit{Path: "log.md", Operation: "append", Content: line})
				return err
			})
		}
		OK(t, group.Wait())
		Same(t, winners.Load(), 1)
		Same(t, slices.Sorted(strings.SplitSeq(w.Get(w.Admin, "log.md").Content, "\n")), lines)
		Same(t, Try(kb.LastChange(w.Store.Read(w.Ctx), w.Admin.TenantID)).OK(t), 2+1+writers)
	})
}

func TestChangeLog(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		changed, session := w.KB.Watch(), w.Store.Read(w.Ctx)
		id := w.Put(w.Admin, "/kb/shared/a.md", "---\ntitle: Plan\n---\ntext").ID
		Same(t, len(changed), 1)
		w.Move(w.Admin, "/kb/shared/a.md", "/kb/shared/b.md")
		source, found, err := w.KB.Source(session, id)
		OK(t, err)
		Same(t, found, true)
		Same(t, source, kb.Source{Path: "/kb/shared/b.md", Version: 1, Title: "Plan", Text: "---\ntitle: Plan\n---\ntext"})

		Try(w.KB.Delete(w.Ctx, w.Admin, kb.DeleteRequest{Path: "/kb/shared/b.md"})).OK(t)
		_, found, err = w.KB.Source(session, id)
		OK(t, err)
		Same(t, found, false)
		Try(w.KB.Restore(w.Ctx, w.Admin, "/kb/shared/b.md", 0)).OK(t)
		Try(w.KB.Delete(w.Ctx, w.Admin, kb.DeleteRequest{Path: "/kb/shared/b.md", Purge: true})).OK(t)

		changes := Try(kb.Changes(session, w.Admin.TenantID, 1, 10)).OK(t)
		Lists(t, Pick(changes, func(c kb.Change) string {
			return fmt.Sprint(c.Seq, " ", c.Kind, " ", c.OldPath.Base(), ">", c.Path.Base())
		}),
			"2 move a.md>b.md", "3 delete >b.md", "4 restore >b.md", "5 purge >b.md")
	})
}

func TestDocumentAndByteQuotas(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w = w.With(rbac.Options{UserQuota: rbac.Quota{rbac.Documents: 2, rbac.Bytes: 20}, TenantQuota: rbac.Quota{rbac.Documents: 3}})
		alice, bob := w.User("alice"), w.User("bob")
		write := func(who rbac.Caller, path, text string) Outcome[kb.Saved] {
			return Try(w.KB.Write(w.Ctx, who, path, text, kb.Replace{Overwrite: true}))
		}
		write(alice, "a.md", "0123456789").OK(t)
		write(alice, "b.md", "").OK(t)
		write(alice, "c.md", "").Refused(t, fault.TooLarge, "your quota of 2 documents")
		write(alice, "a.md", "0123456789").OK(t)
		write(alice, "a.md", "x").Refused(t, fault.TooLarge, "your quota of 20 bytes")
		Same(t, w.Get(alice, "a.md").Version, 2)
		write(bob, "a.md", "").OK(t)
		write(bob, "b.md", "").Refused(t, fault.TooLarge, "the tenant's quota of 3 documents")

		Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: "a.md"})).OK(t)
		write(alice, "c.md", "x").Refused(t, fault.TooLarge, "bytes")
		write(alice, "c.md", "").OK(t)
		Try(w.KB.Restore(w.Ctx, alice, "a.md", 0)).Refused(t, fault.TooLarge, "documents")
		Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: "a.md", Purge: true})).OK(t)
		write(alice, "c.md", "room again").OK(t)

		OK(t, w.RBAC.SetQuota(w.Ctx, w.Admin, "alice", rbac.Quota{rbac.Bytes: 0}))
		write(alice, "c.md", strings.Repeat("x", 100)).OK(t)
	})
}
