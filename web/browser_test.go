package web_test

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

// browser is one person's Chromium. Its methods wait until they can act.
type browser struct {
	t    *testing.T
	ctx  context.Context
	site string
}

// newBrowser fails the test on any script error, and on anything that the page's policy blocks.
func newBrowser(t *testing.T, site string) browser {
	program, err := exec.LookPath("chromium")
	if err != nil {
		testenv.Missing(t, "Chromium", "install the package chromium")
	}
	ctx, release := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.NoSandbox,
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WindowSize(1280, 800))...)
	t.Cleanup(release)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	b := browser{t: t, ctx: ctx, site: site}
	kbtest.OK(t, chromedp.Do(ctx))
	kbtest.OK(t, chromedp.Listen(ctx, func(event any) {
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			t.Errorf("a script failed: %s", apptest.JSON(t, e.ExceptionDetails))
		case *log.EventEntryAdded:
			if e.Entry.Source == "security" {
				t.Errorf("a page tried what its policy forbids: %s", e.Entry.Text)
			}
		case *page.EventJavascriptDialogOpening:
			t.Errorf("a dialog opened: %s", e.Message)
		}
	}))
	return b
}

func (b browser) do(action chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, action); err != nil {
		b.t.Fatalf("%v, on this page:\n%s", err, b.text())
	}
}

// value is "" while the page is between two documents.
func (b browser) value(script string) string {
	text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
	return text
}

func (b browser) text() string { return b.value("document.body.innerText") }

func (b browser) until(script string) {
	b.t.Helper()
	defer func() {
		if b.t.Failed() {
			b.t.Logf("at %s:\n%.2000s", b.value("location"), b.text())
		}
	}()
	apptest.Eventually(b.t, script, func() bool {
		return b.value(`"ready" in document.documentElement.dataset && Boolean(`+script+`)`) == "true"
	})
}

func (b browser) open(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.site + strings.TrimPrefix(path, b.site)))
	b.until("document.readyState === 'complete'")
}

func (b browser) sees(words ...string) {
	b.t.Helper()
	for _, word := range words {
		b.until(fmt.Sprintf("document.body.innerText.includes(%q)", word))
	}
}

// click presses, with the mouse, the first visible link or button that starts with a label.
func (b browser) click(label string) {
	b.t.Helper()
	b.until(fmt.Sprintf(`(document.querySelector("[data-target]")?.removeAttribute("data-target"),
		[...(document.querySelector("dialog[open]") ?? document).querySelectorAll("a, button")]
		.find((e) => e.checkVisibility() && e.innerText.trim().startsWith(%q) && !e.closest(".side, .trail"))?.toggleAttribute("data-target"))`, label))
	b.do(chromedp.Click("[data-target]"))
}

func (b browser) fill(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("document.querySelector(%q)?.checkVisibility()", selector))
	b.do(chromedp.SendKeys(selector, text))
}

// signedIn opens a browser by a link that works once.
func signedIn(t *testing.T, w *apptest.World, name string) browser {
	b := newBrowser(t, string(w.Site))
	b.do(chromedp.Navigate(w.Site.SignIn(kbtest.Try(w.Auth.SignInLink(w.Ctx, w.Admin, name)).OK(t).Token)))
	b.sees("Sign out")
	return b
}

// underPrefix serves the pages under /kb, so that every test also tries that.
func underPrefix(t *testing.T, setup apptest.Setup) *apptest.World {
	probe := kbtest.Try(net.Listen("tcp", "127.0.0.1:0")).OK(t)
	kbtest.OK(t, probe.Close())
	setup.Served = true
	return apptest.New(t, setup.With("KB_LISTEN="+probe.Addr().String(), "KB_PUBLIC_URL=http://"+probe.Addr().String()+"/kb"))
}
