package kb_test

import (
	"testing"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
)

func TestImportOutcomes(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		bring := func(text string, overwrite bool) kb.Outcome {
			return Try(w.KB.Import(w.Ctx, w.Admin, "vault", []kb.File{{Path: "v/a.md", Data: []byte(text)}}, overwrite)).OK(t)[0].Outcome
		}
		tracked := func() []kb.Tracked { return Try(w.KB.Tracked(w.Ctx, w.Admin, "vault", "v")).OK(t) }
		Lists(t, []kb.Outcome{bring("one", false), bring("one", false), bring("two", false)}, kb.Created, kb.Unchanged, kb.Updated)
		w.Put(w.Admin, "v/own.md", "never imported")
		Lists(t, tracked(), kb.Tracked{Path: "/kb/users/admin/v/a.md", Version: 2})
		Lists(t, Try(w.KB.Tracked(w.Ctx, w.Admin, "another", "v")).OK(t))

		w.Put(w.Admin, "v/a.md", "edited here")
		Lists(t, []kb.Outcome{bring("two", false), bring("three", false)}, kb.Kept, kb.Conflicted)
		Same(t, w.Get(w.Admin, "v/a.md").Content, "edited here")
		Same(t, tracked()[0].Edited, true)
		Same(t, bring("three", true), kb.Replaced)
		Same(t, tracked()[0].Edited, false)

		w.Move(w.Admin, "v/a.md", "v/b.md")
		Lists(t, tracked(), kb.Tracked{Path: "/kb/users/admin/v/b.md", Version: 4, Edited: true})
	})
}

func TestABadFileFailsAlone(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		alice := w.User("alice")
		results := Try(w.KB.Import(w.Ctx, alice, "vault", []kb.File{
			{Path: "a.md", Data: []byte("fine")},
			{Path: "broken.pdf", Data: []byte("not a PDF")},
			{Path: "../up.md"},
			{Path: "/kb/shared/read-only.md"},
			{Path: "a.md/below.md"},
			{Path: "z.md", Data: []byte("fine")},
		}, false)).OK(t)
		Lists(t, Pick(results, func(i kb.Imported) kb.Outcome { return i.Outcome }), kb.Created, kb.Failed, kb.Failed, kb.Failed, kb.Failed, kb.Created)
		Refused(t, results[1].Err, fault.Invalid, "broken.pdf")
		Refused(t, results[3].Err, fault.Forbidden)
		Refused(t, results[4].Err, fault.Conflict)
		Lists(t, w.Paths(alice, kb.ListRequest{Recursive: true}), "/kb/users/alice/a.md", "/kb/users/alice/z.md")
	})
}

func TestUploadKeepsTheFile(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		file := kb.File{Path: "/kb/shared/a.txt", Data: []byte("\ufeffone\r\ntwo")}
		Try(w.KB.Upload(w.Ctx, w.Admin, file, kb.Replace{})).OK(t)
		Try(w.KB.Upload(w.Ctx, w.Admin, file, kb.Replace{})).Refused(t, fault.Conflict)
		Try(w.KB.Upload(w.Ctx, w.User("viewer"), file, kb.Replace{Overwrite: true})).Refused(t, fault.Forbidden)
		Same(t, Try(w.KB.Download(w.Ctx, w.Admin, file.Path, 0)).OK(t), file)
	})
}
