package e2e_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

var kills = flag.Int("kills", killsPerStore, "how many times to kill the process, on each database")

// Each store's first kill falls in its migrations, and every third after it in an import.
const killsPerStore = 7

// victim is a store whose processes are killed, with what they had acknowledged.
type victim struct {
	install
	random *rand.Rand
	key    string
	// Each counts the acknowledged changes of one kind.
	appended, moved, written, shared int
	imports                          int
}

const boxed, imported = 5, 40

func TestKills(t *testing.T) {
	t.Parallel()
	for n := range uint64((*kills + killsPerStore - 1) / killsPerStore) {
		t.Run(fmt.Sprint("seed ", n), func(t *testing.T) {
			eachDatabase(t, func(t *testing.T, fresh func(...string) install) {
				v := &victim{install: fresh(withModel(t), "KB_STORAGE_MODE=hybrid", "KB_RATE_LIMIT=0"), random: rand.New(rand.NewPCG(n, 1))}
				v.killWhileMigrating()
				for round := 1; round < killsPerStore; round++ {
					if round%3 == 0 {
						v.killWhileImporting()
					} else {
						v.killWhileServing()
					}
				}
			})
		})
	}
}

// killWithin ends a process at a random moment.
func (v *victim) killWithin(cmd *exec.Cmd, most time.Duration) {
	time.Sleep(time.Duration(v.random.Int64N(int64(most))))
	running{cmd: cmd}.kill()
}

func (v *victim) reopen() *apptest.World {
	return apptest.New(v.t, apptest.Setup{Settings: v.env, Models: apptest.RealModel(v.t)})
}

func (v *victim) killWhileMigrating() {
	started := time.Now()
	v.run("--version")
	startup, cmd := time.Since(started), v.command("user", "list")
	kbtest.OK(v.t, cmd.Start())
	time.Sleep(startup * 3 / 4)
	v.killWithin(cmd, 80*time.Millisecond)

	w := v.reopen()
	defer w.Stop()
	v.key = w.Key(w.Admin)
	w.User("bob")
	w.User("cat")
	w.Put(w.Admin, "log.md", "start\n")
	for i := range boxed {
		w.Put(w.Admin, fmt.Sprintf("box/0/%d.md", i), "boxed")
	}
	w.ShareWith(w.Admin, "box/0/", "bob")
}

func noteText(n int) string { return fmt.Sprintf("note%dx %s", n, strings.Repeat("é\r\n", n%50)) }

func (v *victim) killWhileServing() {
	server := v.serve()
	var callers sync.WaitGroup
	repeat := func(step func() error) {
		callers.Go(func() {
			var err error
			for err == nil {
				err = step()
			}
			if errors.Is(err, errRefused) {
				v.t.Error(err)
			}
		})
	}
	call := func(count *int, tool string, arguments object) error {
		_, err := server.tool(v.key, tool, arguments)
		if err == nil {
			*count++
		}
		return err
	}
	repeat(func() error {
		return call(&v.appended, "kb_edit", object{"path": "log.md", "operation": "append", "content": fmt.Sprintf("line%d\n", v.appended)})
	})
	repeat(func() error {
		return call(&v.moved, "kb_move", object{"from": fmt.Sprintf("box/%d/", v.moved), "to": fmt.Sprintf("box/%d/", v.moved+1)})
	})
	repeat(func() error {
		if v.shared < v.written {
			return call(&v.shared, "kb_share", object{"path": fmt.Sprintf("notes/%d.md", v.shared), "recipients": []string{"bob", "cat"}})
		}
		return call(&v.written, "kb_write", object{"path": fmt.Sprintf("notes/%d.md", v.written), "content": noteText(v.written)})
	})
	v.killWithin(server.cmd, 700*time.Millisecond)
	callers.Wait()

	w := v.reopen()
	defer w.Stop()
	v.checkChanges(w)
	v.checkFollowers(w)
}

// settled takes a count as it was found: all that was acknowledged, and at most the one change under way.
func (v *victim) settled(what string, acknowledged *int, found int) {
	if found != *acknowledged && found != *acknowledged+1 {
		v.t.Fatalf("%d %s were acknowledged, and %d are there", *acknowledged, what, found)
	}
	*acknowledged = found
}

