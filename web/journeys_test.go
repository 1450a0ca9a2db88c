package web_test

import (
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestUploadSearchShareRestrictAndChat(t *testing.T) {
	llm := apptest.NewLLM(t)
	w := underPrefix(t, apptest.Setup{Models: apptest.RealModel(t), Settings: llm.Settings()})
	w.Add(rbac.NewUser{Name: "alice", Role: "admin"})
	bobsKey := w.Key(w.User("bob"))
	alice, bob := signedIn(t, w, "alice"), newBrowser(t, string(w.Site))

	file := filepath.Join(t.TempDir(), "pets & más.md")
	kbtest.OK(t, os.WriteFile(file, []byte("# Pets\n\n## Health\n\nOur puppy visits the veterinarian on Thursday.\n"), 0o600))
	alice.open("/drive/kb/users/alice/")
	alice.do(chromedp.SetUploadFiles("[data-upload]", []string{file}))
	alice.until(`document.querySelector("table")?.innerText.includes("pets & más.md")`)
	alice.fill("[data-hotkey]", "dog doctor Thursday\r")
	alice.until(`document.querySelector("mark")?.innerText === "Thursday"`)
	alice.click("Pets")
	alice.until(`document.querySelector(":target")?.innerText === "Health"`)
	document := alice.value("location.origin + location.pathname")

	// Signing in leads back to the page, which is not there for bob until it is shared.
	bob.open(document)
	bob.fill("[name=key]", bobsKey+"\r")
	bob.sees("does not exist or is not open to you")
	apptest.Lacks(t, bob.text(), "Thursday", "Administration")
	alice.click("Share")
	alice.fill("[name=recipients]", "bob")
	alice.fill("[name=message]", "For Thursday\r")
	alice.sees("used 0 times")
	bob.open("/shared")
	bob.sees("For Thursday", "alice")
	bob.open(document)
	bob.sees("on Thursday")
	apptest.Lacks(t, bob.text(), "Edit", "Move or delete")

	// The answer streams, and its citation opens the document.
	release := make(chan struct{})
	llm.Play(func(w http.ResponseWriter, r *http.Request) {
		apptest.Begins("It is ")(w, r)
		<-release
		apptest.Says("this week [1].")(w, r)
	})
	finish := sync.OnceFunc(func() { close(release) })
	defer finish()
	bob.open("/chats")
	bob.fill("[name=question]", "When does the puppy go to the veterinarian?\r")
	bob.sees("It is")
	finish()
	bob.until(`document.querySelector(".citations")`)
	conversation := bob.value("location")
	bob.click("Share and settings")
	bob.fill(`[name="permissions.0.user_id"]`, "alice\r")
	bob.sees("Remove")
	alice.open(conversation)
	alice.sees("this week")
	bob.open(conversation)
	bob.fill("[name=question]", "And which veterinarian sees the puppy?\r")
	alice.sees("And which veterinarian", "So it is")
	bob.click("1")
	bob.sees("on Thursday")

	alice.open(document)
	alice.click("Share")
	alice.click("Make a read-only link")
	alice.sees("/kb/s/")
	link := alice.value(`document.querySelector("[data-result] code").innerText`)
	apptest.Send(t, "GET "+link, "", nil, "Accept", "text/html").Is(200, "<h2", "on Thursday").Lacks("alice", "Sign out")
	alice.click("Remove")
	apptest.Eventually(t, "the share has ended", func() bool { return len(w.Paths(w.As("bob"), "/kb/")) == 0 })
	bob.open(conversation)
	bob.until(`document.querySelectorAll(".withheld").length === 2`)
	apptest.Lacks(t, bob.value("document.body.innerHTML"), "this week", "Thursday", "más")

	// A knowledge base is restricted from its group's tab.
	w.Unit(w.Admin, rbac.Collection, "payroll")
	w.Unit(w.Admin, rbac.Group, "finance", "alice")
	w.Put(w.Admin, "/kb/collections/payroll/bands.md", "Salaries rise in spring.")
	bob.open("/search?q=salaries")
	bob.sees("rise in spring")
	alice.open("/spaces/group/finance")
	alice.click("Knowledge Bases")
	alice.click("Assign")
	alice.sees("Remove")
	alice.open("/drive/kb/collections/")
	alice.sees("finance")
	for _, path := range []string{"/search?q=salaries", "/", "/drive/kb/collections/", "/spaces/collection"} {
		bob.open(path)
		apptest.Lacks(t, bob.text(), "spring", "payroll")
	}
}

func TestEditingLosesNothing(t *testing.T) {
	w := underPrefix(t, apptest.Setup{})
	editor := w.Add(rbac.NewUser{Name: "bob", Role: "kb_editor"})
	b := signedIn(t, w, "admin")
	const path = "/kb/shared/tides.md"
	b.open("/new/kb/shared/")
	b.fill("[name=name]", "tides")
	b.fill("[name=content]", "High water is at noon.")
	b.click("Save")
	b.sees("Version 1")

	kbtest.Try(w.KB.Editing(w.Ctx, editor, path)).OK(t)
	b.click("Edit")
	b.sees("Also being edited by bob")
	w.Put(editor, path, "High water is at dusk.")
	b.fill("[name=content]", " Mine.")
	b.click("Save")
	b.sees("bob saved version 2", "at dusk")
	kbtest.Same(t, w.Text(editor, path), "High water is at dusk.")
	b.click("Save")
	b.sees("Version 3", "Mine.")

	b.fill("[name=content]", "Is it?")
	b.click("Comment")
	b.until(`document.querySelector(".comment")?.innerText.includes("Is it?")`)
	b.click("History")
	b.sees("at dusk", "Mine.")
	b.open("/d" + path)
	b.click("Move or delete")
	b.click("Delete")
	b.click("Restore")
	b.sees("Mine.")
	kbtest.Lists(t, w.Paths(editor, "/kb/shared/"), path)

	b.open("/keys")
	b.fill("[name=name]", "Laptop\r")
	b.until(`!document.body.innerText.includes("YOUR_KEY")`)
	w.Do("GET /api/v1/kb/me", b.value(`document.querySelector("[data-result] code").innerText`), nil).Is(200, "admin")
}

func TestSigningInThroughTheProvider(t *testing.T) {
	_, trust := apptest.Provider(t)
	w := underPrefix(t, apptest.Setup{Settings: trust})
	b := newBrowser(t, string(w.Site))
	b.open("/keys")
	b.click("Sign in with your organisation")
	b.until(`document.querySelector(".problem")`)
	apptest.Lacks(t, b.text(), "Sign out")

	w.Add(rbac.NewUser{Name: "jane", Email: mockoidc.DefaultUser().Email})
	b.open("/keys")
	b.click("Sign in with your organisation")
	b.sees("My keys", "jane", "Make a key")
	kbtest.Same(t, b.value("document.cookie"), "")
	b.do(chromedp.Click(".me button"))
	b.sees("Sign in to kbmcp")
	b.open("/keys")
	apptest.Lacks(t, b.text(), "jane")
}
