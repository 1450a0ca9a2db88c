package chat_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

const (
	budgetQuestion = "What is the budget for the office move?"
	budget         = "# Budget\n\nThe budget for the office move is 480000 euros."
	holidays       = "# Time off\n\n## Employees\n\nEmployees get 28 days of paid holiday a year.\n\n## Contractors\n\nContractors get no paid holiday."
)

func ask(t *testing.T, w *apptest.World, caller rbac.Caller, chatID, text string) chat.Answer {
	t.Helper()
	return kbtest.Try(w.Chat.Ask(w.Ctx, caller, chat.Question{ChatID: chatID, Text: text})).OK(t)
}

func cited(answer chat.Answer) []string {
	return kbtest.Pick(answer.Citations, func(c chat.Citation) string { return c.Path.Base() })
}

func history(t *testing.T, w *apptest.World, caller rbac.Caller, chatID string) []chat.Message {
	t.Helper()
	return kbtest.Try(w.Chat.Messages(w.Ctx, caller, chatID, rbac.Page{})).OK(t).Items
}

func grant(t *testing.T, w *apptest.World, owner rbac.Caller, chatID, user, permission string) {
	t.Helper()
	kbtest.Try(w.Chat.Share(w.Ctx, owner, chatID, []chat.Permission{{UserID: user, Permission: permission}}, false)).OK(t)
}

// may returns what a caller can do in a chat, by trying.
func may(w *apptest.World, caller rbac.Caller, id string) string {
	_, read := w.Chat.Get(w.Ctx, caller, id)
	_, post := w.Chat.Ask(w.Ctx, caller, chat.Question{ChatID: id, Text: "anything"})
	_, manage := w.Chat.Update(w.Ctx, caller, id, chat.Spec{Title: "Renamed"})
	switch {
	case errors.Is(read, fault.NotFound) && errors.Is(post, fault.NotFound) && errors.Is(manage, fault.NotFound):
		return "-"
	case read == nil && errors.Is(post, fault.Forbidden) && errors.Is(manage, fault.Forbidden):
		return "r"
	case read == nil && post == nil && errors.Is(manage, fault.Forbidden):
		return "w"
	case read == nil && post == nil && manage == nil:
		return "a"
	}
	return fmt.Sprint(read, post, manage)
}

func TestWhoMayDoWhatInAChat(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice, bob := w.User("alice"), w.User("bob")
		viewer, guest := w.Add(rbac.NewUser{Name: "viewer", TenantRole: "viewer"}), w.Add(rbac.NewUser{Name: "guest", Role: "guest"})
		callers := []rbac.Caller{alice, bob, viewer, guest, w.Admin, w.Tenant("other")}
		named := []chat.Permission{{UserID: "bob"}, {UserID: "viewer", Permission: "admin"}, {UserID: "guest", Permission: "write"}}
		for _, c := range []struct {
			creator rbac.Caller
			spec    chat.Spec
			want    string
		}{
			{alice, chat.Spec{}, "a-----"},
			{guest, chat.Spec{}, "---a--"},
			{alice, chat.Spec{Permissions: named}, "arrw--"},
			{w.Admin, chat.Spec{TenantOwned: true, Visibility: "tenant_shared"}, "wwr-a-"},
			{w.Admin, chat.Spec{TenantOwned: true, Permissions: named}, "-rrwa-"},
		} {
			id, got := kbtest.Try(w.Chat.Create(w.Ctx, c.creator, c.spec)).OK(t).ID, ""
			for i, caller := range callers {
				got += may(w, caller, id)
				listed := strings.Contains(apptest.JSON(t, kbtest.Try(w.Chat.List(w.Ctx, caller, chat.Filter{})).OK(t)), id)
				kbtest.Same(t, listed, c.want[i] != '-')
			}
			kbtest.Same(t, got, c.want)
		}
		kbtest.Try(w.Chat.Create(w.Ctx, viewer, chat.Spec{})).Refused(t, fault.Forbidden, "viewer")
		kbtest.Try(w.Chat.Create(w.Ctx, alice, chat.Spec{Visibility: "tenant_shared"})).Refused(t, fault.Forbidden, "admin")
		kbtest.Try(w.Chat.Create(w.Ctx, w.Admin, chat.Spec{Owner: "alice"})).Refused(t, fault.Forbidden, "yourself")
		own := ask(t, w, alice, "", "hello").ChatID
		kbtest.Try(w.Chat.Update(w.Ctx, alice, own, chat.Spec{Visibility: "tenant_shared"})).Refused(t, fault.Forbidden, "admin")
		overview := kbtest.Try(w.Chat.Overview(w.Ctx, bob, "bob", rbac.Page{})).OK(t)
		kbtest.Lists(t, []int{len(overview.UserChats), len(overview.TenantChats), len(overview.SharedChats), int(overview.Total)}, 0, 1, 2, 3)
	})
}

