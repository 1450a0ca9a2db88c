package seal_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"io/fs"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/qdrant/go-client/qdrant"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/backup"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/index/qdranttest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/seal"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

const (
	firstKey, secondKey = "KB_ENCRYPTION_KEY=the first long passphrase", "KB_ENCRYPTION_KEY=the second long passphrase"
	marker, control     = "xanthoptera", "ordinaryword"
)

func keepSecrets(t *testing.T, w *apptest.World) {
	w.Put(w.Admin, "open.md", control)
	w.Put(w.Admin, "private/a.md", "# "+marker+"\n\nAn earlier "+marker)
	w.Put(w.Admin, "private/a.md", "---\ntags: ["+marker+"]\n---\n# "+marker+"\n\n## "+marker+"\n\nThe "+marker+" links to [["+marker+"]].")
	kbtest.Try(w.KB.Comment(w.Ctx, w.Admin, "private/a.md", marker)).OK(t)
	kbtest.Try(w.KB.Upload(w.Ctx, w.Admin, kb.File{Path: "private/b.csv", Data: []byte("name;kind\n" + marker + ";moth\n")}, kb.Replace{})).OK(t)
	w.Settle()
	apptest.Holds(t, kbtest.Try(w.Chat.Ask(w.Ctx, w.Admin, chat.Question{Text: marker})).OK(t).Text, marker)
}

// everything returns all the bytes that an operator could read: files, a backup,
// git's objects and, for PostgreSQL, its files too.
func everything(t *testing.T, w *apptest.World) string {
	var all bytes.Buffer
	kbtest.OK(t, w.RBAC.Flush(w.Ctx))
	kbtest.Try(backup.Write(w.Ctx, w.Store, &all)).OK(t)
	all.Write(kbtest.Try(io.ReadAll(kbtest.Try(gzip.NewReader(bytes.NewReader(all.Bytes()))).OK(t))).OK(t))
	if w.Git != nil {
		kbtest.OK(t, w.Git.Sync(w.Ctx))
		all.Write(kbtest.Try(exec.Command("git", "-C", w.Config.Path, "cat-file", "--batch-all-objects", "--batch").Output()).OK(t))
	}
	if w.Store.Kind() == "postgresql" {
		kbtest.OK(t, w.Store.Write(w.Ctx, func(s db.Session) error { return s.Exec(`CHECKPOINT`) }))
		files := bytes.Join(kbtest.Try(db.Values[[]byte](w.Store.Read(w.Ctx), `SELECT pg_read_binary_file(dir || name, 0, 100000000, true)
			FROM (SELECT 'base/' || oid || '/' AS dir FROM pg_database WHERE datname = current_database()) d, pg_ls_dir(dir) name`)).OK(t), nil)
		apptest.Holds(t, string(files), control)
		all.Write(files)
	}
	kbtest.OK(t, filepath.WalkDir(w.Config.DataDir, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			// Another process reads it: closing a file in this one would drop SQLite's locks.
			all.Write(kbtest.Try(exec.Command("cat", name).Output()).OK(t))
		}
		return err
	}))
	apptest.Holds(t, all.String(), control)
	return all.String()
}

func TestNoStoreHoldsAPrivateWord(t *testing.T) {
	apptest.Each(t, apptest.Setup{}.With(firstKey, "KB_STORAGE_MODE=hybrid"), func(t *testing.T, w *apptest.World) {
		keepSecrets(t, w)
		for _, mode := range apptest.Modes() {
			apptest.Holds(t, w.Find(w.Admin, rag.Query{Text: marker, Mode: mode, Tags: []string{marker}})[0], "private/a.md")
		}
		apptest.Lacks(t, everything(t, w), marker)
	})
}

func TestQdrantHoldsNoText(t *testing.T) {
	t.Parallel()
	address := qdranttest.URL(t)
	w := apptest.New(t, apptest.Setup{}.With(firstKey, "KB_QDRANT_URL="+address, "KB_QDRANT_PREFIX=sealed"))
	defer w.RAG.DropIndex(w.Ctx)
	keepSecrets(t, w)
	connection := kbtest.Try(grpc.NewClient(strings.TrimPrefix(address, "http://"), grpc.WithTransportCredentials(insecure.NewCredentials()))).OK(t)
	defer connection.Close()
	var points string
	for _, collection := range kbtest.Try(qdrant.NewCollectionsClient(connection).List(w.Ctx, &qdrant.ListCollectionsRequest{})).OK(t).GetCollections() {
		if strings.HasPrefix(collection.GetName(), "sealed") {
			points += kbtest.Try(qdrant.NewPointsClient(connection).Scroll(w.Ctx, &qdrant.ScrollPoints{CollectionName: collection.GetName(),
				Limit: new(uint32(100)), WithPayload: qdrant.NewWithPayload(true)})).OK(t).String()
		}
	}
	apptest.Holds(t, points, w.Admin.TenantID)
	apptest.Lacks(t, points, marker, control)
}

func open(w *apptest.World, key string) error {
	_, err := seal.Open(w.Ctx, w.Store, strings.TrimPrefix(key, "KB_ENCRYPTION_KEY="))
	return err
}

func TestAKeyIsSetLaterAndThenRotated(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		keepSecrets(t, w)
		apptest.Holds(t, everything(t, w), marker)
		w = w.Another(firstKey)
		if w.Store.Kind() == "sqlite" { // PostgreSQL keeps old rows until its vacuum.
			apptest.Lacks(t, everything(t, w), marker)
		}
		apptest.Holds(t, fmt.Sprint(open(w, "")), "KB_ENCRYPTION_KEY")
		apptest.Holds(t, fmt.Sprint(open(w, secondKey)), "KB_ENCRYPTION_KEY")

		stored := func() []byte {
			return kbtest.Try(db.Value[[]byte](w.Store.Read(w.Ctx), `SELECT body FROM messages ORDER BY number`)).OK(t)
		}
		before := stored()
		kbtest.OK(t, seal.Rotate(w.Ctx, w.Store, w.Config.EncryptionKey, strings.TrimPrefix(secondKey, "KB_ENCRYPTION_KEY=")))
		if open(w, firstKey) == nil || bytes.Equal(before, stored()) {
			t.Error("the old key still opens the store, or a value is as it was")
		}
		w = w.Another(secondKey)
		apptest.Holds(t, w.Text(w.Admin, "private/b.csv"), marker)
		kbtest.Same(t, len(kbtest.Try(w.Chat.List(w.Ctx, w.Admin, chat.Filter{Search: marker})).OK(t).Items), 1)
	})
}

func TestAValueOpensOnlyWholeAndForItsOwner(t *testing.T) {
	box := kbtest.Try(seal.Open(t.Context(), dbtest.SQLite(t), "a long enough passphrase")).OK(t)
	packed := box.Pack([]byte(marker), true, "owner")
	kbtest.Same(t, kbtest.Try(box.UnpackText(packed, "owner")).OK(t), marker)
	packed[len(packed)-1]++
	for _, owner := range []string{"owner", "another"} {
		if _, err := box.Unpack(packed, owner); err == nil {
			t.Error("it was opened as", owner)
		}
		packed[len(packed)-1]--
	}
}
