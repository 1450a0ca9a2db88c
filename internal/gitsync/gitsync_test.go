package gitsync_test

import (
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gitsync"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

// repository is a world's git folder, as someone with the real git sees it.
type repository struct {
	t   *testing.T
	dir string
}

func (r repository) git(args ...string) string {
	r.t.Helper()
	if _, err := exec.LookPath("git"); err != nil {
		testenv.Missing(r.t, "git", `install the package "git"`)
	}
	out, err := exec.Command("git", append([]string{"-C", r.dir, "-c", "user.name=Outsider", "-c", "user.email=o@example.com", "-c", "core.quotePath=false"}, args...)...).CombinedOutput()
	if err != nil {
		r.t.Fatalf("git %v: %v: %s", args, err, out)
	}
	return strings.TrimSpace(string(out))
}

func (r repository) write(name, text string) {
	kbtest.OK(r.t, os.MkdirAll(filepath.Dir(filepath.Join(r.dir, name)), 0o700))
	kbtest.OK(r.t, os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o600))
}

func (r repository) read(name string) string {
	return string(kbtest.Try(os.ReadFile(filepath.Join(r.dir, name))).OK(r.t))
}

func (r repository) isSound() {
	r.t.Helper()
	r.git("fsck", "--strict")
	kbtest.Same(r.t, r.git("status", "--porcelain"), "")
}

func synced(t *testing.T, w *apptest.World) repository {
	t.Helper()
	kbtest.OK(t, w.Git.Sync(w.Ctx))
	return repository{t, w.Config.Path}
}

func status(t *testing.T, w *apptest.World) gitsync.Status {
	return kbtest.Try(w.Git.Status(w.Ctx, w.Admin.TenantID)).OK(t)
}

var hybrid, filesLead = apptest.Setup{}.With("KB_STORAGE_MODE=hybrid"), apptest.Setup{}.With("KB_STORAGE_MODE=git")

func TestAFileThatACrashCutShortIsReplaced(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, hybrid)
	r := synced(t, w)
	r.write(".git/kbmcp.part", "half a doc")
	w.Put(w.Admin, "a.md", "whole")
	synced(t, w).isSound()
	kbtest.Same(t, r.read("default/users/admin/a.md"), "whole")
	if _, err := os.Stat(filepath.Join(r.dir, ".git/kbmcp.part")); err == nil {
		t.Error("the part is still there")
	}
}

func TestEachChangeIsACommitByItsAuthor(t *testing.T) {
	apptest.Each(t, hybrid, func(t *testing.T, w *apptest.World) {
		alice := w.Add(rbac.NewUser{Name: "alice", DisplayName: "Alice <A>", Email: "alice@example.com"})
		w.Put(alice, "notes/a.md", "one\r\n")
		w.Put(alice, "notes/a.md", "two\r\n")
		w.Put(w.Admin, "/kb/shared/b.md", "gone soon")
		kbtest.Try(w.KB.Move(w.Ctx, alice, "notes", "archive")).OK(t)
		kbtest.Try(w.KB.Delete(w.Ctx, w.Admin, kb.DeleteRequest{Path: "/kb/shared/b.md"})).OK(t)
		kbtest.Same(t, status(t, w).Backlog, int64(5))
		r := synced(t, w)
		kbtest.Lists(t, strings.Split(r.git("log", "--reverse", "--format=%an %ae: %s"), "\n"),
			"Alice A alice@example.com: Write /kb/users/alice/notes/a.md", "Alice A alice@example.com: Write /kb/users/alice/notes/a.md",
			"admin admin@localhost: Write /kb/shared/b.md", "Alice A alice@example.com: Move /kb/users/alice/notes/a.md to /kb/users/alice/archive/a.md",
			"admin admin@localhost: Delete /kb/shared/b.md")
		kbtest.Same(t, r.git("ls-files")+r.read("default/users/alice/archive/a.md"), "default/users/alice/archive/a.mdtwo\r\n")
		r.isSound()

		r.write("default/users/alice/archive/a.md", "an edit that does not count")
		r.git("gc", "--quiet")
		w.Put(w.Tenant("other"), "c.md", "theirs")
		synced(t, w)
		kbtest.Same(t, w.Text(alice, "archive/a.md"), "two\r\n")
		kbtest.OK(t, w.RemoveTenant(w.Ctx, w.Admin, "other", true))
		apptest.Lacks(t, synced(t, w).git("ls-files"), "other/")
		kbtest.Same(t, status(t, w), gitsync.Status{})
	})
}

