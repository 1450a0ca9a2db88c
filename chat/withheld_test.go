package chat_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestForbiddenTextIsInNoPrompt(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		endpoint := apptest.NewLLM(t)
		w = w.Another(endpoint.Settings()...)
		alice, bob := w.User("alice"), w.User("bob")
		w.Put(alice, "budget.md", budget)
		w.Put(w.Admin, "/kb/shared/move.md", "The budget for the office move is not public.")
		w.Put(w.Admin, "/kb/shared/holidays.md", holidays)
		const elsewhere = "How many days of paid holiday do employees get each year?"
		prompt := func() string { return strings.Join(endpoint.Take(), "") }

		id := ask(t, w, bob, "", budgetQuestion).ChatID
		apptest.Lacks(t, prompt(), "480000")

		w.ShareWith(alice, "budget.md", "bob")
		endpoint.Play(apptest.Says("It is 480000 [1][2]."), apptest.Says("28 days [1], and as I said, 480000."))
		ask(t, w, bob, id, budgetQuestion)
		apptest.Holds(t, prompt(), "480000")
		// This answer cites another document, and has the figure from the history alone.
		kbtest.Lists(t, cited(ask(t, w, bob, id, elsewhere)), "holidays.md")
		apptest.Holds(t, prompt(), "It is 480000")

		w.Unshare(alice, "budget.md", "bob")
		ask(t, w, bob, id, budgetQuestion)
		after := prompt()
		apptest.Holds(t, after, "not public")
		apptest.Lacks(t, after, "480000")
		messages := history(t, w, bob, id)
		kbtest.Lists(t, kbtest.Pick(messages, func(m chat.Message) bool { return m.Withheld }), false, false, false, true, false, true, false, false)
		export := kbtest.Try(w.Chat.Export(w.Ctx, bob, id)).OK(t)
		one := kbtest.Try(w.Chat.Message(w.Ctx, bob, id, messages[3].ID)).OK(t)
		apptest.Lacks(t, apptest.JSON(t, []any{messages, export, export.Markdown(), one}), "480000", "budget.md")
		kbtest.Same(t, len(kbtest.Try(w.Chat.List(w.Ctx, bob, chat.Filter{Search: "480000"})).OK(t).Items), 0)

		grant(t, w, bob, id, "alice", "read")
		apptest.Holds(t, apptest.JSON(t, history(t, w, alice, id)), "It is 480000")
	})
}

func TestAnAnswerFollowsItsSource(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Put(alice, "private/old-name.md", budget)
		id := ask(t, w, alice, "", budgetQuestion).ChatID
		grant(t, w, alice, id, "bob", "read")

		// Bob may read the document now, but not the version that was quoted.
		w.Put(alice, "private/old-name.md", "The figure has been taken out.")
		kbtest.Try(w.KB.Move(w.Ctx, alice, "private/old-name.md", "published/budget.md")).OK(t)
		kbtest.Same(t, history(t, w, bob, id)[1].Withheld, true)
		kbtest.Same(t, history(t, w, alice, id)[1].Citations[0].Path, rbac.Path("/kb/users/alice/published/budget.md"))

		kbtest.Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: "published/budget.md", Purge: true})).OK(t)
		w.Put(alice, "published/budget.md", "A new document at the old path.")
		kbtest.OK(t, w.Sweep(w.Ctx))
		kbtest.Same(t, history(t, w, alice, id)[1].Withheld, true)
		apptest.Lacks(t, fmt.Sprintf("%s", kbtest.Try(db.Values[[]byte](w.Store.Read(w.Ctx), `SELECT body FROM messages`)).OK(t)), "480000")
	})
}
