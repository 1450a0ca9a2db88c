package access_test

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rbac"
)

// varying are the parts of a reply that differ from one call to the next.
var varying = regexp.MustCompile(`[0-9a-f]{8}-[0-9a-f-]{27}|search_time_ms\\?":\d+`)

func TestHiddenDocumentsChangeNothingThatACallerGets(t *testing.T) {
	apptest.Each(t, apptest.Setup{Served: true, Models: apptest.RealModel(t)}, func(t *testing.T, w *apptest.World) {
		ann, bob := w.User("ann"), w.User("bob")
		w.Put(bob, "tides.md", "# Tides\n\nHigh water reaches the harbour at noon. See [[moorings]] and [[user:ann/work/secret]].\n")
		w.Put(bob, "boats.md", "---\ntags: [sea]\n---\n# Boats\n\nThe harbour holds forty boats and one ferry.\n")
		w.Put(bob, "hafen.md", "# Hafen\n\nDie Boote liegen im Winter an der langen Mauer, und die Fähre fährt nicht.\n")
		w.Put(ann, "work/open.md", "# Fees\n\nA berth in the harbour costs ten pounds.\n")
		w.ShareWith(ann, "work/open.md", "bob")
		key := w.Key(bob)
		outputs := func() (replies []string) {
			w.Settle()
			call := func(tool string, arguments apptest.Object) {
				replies = append(replies, varying.ReplaceAllString(w.Tool(key, tool, arguments).Is(200).Body, ""))
			}
			for _, query := range []string{"harbour boats", "when is the sea highest", "Boote im Winter", "smuggler", "smugler", "harbuor"} {
				for _, mode := range apptest.Modes() {
					call("kb_search", apptest.Object{"query": query, "mode": mode})
				}
				call("kb_search", apptest.Object{"query": query, "tags": []string{"sea"}, "limit": 1})
				call("kb_search", apptest.Object{"query": query, "contexts": []string{"/kb/users/ann/work/hidden"}})
				call("kb_chat", apptest.Object{"message": query})
			}
			for _, path := range []string{"/kb/", "/kb/users/", "/kb/teams/", "tides.md", "[[moorings]]", "/kb/users/ann/work", "/kb/users/ann/work/secret.md",
				"/kb/users/ann/work/secret", "/kb/users/ann/work/hidden", "/kb/teams/crew/"} {
				for _, tool := range []string{"kb_read", "kb_list", "kb_history", "kb_access"} {
					call(tool, apptest.Object{"path": path})
				}
				if strings.Contains(path, "/work/") {
					call("kb_write", apptest.Object{"path": path, "content": "x"})
					call("kb_move", apptest.Object{"from": "boats.md", "to": path})
					call("kb_delete", apptest.Object{"path": path, "recursive": true})
					call("kb_restore", apptest.Object{"path": path})
					call("kb_share", apptest.Object{"path": path, "everyone": true})
				}
			}
			call("kb_space", apptest.Object{"action": "list"})
			return replies
		}
		before := outputs()
		apptest.Holds(t, strings.Join(before, ""), "forty boats", "ten pounds", `"score":`, "not_found")
		unchanged := func() {
			t.Helper()
			for i, reply := range outputs() {
				kbtest.Same(t, reply, before[i])
			}
		}

		w.Unit(ann, rbac.Team, "crew")
		foreign := w.Tenant("acme")
		for i := range 12 {
			text := "# Harbour\n\n" + strings.Repeat("harbour boats smuggler harbuor Boote ", i+1) + "[[user:bob/tides]]"
			w.Put(ann, fmt.Sprintf("work/hidden/%d.md", i), "---\ntags: [sea]\n---\n"+text)
			w.Put(ann, fmt.Sprintf("/kb/teams/crew/%d.md", i), "Les bateaux sont dans le port, et le harbour est fermé pour la nuit.")
			w.Put(foreign, fmt.Sprintf("/kb/public/%d.md", i), text)
		}
		w.Put(ann, "work/secret.md", "# The smuggler\n")
		w.Put(ann, "moorings.md", "# Moorings\n")
		unchanged()

		kbtest.OK(t, errors.Join(driver{w, t}.do("ann delete work/secret.md"), driver{w, t}.do("ann move work/hidden/ private/")))
		unchanged()
	})
}