func TestNoPathReachesIntoGit(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, filesLead)
	var stored []string
	for _, name := range []string{".git/config", ".GIT/x.md", "git~1/x.md", ".g\u200cit/x.md", ".gitattributes", ".gitmodules", "a%2Eb.md", "100%.md", "con.md", "what?.md", "dot./x.md", "会议.md", "a.md", "a/b.md", "a-b.md"} {
		if saved, err := w.KB.Write(w.Ctx, w.Admin, "/kb/shared/"+name, name, kb.Replace{}); err == nil {
			stored = append(stored, string(saved.Path))
		}
	}
	r := synced(t, w)
	r.isSound()
	apptest.Lacks(t, strings.ToLower(r.git("ls-files")), "/.", "~1", "?", "con.md")
	kbtest.Same(t, len(strings.Split(r.git("ls-files"), "\n")), len(stored))
	synced(t, w)
	kbtest.Same(t, w.Paths(w.Admin, "/kb/shared"), slices.Sorted(slices.Values(stored)))

	kbtest.OK(t, os.Symlink("../../.git", filepath.Join(r.dir, "default/shared/door")))
	w.Put(w.Admin, "/kb/shared/door/config", "[core]")
	synced(t, w)
	apptest.Holds(t, r.read(".git/config"), "bare")
	apptest.Holds(t, status(t, w).Problems[0], "door/config", "link")
}

func TestAGitFailureFailsNoWriteAndIsCaughtUp(t *testing.T) {
	t.Parallel()
	remote := repository{t, filepath.Join(t.TempDir(), "remote.git")}
	w := apptest.New(t, hybrid.With("KB_GIT_REMOTE="+remote.dir))
	kbtest.OK(t, os.WriteFile(w.Config.Path, nil, 0o600))
	w.Put(w.Admin, "a.md", "text")
	if w.Git.Sync(w.Ctx) == nil || status(t, w).Backlog != 1 || status(t, w).Error == "" {
		t.Fatalf("the failure does not show: %+v", status(t, w))
	}
	kbtest.OK(t, os.Remove(w.Config.Path))
	apptest.Holds(t, fmt.Sprint(w.Git.Sync(w.Ctx)), "push failed")
	kbtest.Same(t, []any{status(t, w).Backlog, status(t, w).Unpushed}, []any{int64(0), true})

	repository{t, t.TempDir()}.git("init", "--quiet", "--bare", remote.dir)
	synced(t, w.Another())
	kbtest.Same(t, remote.git("show", "main:default/users/admin/a.md"), "text")
	kbtest.Same(t, status(t, w), gitsync.Status{})
}