func (v *victim) checkChanges(w *apptest.World) {
	t, bob, cat := v.t, w.As("bob"), w.As("cat")
	lines := strings.Fields(w.Text(w.Admin, "log.md"))[1:]
	v.settled("appends", &v.appended, len(lines))
	for i, line := range lines {
		kbtest.Same(t, line, fmt.Sprint("line", i))
	}
	box := w.Paths(w.Admin, "box/")
	v.settled("moves", &v.moved, kbtest.Try(strconv.Atoi(path.Base(path.Dir(box[0])))).OK(t))
	kbtest.Same(t, len(w.Paths(w.Admin, path.Dir(box[0]))), boxed)
	kbtest.Same(t, w.Paths(bob, "/kb/users/admin/box/"), box)

	inNotes := func(reader rbac.Caller) int {
		return strings.Count(strings.Join(w.Paths(reader, "/kb/"), " "), "/notes/")
	}
	v.settled("writes", &v.written, inNotes(w.Admin))
	for n := range v.written {
		kbtest.Same(t, w.Text(w.Admin, fmt.Sprintf("notes/%d.md", n)), noteText(n))
	}
	v.settled("shares", &v.shared, inNotes(bob))
	kbtest.Same(t, inNotes(cat), v.shared)
	recorded := kbtest.Try(db.Value[int](w.Store.Read(w.Ctx), `SELECT COUNT(*) FROM audit WHERE action = 'share' AND path LIKE '%/notes/%'`)).OK(t)
	kbtest.Same(t, recorded, 2*v.shared)
}

// checkFollowers has the index and git catch up.
func (v *victim) checkFollowers(w *apptest.World) {
	t := v.t
	w.Settle()
	kbtest.Same(t, kbtest.Try(w.RAG.Backlog(w.Ctx)).OK(t), rag.Backlog{})
	kbtest.Same(t, slices.Sorted(slices.Values(w.Find(w.As("bob"), rag.Query{Text: "boxed", Mode: "semantic", Contexts: []string{"/kb/users/admin/box/"}}))), w.Paths(w.Admin, "box/"))
	for n := max(0, v.written-5); n < v.written; n++ {
		apptest.Holds(t, fmt.Sprint(w.Find(w.Admin, rag.Query{Text: fmt.Sprintf("note%dx", n), Mode: "keyword", Limit: 1})), fmt.Sprintf("notes/%d.md", n))
	}
	kbtest.OK(t, w.Git.Sync(w.Ctx))
	git := func(args ...string) string {
		return output(t, v.program("git", append([]string{"-C", w.Config.Path}, args...)...))
	}
	git("fsck", "--strict")
	kbtest.Same(t, git("status", "--porcelain"), "")
	kbtest.Same(t, strings.Fields(strings.ReplaceAll(git("ls-files"), "default/", "/kb/")), w.Paths(w.Admin, "/kb/"))
	kbtest.Same(t, git("show", "HEAD:default/users/admin/log.md"), strings.TrimSpace(w.Text(w.Admin, "log.md")))
	if w.Store.Kind() == "sqlite" {
		kbtest.Same(t, kbtest.Try(db.Value[string](w.Store.Read(w.Ctx), `PRAGMA integrity_check`)).OK(t), "ok")
	}
}

func (v *victim) killWhileImporting() {
	t, dir := v.t, filepath.Join(v.home, "files")
	text := func(round, n int) string { return fmt.Sprintf("File %d, in round %d.", n, round) }
	v.imports++
	kbtest.OK(t, os.MkdirAll(dir, 0o700))
	for n := range imported {
		kbtest.OK(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(n, ".md")), []byte(text(v.imports, n)), 0o600))
	}
	cmd := v.command("import", dir, "--to", "files")
	kbtest.OK(t, cmd.Start())
	v.killWithin(cmd, 400*time.Millisecond)
	v.run("import", dir, "--to", "files")

	w := v.reopen()
	defer w.Stop()
	for n := range imported {
		doc := kbtest.Try(w.KB.Read(w.Ctx, w.Admin, kb.ReadRequest{Path: fmt.Sprintf("files/%d.md", n)})).OK(t)
		kbtest.Same(t, fmt.Sprint(doc.Version, doc.Content), fmt.Sprint(v.imports, text(v.imports, n)))
	}
	v.checkFollowers(w)
}
