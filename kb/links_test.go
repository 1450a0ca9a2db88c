package kb_test

import (
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func linkPaths(links []kb.Link) []rbac.Path {
	return Pick(links, func(l kb.Link) rbac.Path { return l.Path })
}

func TestEveryFormOfLink(t *testing.T) {
	forms := map[string]string{
		"[[user:bob/published/guides/setup]]":        "/kb/users/bob/published/guides/setup.md",
		"[[team:engineering/standards/code-review]]": "/kb/teams/engineering/standards/code-review.md",
		"[[workspace:q4-launch/planning/timeline]]":  "/kb/workspaces/q4-launch/planning/timeline.md",
		"[[shared:templates/rfc]]":                   "/kb/shared/templates/rfc.md",
		"[[Plain Name]]":                             "/kb/shared/far/plain name.md",
		"[[deep/name.md]]":                           "/kb/shared/very/deep/name.md",
		"[[会议#Part|the meeting]]":                    "/kb/shared/会议.md",
		"[next](sibling%20one.md#part)":              "/kb/shared/notes/sibling one.md",
		"[up](../above.md)":                          "/kb/shared/above.md",
		"[full](/kb/shared/full.md)":                 "/kb/shared/full.md",
	}
	Each(t, func(t *testing.T, w *World) {
		const source = "/kb/shared/notes/source.md"
		bob := w.UserAs("bob", "kb_editor")
		w.Unit(bob, rbac.Team, "engineering")
		w.Unit(bob, rbac.Workspace, "q4-launch")
		for form, target := range forms {
			w.Put(bob, source, "See "+form+".")
			Lists(t, w.Get(bob, source).Links)
			w.Put(bob, target, "# Target\n## Part\ntext\n")
			Lists(t, linkPaths(w.Get(bob, source).Links), rbac.Path(target))
			Lists(t, w.Get(bob, target).Backlinks, kb.Link{Path: source, Title: "source"})
			if strings.HasPrefix(form, "[[") {
				Same(t, w.Get(bob, form).Path, rbac.Path(target))
			}
			w.Put(bob, source, "`"+form+"` is code.")
			Lists(t, w.Get(bob, target).Backlinks)
		}
		w.Put(bob, source, "[[会议#Part|the meeting]]")
		Lists(t, w.Get(bob, source).Links, kb.Link{Path: "/kb/shared/会议.md", Title: "Target", Target: "会议", Heading: "Part", Label: "the meeting"})
		Same(t, w.Get(bob, "[[会议#Part]]").Content, "## Part\ntext\n")
		Same(t, w.Get(bob, "[[user:me/published/guides/setup]]").Title, "Target")
		for _, odd := range []string{"[[]]", "[[#]]", "[[user:]]", "[[../../../..]]", "[[nothing]]"} {
			Try(w.KB.Read(w.Ctx, bob, kb.ReadRequest{Path: odd})).Refused(t, fault.NotFound)
		}
	})
}

func TestAPlainNameLeadsToTheNearest(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w.Put(w.Admin, "/kb/shared/todo.md", "")
		w.Put(w.Admin, "project/deep/todo.md", "")
		w.Put(w.Admin, "project/plan.md", "[[todo]]")
		Lists(t, linkPaths(w.Get(w.Admin, "project/plan.md").Links), "/kb/users/admin/project/deep/todo.md")
		Lists(t, w.Get(w.Admin, "/kb/shared/todo.md").Backlinks)
	})
}

func TestLinksSurviveMoves(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w.Put(w.Admin, "/kb/shared/d/source.md", "[[shared:d/one]] [[two]] [three](three.md)")
		for _, name := range []string{"one", "two", "three"} {
			w.Put(w.Admin, "/kb/shared/d/"+name+".md", "")
			w.Move(w.Admin, "/kb/shared/d/"+name+".md", "/kb/shared/e/new-"+name+".md")
		}
		w.Move(w.Admin, "/kb/shared/d/source.md", "/kb/public/")
		w.Move(w.Admin, "/kb/shared/e", "/kb/shared/f")
		Lists(t, linkPaths(w.Get(w.Admin, "/kb/public/source.md").Links),
			"/kb/shared/f/new-one.md", "/kb/shared/f/new-two.md", "/kb/shared/f/new-three.md")
		Lists(t, linkPaths(w.Get(w.Admin, "/kb/shared/f/new-three.md").Backlinks), "/kb/public/source.md")

		w.Put(w.Admin, "/kb/shared/d/one.md", "takes the old name")
		Same(t, w.Get(w.Admin, "/kb/public/source.md").Links[0].Path, "/kb/shared/d/one.md")
		Lists(t, w.Get(w.Admin, "/kb/shared/f/new-one.md").Backlinks)
	})
}

func TestLinksShowNothingHidden(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const hub = "/kb/shared/hub.md"
		alice, bob := w.UserAs("alice", "kb_editor"), w.User("bob")
		w.Put(alice, hub, "[[user:alice/private/layoffs]] [[layoffs]]")
		before := w.Get(bob, hub)
		_, missing := w.KB.Read(w.Ctx, bob, kb.ReadRequest{Path: "[[layoffs]]"})

		w.Put(alice, "private/layoffs.md", "[[hub]]")
		Same(t, len(w.Get(alice, hub).Links), 2)
		Same(t, len(w.Get(alice, hub).Backlinks), 1)
		Same(t, w.Get(bob, hub), before)
		_, hidden := w.KB.Read(w.Ctx, bob, kb.ReadRequest{Path: "[[layoffs]]"})
		Same(t, hidden, missing)

		// The name that it had in private is no more public than its history.
		w.Move(alice, "private/layoffs.md", "/kb/shared/plan.md")
		Lists(t, w.Get(bob, hub).Links)
		Lists(t, w.Get(bob, "/kb/shared/plan.md").Backlinks)
		Lists(t, linkPaths(w.Get(bob, hub).Backlinks), "/kb/shared/plan.md")

		Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: "/kb/shared/plan.md"})).OK(t)
		Lists(t, w.Get(alice, hub).Links)
		Lists(t, w.Get(alice, hub).Backlinks)
	})
}