func TestTheFilesLead(t *testing.T) {
	apptest.Each(t, filesLead, func(t *testing.T, w *apptest.World) {
		bob := w.User("bob")
		for _, name := range []string{"edited", "renamed", "removed", "both", "kept"} {
			w.Put(w.Admin, name+".md", "first "+name)
		}
		w.ShareWith(w.Admin, "renamed.md", "bob")
		r := synced(t, w)
		const home = "default/users/admin/"
		r.write(home+"edited.md", "edited outside")
		r.git("mv", home+"renamed.md", home+"new name.md")
		r.git("rm", "--quiet", home+"removed.md", home+"kept.md")
		r.git("commit", "--quiet", "--all", "--message", "From outside")
		r.write(home+"added.md", "not committed")
		r.write(home+"both.md", "the file's side")
		r.write(home+"broken.pdf", "no PDF")
		w.Put(w.Admin, "both.md", "the database's side")
		w.Put(w.Admin, "kept.md", "changed meanwhile")
		synced(t, w)

		got := map[string]string{}
		for _, at := range w.Paths(w.Admin, "/kb/users/me") {
			got[path.Base(at)] = w.Text(w.Admin, at)
			kbtest.Same(t, r.read(home+path.Base(at)), got[path.Base(at)])
		}
		kbtest.Same(t, got, map[string]string{"edited.md": "edited outside", "new name.md": "first renamed", "added.md": "not committed",
			"both.md": "the file's side", "both.conflict-1.md": "the database's side", "kept.md": "changed meanwhile"})
		kbtest.Lists(t, w.Paths(bob, "/kb/"), "/kb/users/admin/new name.md")
		kbtest.Same(t, w.Find(w.Admin, rag.Query{Text: "committed"})[0], "/kb/users/admin/added.md")
		apptest.Holds(t, fmt.Sprint(status(t, w).Problems), "broken.pdf")
		kbtest.OK(t, os.Remove(filepath.Join(r.dir, home+"broken.pdf")))
		head := r.git("rev-parse", "HEAD")
		synced(t, w).isSound()
		kbtest.Same(t, []any{r.git("rev-parse", "HEAD"), status(t, w)}, []any{head, gitsync.Status{}})
	})
}

func TestAStoreIsRebuiltFromARemoteAndKeptInStepWithIt(t *testing.T) {
	t.Parallel()
	remote := filepath.Join(t.TempDir(), "remote.git")
	repository{t, t.TempDir()}.git("init", "--quiet", "--bare", remote)
	first := apptest.New(t, filesLead.With("KB_GIT_REMOTE="+remote))
	alice := first.User("alice")
	first.Unit(alice, rbac.Team, "eng")
	first.Unit(first.Admin, rbac.Collection, "payroll")
	first.Put(alice, "private/a.md", "hers")
	first.Put(alice, "/kb/teams/eng/b.md", "the team's")
	first.Put(first.Admin, "/kb/collections/payroll/c.md", "figures")
	first.Put(first.Admin, "/kb/shared/d.md", "for all")
	first.Put(first.Tenant("other"), "/kb/shared/e.md", "theirs")
	synced(t, first)

	second := apptest.New(t, filesLead.With("KB_GIT_REMOTE="+remote))
	synced(t, second).isSound()
	// Who could read what is not in the repository, so spaces come back closed.
	bob := second.User("bob")
	kbtest.Lists(t, second.Paths(bob, "/kb/"), "/kb/shared/d.md")
	kbtest.Try(second.RBAC.AddUnit(second.Ctx, bob, rbac.NewUnit{Kind: rbac.Team, Name: "eng"})).Refused(t, fault.Conflict)
	kbtest.OK(t, second.RBAC.Join(second.Ctx, second.Admin, rbac.Team, "eng", []string{"alice"}, "owner"))
	kbtest.OK(t, second.RBAC.OpenCollection(second.Ctx, second.Admin, "payroll"))
	kbtest.Same(t, second.Paths(second.As("alice"), "/kb/"), first.Paths(alice, "/kb/"))
	kbtest.Same(t, second.Text(kbtest.Try(second.RBAC.Local(second.Ctx, "other", "admin")).OK(t), "/kb/shared/e.md"), "theirs")

	second.Put(second.Admin, "/kb/shared/d.md", "from the second")
	synced(t, second)
	first.Put(first.Admin, "/kb/shared/d.md", "from the first")
	_ = first.Git.Sync(first.Ctx) // Its push is refused, until it has fetched.
	synced(t, first.Another()).isSound()
	synced(t, second.Another()).isSound()
	for _, w := range []*apptest.World{first, second} {
		kbtest.Same(t, w.Text(w.Admin, "/kb/shared/d.md")+", "+w.Text(w.Admin, "/kb/shared/d.conflict-1.md"), "from the first, from the second")
	}
}
