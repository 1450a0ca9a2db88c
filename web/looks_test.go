package web_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/demo"
	"github.com/kbmcp/kbmcp/internal/folder"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

var (
	screenshots = flag.String("screenshots", "", "a folder for pictures of every page")
	morePages   = flag.String("import", "", "a folder of documents to show in them")
)

func TestEveryPageFitsADesktopAndAPhone(t *testing.T) {
	w := underPrefix(t, apptest.Setup{Models: apptest.RealModel(t)})
	kbtest.Try(demo.Fill(w.Ctx, w.App)).OK(t)
	kbtest.Try(w.RBAC.GrantRole(w.Ctx, w.Admin, rbac.Assignment{Role: "admin", User: "alice"})).OK(t)
	kbtest.OK(t, w.RBAC.Join(w.Ctx, w.Admin, rbac.Team, "engineering", []string{"alice"}, ""))
	alice, document := w.As("alice"), "/kb/shared/time-off.md"
	w.Put(alice, document, w.Text(alice, document)+"\nSee also [[expenses]].\n")
	if *morePages != "" {
		kbtest.Try((&folder.Import{KB: w.KB, RBAC: w.RBAC, Caller: alice, From: *morePages, To: "/kb/shared/handbook"}).Run(w.Ctx)).OK(t)
	}
	w.Settle()
	answer := kbtest.Try(w.Chat.Ask(w.Ctx, alice, chat.Question{Text: demo.Question})).OK(t)
	pages := everyPage(document, answer.ChatID, "engineering")
	pages["sharing"] = pages["document"]
	if imported := w.Find(alice, rag.Query{Text: "table of benefits", Contexts: []string{"/kb/shared/handbook"}}); len(imported) > 0 {
		pages["imported"] = "/d" + imported[0]
	}
	b := signedIn(t, w, "alice")
	for scheme, size := range map[string][2]int64{"light": {1280, 800}, "dark": {390, 844}} {
		b.do(chromedp.EmulateViewport(size[0], size[1]))
		kbtest.Try(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})).OK(t)
		for name, address := range pages {
			if b.open(address); name == "sharing" {
				b.click("Share")
			}
			if over := b.value("document.documentElement.scrollWidth > innerWidth"); over != "false" {
				t.Errorf("the page %s is wider than %d pixels", name, size[0])
			}
			if *screenshots != "" {
				picture := kbtest.Try(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())).OK(t)
				kbtest.OK(t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%d-%s.png", size[0], name)), picture, 0o644))
			}
		}
	}
}
