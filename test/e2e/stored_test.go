package e2e_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// Each folder under testdata holds one store as a release left it: as a data folder, as a
// dump of PostgreSQL and as a backup. None is ever changed or removed.

var newFixture = flag.String("fixture", "", "write the fixtures of this build into testdata, under this name")

const (
	fixtureKey   = "KB_ENCRYPTION_KEY=the key of the stored fixtures"
	fixtureBytes = "\ufeff---\r\ntags: [sea]\r\n---\r\n# Tides 潮\r\nHigh water is at dusk. See [[team:crew/rota]].\r\n"
)

// fill uses every table that holds something of a person's, and returns bob's key.
func fill(t *testing.T, in install) string {
	w := apptest.New(t, apptest.Setup{Settings: in.env, Models: apptest.RealModel(t)})
	defer w.Stop()
	ann, bob := w.User("ann"), w.User("bob")
	for _, line := range []string{"group add finance --member ann", "collection add pay", "role add scribe --allow write:/kb/collections/pay", "role grant scribe ann",
		"collection restrict pay finance", "workspace add launch --as ann", "workspace archive launch", "quota set bob --documents 7"} {
		in.run(strings.Fields(line)...)
	}
	w.Unit(ann, rbac.Team, "crew", "bob")
	w.Put(ann, "/kb/teams/crew/rota.md", "Bob has the night watch.")
	w.Put(ann, "/kb/collections/pay/bands.md", "Salaries rise in spring.")
	w.Put(ann, "private/diary.md", "The puppy saw the veterinarian.")
	w.Put(ann, "old.md", "High water is at noon.")
	kbtest.Try(w.KB.Move(w.Ctx, ann, "old.md", "tides.md")).OK(t)
	w.Put(ann, "tides.md", fixtureBytes)
	w.ShareWith(ann, "tides.md", "bob")
	kbtest.Try(w.KB.Comment(w.Ctx, ann, "tides.md", "Checked against the almanac.")).OK(t)
	kbtest.Try(w.KB.Upload(w.Ctx, ann, kb.File{Path: "boats.csv", Data: []byte("name;length\nGull;7\n")}, kb.Replace{})).OK(t)
	w.Put(ann, "gone.md", "Deleted, not purged.")
	kbtest.Try(w.KB.Delete(w.Ctx, ann, kb.DeleteRequest{Path: "gone.md"})).OK(t)
	w.Put(w.Tenant("acme"), "/kb/public/about.md", "Acme makes anvils.")
	w.Settle()
	kbtest.Try(w.Chat.Ask(w.Ctx, bob, chat.Question{Text: "When is high water?"})).OK(t)
	if w.Git != nil {
		kbtest.OK(t, w.Git.Sync(w.Ctx))
	}
	return w.Key(bob, "kb_read")
}

func opensWhole(t *testing.T, in install, bobsKey string) {
	w := apptest.New(t, apptest.Setup{Settings: in.env, Models: apptest.RealModel(t)})
	ann, bob := w.As("ann"), kbtest.Try(w.Auth.Verify(w.Ctx, auth.Credential{Secret: bobsKey})).OK(t)
	kbtest.Lists(t, w.Paths(bob, "/kb/"), "/kb/teams/crew/rota.md", "/kb/users/ann/tides.md")
	kbtest.Try(w.KB.Write(w.Ctx, bob, "new.md", "x", kb.Replace{})).Refused(t, fault.Forbidden)
	tides := kbtest.Try(w.KB.Read(w.Ctx, bob, kb.ReadRequest{Path: "[[user:ann/old]]"})).OK(t)
	kbtest.Same(t, tides.Content, fixtureBytes)
	apptest.Holds(t, apptest.JSON(t, tides), "almanac", "crew/rota.md", `"sea"`)
	apptest.Holds(t, kbtest.Try(w.KB.Read(w.Ctx, ann, kb.ReadRequest{Path: "tides.md", Version: 1})).OK(t).Content, "noon")
	kbtest.Same(t, string(kbtest.Try(w.KB.Download(w.Ctx, ann, "boats.csv", 0)).OK(t).Data), "name;length\nGull;7\n")
	kbtest.Try(w.KB.Restore(w.Ctx, ann, "gone.md", 0)).OK(t)
	w.Put(ann, "/kb/collections/pay/bands.md", w.Text(ann, "/kb/collections/pay/bands.md")+" Or later.")
	w.Settle()
	apptest.Holds(t, w.Find(ann, rag.Query{Text: "dog doctor"})[0], "private/diary.md")
	chats := kbtest.Try(w.Chat.List(w.Ctx, bob, chat.Filter{})).OK(t).Items
	apptest.Holds(t, kbtest.Try(w.Chat.Export(w.Ctx, bob, chats[0].ID)).OK(t).Markdown(), "When is high water?", "at dusk")
	apptest.Holds(t, in.run("search", "anvils", "--tenant", "acme")+in.run("quota", "show", "bob")+in.run("workspace", "list")+in.run("audit", "--action", "share"),
		"about.md", "documents 7", "archived", "user bob")
	if w.Git != nil {
		kbtest.OK(t, w.Git.Sync(w.Ctx))
		apptest.Holds(t, output(t, in.program("git", "-C", w.Config.Path, "log", "--patch")), "+High water is at noon.", "Or later.")
	}
}

func TestWriteFixtures(t *testing.T) {
	if *newFixture == "" {
		t.Skip("it needs -fixture")
	}
	dir := kbtest.Try(filepath.Abs(filepath.Join("testdata", *newFixture))).OK(t)
	kbtest.OK(t, os.Mkdir(dir, 0o755))
	in := newInstall(t, fixtureKey, "KB_STORAGE_MODE=hybrid")
	kbtest.OK(t, os.WriteFile(dir+"/key.txt", []byte(fill(t, in)), 0o644))
	in.run("backup", dir+"/backup.kbmcp")
	output(t, in.program("tar", "-czf", dir+"/data.tar.gz", "data"))
	database := dbtest.PostgresURL(t)
	newInstall(t, "KB_DATABASE_URL="+database).run("restore", dir+"/backup.kbmcp")
	output(t, in.program("pg_dump", "--no-owner", "--format=custom", "--file="+dir+"/postgresql.dump", database))
}

func TestWhatEachReleaseStoredOpensWhole(t *testing.T) {
	t.Parallel()
	for _, release := range kbtest.Try(os.ReadDir("testdata")).OK(t) {
		dir := kbtest.Try(filepath.Abs(filepath.Join("testdata", release.Name()))).OK(t)
		key := string(kbtest.Try(os.ReadFile(dir + "/key.txt")).OK(t))
		settings := []string{withModel(t), fixtureKey}
		t.Run(release.Name()+" data folder", func(t *testing.T) {
			in := newInstall(t, settings...).with("KB_STORAGE_MODE=hybrid")
			output(t, in.program("tar", "--no-same-owner", "-xzf", dir+"/data.tar.gz"))
			opensWhole(t, in, key)
		})
		t.Run(release.Name()+" dump", func(t *testing.T) {
			database := dbtest.PostgresURL(t)
			in := newInstall(t, settings...).with("KB_DATABASE_URL=" + database)
			output(t, in.program("pg_restore", "--no-owner", "--dbname="+database, dir+"/postgresql.dump"))
			opensWhole(t, in, key)
		})
		t.Run(release.Name()+" backup", func(t *testing.T) {
			eachDatabase(t, func(t *testing.T, fresh func(...string) install) {
				in := fresh(settings...)
				in.run("restore", dir+"/backup.kbmcp")
				opensWhole(t, in, key)
			})
		})
	}
}