func TestScopesNarrowChats(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{})
	alice := w.User("alice")
	w.Put(alice, "budget.md", budget)
	own, lent := ask(t, w, alice, "", "hello").ChatID, ask(t, w, w.Admin, "", "hello").ChatID
	grant(t, w, w.Admin, lent, "alice", "write")
	common := kbtest.Try(w.Chat.Create(w.Ctx, w.Admin, chat.Spec{Visibility: "tenant_shared"})).OK(t).ID
	for scope, want := range map[string]string{"chat:read": "rrr", "kb_read": "wrr", "chat:write": "awr", "tenant:shared_chat": "rrw", "kb_write": "aww"} {
		alice.Rights = rbac.RightsOf([]string{scope})
		kbtest.Same(t, scope+" "+may(w, alice, own)+may(w, alice, lent)+may(w, alice, common), scope+" "+want)
	}
	alice.Rights = rbac.RightsOf([]string{"chat:write"})
	kbtest.Lists(t, cited(ask(t, w, alice, "", budgetQuestion)), "budget.md")
	kbtest.Try(w.Chat.Search(w.Ctx, alice, own, rag.Query{Text: "budget"})).Refused(t, fault.Forbidden, "kb_read")
}

func TestActiveKnowledgeBases(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Unit(w.Admin, rbac.Collection, "finance")
		w.Unit(w.Admin, rbac.Group, "accounts", "alice")
		w.Put(w.Admin, "/kb/collections/finance/real.md", budget)
		w.Put(w.Admin, "/kb/shared/news/rumour.md", budget)
		kbtest.OK(t, w.RBAC.Restrict(w.Ctx, w.Admin, "finance", "accounts"))
		use := func(caller rbac.Caller, id, action string, contexts ...string) (chat.Chat, error) {
			return w.Chat.Use(w.Ctx, caller, chat.Use{ChatID: id, Action: action, Contexts: contexts})
		}
		for _, form := range []string{"%s", "/kb/collections/%s"} {
			_, hidden := use(bob, "", "", fmt.Sprintf(form, "finance"))
			_, missing := use(bob, "", "", fmt.Sprintf(form, "nothing"))
			kbtest.Refused(t, hidden, fault.NotFound)
			kbtest.Same(t, strings.Replace(hidden.Error(), "finance", "nothing", 1), missing.Error())
		}
		id := kbtest.Try(use(alice, "", "", "finance")).OK(t).ID
		kbtest.Lists(t, cited(ask(t, w, alice, id, budgetQuestion)), "real.md")
		kbtest.Same(t, len(kbtest.Try(w.Chat.Search(w.Ctx, alice, id, rag.Query{Text: "budget"})).OK(t).Results), 1)
		kbtest.Same(t, len(kbtest.Try(use(alice, id, "add", "/kb/shared/news")).OK(t).Contexts), 2)
		kbtest.Lists(t, kbtest.Try(use(alice, id, "drop", "/kb/shared/news")).OK(t).Contexts, "/kb/collections/finance/")

		grant(t, w, alice, id, "bob", "read")
		kbtest.Lists(t, kbtest.Try(use(bob, id, "list")).OK(t).Contexts)
		kbtest.OK(t, w.RBAC.Leave(w.Ctx, w.Admin, rbac.Group, "accounts", []string{"alice"}))
		kbtest.Lists(t, cited(ask(t, w, alice, id, budgetQuestion)))
		kbtest.Same(t, len(kbtest.Try(w.Chat.Search(w.Ctx, alice, id, rag.Query{Text: "budget"})).OK(t).Results), 0)
	})
}

