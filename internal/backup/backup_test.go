package backup_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/backup"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

func archive(tb testing.TB, w *apptest.World) []byte {
	var out bytes.Buffer
	kbtest.Try(backup.Write(w.Ctx, w.Store, &out)).OK(tb)
	return out.Bytes()
}

func restore(tb testing.TB, store *db.DB, data []byte) (backup.Summary, error) {
	file := filepath.Join(tb.TempDir(), "archive")
	kbtest.OK(tb, os.WriteFile(file, data, 0o600))
	return backup.Restore(context.Background(), store, file)
}

func TestAnArchiveRestoresIntoEitherDatabase(t *testing.T) {
	encrypted := apptest.Setup{}.With("KB_ENCRYPTION_KEY=correct horse battery staple")
	apptest.Each(t, encrypted, func(t *testing.T, w *apptest.World) {
		alice := w.User("alice")
		key := w.Key(w.User("bob"))
		const text = "\ufeffhigh water\r\n\x00会议"
		w.Put(alice, "private/a.md", "first")
		w.Put(alice, "private/a.md", text)
		w.Put(alice, "b.md", "low water")
		w.ShareWith(alice, "b.md", "bob")
		w.Settle()
		id := kbtest.Try(w.Chat.Ask(w.Ctx, alice, chat.Question{Text: "high water"})).OK(t).ChatID
		data := archive(t, w)

		for _, database := range []string{"", dbtest.PostgresURL(t)} {
			setup := encrypted.With("KB_DATA_DIR="+t.TempDir(), "KB_DATABASE_URL="+database)
			settings, _, err := config.Load(config.Sources{Environ: setup.Settings})
			kbtest.OK(t, err)
			store := kbtest.Try(app.OpenStore(w.Ctx, settings)).OK(t)
			summary := kbtest.Try(restore(t, store, data)).OK(t)
			kbtest.Lists(t, []int64{summary.Users, summary.Documents, summary.Versions, summary.Chats}, 3, 2, 3, 1)
			kbtest.Try(restore(t, store, data)).Refused(t, fault.Conflict, "not empty")
			kbtest.OK(t, store.Close())

			model := &apptest.Model{Name: "stand-in"}
			setup.Models = model
			copied := apptest.New(t, setup)
			copied.Settle()
			bob := kbtest.Try(copied.Auth.Verify(w.Ctx, auth.Credential{Secret: key})).OK(t)
			kbtest.Same(t, copied.Text(alice, "private/a.md"), text)
			kbtest.Lists(t, copied.Find(bob, rag.Query{Text: "water", Mode: "semantic"}), "/kb/users/alice/b.md")
			kbtest.Same(t, kbtest.Try(copied.Chat.Export(w.Ctx, alice, id)).OK(t), kbtest.Try(w.Chat.Export(w.Ctx, alice, id)).OK(t))
			kbtest.Same(t, []int64{model.Embedded.Load(), copied.Put(alice, "b.md", "goes on").Version}, []int64{0, 2})
		}
	})
}

func TestAnArchiveTakenDuringWritesIsConsistent(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		var writing sync.WaitGroup
		writing.Go(func() {
			for i := range 150 {
				w.Put(w.Admin, fmt.Sprint(i, ".md"), "text")
			}
		})
		for range 4 {
			store := dbtest.SQLite(t)
			summary := kbtest.Try(restore(t, store, archive(t, w))).OK(t)
			kbtest.Lists(t, []int64{summary.Versions, kbtest.Try(kb.LastChange(store.Read(w.Ctx), w.Admin.TenantID)).OK(t)}, summary.Documents, summary.Documents)
		}
		writing.Wait()
	})
}

func TestADamagedArchiveChangesNothing(t *testing.T) {
	w := apptest.New(t, apptest.Setup{})
	w.Put(w.Admin, "a.md", "text")
	data, store := archive(t, w), dbtest.SQLite(t)
	for at := 20; at < len(data); at += 37 {
		flipped := bytes.Clone(data)
		flipped[at] ^= 0x55
		kbtest.Try(restore(t, store, flipped)).Refused(t, fault.Invalid)
		kbtest.Try(restore(t, store, data[:at])).Refused(t, fault.Invalid)
	}
	kbtest.Same(t, kbtest.Try(restore(t, store, data)).OK(t).Documents, int64(1))
}

// FuzzRestore changes what is inside the compression, whose own checksum would
// otherwise catch nearly everything.
func FuzzRestore(f *testing.F) {
	w := apptest.New(f, apptest.Setup{})
	w.Put(w.Admin, "a.md", "text")
	plain := kbtest.Try(io.ReadAll(kbtest.Try(gzip.NewReader(bytes.NewReader(archive(f, w)))).OK(f))).OK(f)
	testenv.Seed(f, 60, plain)
	f.Fuzz(func(t *testing.T, content []byte) {
		var packed bytes.Buffer
		out := gzip.NewWriter(&packed)
		kbtest.Try(out.Write(content)).OK(t)
		kbtest.OK(t, out.Close())
		store := dbtest.SQLite(t)
		_, err := restore(t, store, packed.Bytes())
		if rows := kbtest.Try(db.Value[int64](store.Read(t.Context()), `SELECT COUNT(*) FROM documents`)).OK(t); (err == nil) != (rows == 1) {
			t.Errorf("%d documents, with the error %v", rows, err)
		}
	})
}