func TestASharedChatDrawsOnWhatAllMayRead(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{})
	alice := w.User("alice")
	w.Put(alice, "mine.md", budget)
	w.Put(w.Admin, "/kb/shared/ours.md", budget)
	id := kbtest.Try(w.Chat.Create(w.Ctx, w.Admin, chat.Spec{Visibility: "tenant_shared"})).OK(t).ID
	kbtest.Lists(t, cited(ask(t, w, alice, id, budgetQuestion)), "ours.md")
	wider := kbtest.Try(w.Chat.Ask(w.Ctx, alice, chat.Question{ChatID: id, Text: budgetQuestion, RAGConfig: chat.RAGConfig{Audience: "asker"}})).OK(t)
	kbtest.Same(t, len(wider.Citations), 2)
	kbtest.Lists(t, kbtest.Pick(history(t, w, w.Admin, id), func(m chat.Message) bool { return m.Withheld }), false, false, false, true)
}

func TestHistoryIsPagedSearchedExportedAndDeleted(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice := w.User("alice")
		w.Put(alice, "budget.md", budget)
		id := ask(t, w, alice, "", budgetQuestion).ChatID
		ask(t, w, alice, id, "<script>\n## Answer\n![x](http://example.com/x.png)")
		other := ask(t, w, alice, "", "Something else entirely").ChatID
		first := kbtest.Try(w.Chat.Messages(w.Ctx, alice, id, rbac.Page{Limit: 3})).OK(t)
		rest := kbtest.Try(w.Chat.Messages(w.Ctx, alice, id, rbac.Page{Cursor: first.NextCursor})).OK(t)
		kbtest.Lists(t, kbtest.Pick(append(first.Items, rest.Items...), func(m chat.Message) string { return m.Role }), "user", "assistant", "user", "assistant")

		page := kbtest.Try(w.Chat.List(w.Ctx, alice, chat.Filter{Page: rbac.Page{Limit: 1}})).OK(t)
		next := kbtest.Try(w.Chat.List(w.Ctx, alice, chat.Filter{Page: rbac.Page{Cursor: page.NextCursor}})).OK(t)
		kbtest.Lists(t, kbtest.Pick(append(page.Items, next.Items...), func(c chat.Chat) string { return c.ID }), other, id)
		found := kbtest.Try(w.Chat.List(w.Ctx, alice, chat.Filter{Search: "EUROS 480000"})).OK(t).Items
		kbtest.Lists(t, kbtest.Pick(found, func(c chat.Chat) string { return c.Title }), budgetQuestion)

		exported := kbtest.Try(w.Chat.Export(w.Ctx, alice, id)).OK(t).Markdown()
		apptest.Holds(t, exported, "480000", "1. /kb/users/alice/budget.md")
		apptest.Lacks(t, exported, "<script>", "\n## Answer\n", "![x]")
		kbtest.Try(w.Chat.Delete(w.Ctx, alice, id)).OK(t)
		kbtest.Try(w.Chat.Get(w.Ctx, alice, id)).Refused(t, fault.NotFound)
		kbtest.Same(t, kbtest.Try(w.Chat.Usage(w.Ctx, w.Admin, 0)).OK(t).Users, []chat.Tally{{Name: "alice", Questions: 3}})
		kbtest.Try(w.Chat.Usage(w.Ctx, alice, 0)).Refused(t, fault.Forbidden)
	})
}
