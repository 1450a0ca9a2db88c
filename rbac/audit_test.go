package rbac_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// trail returns the events that a filter selects, oldest first.
func trail(t *testing.T, w *World, filter rbac.AuditFilter) []string {
	t.Helper()
	var lines []string
	for filter.Limit = 3; ; {
		page := Try(w.RBAC.Audit(w.Ctx, w.Admin, filter)).OK(t)
		for _, e := range page.Items {
			lines = append(lines, strings.Join(strings.Fields(fmt.Sprint(e.User, " ", e.Action, " ", e.Path, " ", e.Outcome, " ", e.Detail)), " "))
		}
		if filter.Cursor = page.NextCursor; filter.Cursor == "" {
			slices.Reverse(lines)
			return lines
		}
	}
}

func TestAuditRecordsWhoDidWhat(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const path = "/kb/teams/eng/a.md"
		alice, bob := w.User("alice"), w.User("bob")
		w.Wait(time.Hour)
		start := w.Now()
		w.Unit(alice, rbac.Team, "eng")
		w.Put(alice, path, "text")
		w.Share(alice, path, "bob")
		w.Get(bob, path)
		Try(w.KB.Delete(w.Ctx, bob, kb.DeleteRequest{Path: path})).Refused(t, fault.Forbidden)
		Try(w.RBAC.Unshare(w.Ctx, alice, path, toUser("bob"))).OK(t)
		Try(w.KB.Read(w.Ctx, bob, kb.ReadRequest{Path: path})).Refused(t, fault.NotFound)
		// A change that fails halfway leaves no record of its first half.
		Refused(t, w.RBAC.Join(w.Ctx, alice, rbac.Team, "eng", []string{"bob", "nobody"}, ""), fault.NotFound)

		Lists(t, trail(t, w, rbac.AuditFilter{Since: start}),
			"alice team_add /kb/teams/eng/ ok eng",
			"alice team_join /kb/teams/eng/ ok alice in eng as owner",
			"alice write "+path+" ok",
			"alice share "+path+" ok read to user bob",
			"bob read "+path+" ok",
			"bob delete "+path+" denied forbidden",
			"alice unshare "+path+" ok user bob",
			"bob read "+path+" denied not_found")
		Lists(t, trail(t, w, rbac.AuditFilter{User: "Bob", Action: "read", Outcome: "denied", Path: "/kb/teams/eng"}), "bob read "+path+" denied not_found")
		Lists(t, trail(t, w, rbac.AuditFilter{Path: "/kb/teams/en"}))
		Same(t, len(trail(t, w, rbac.AuditFilter{Until: start})), 2)
		Same(t, Try(w.RBAC.Audit(w.Ctx, w.Admin, rbac.AuditFilter{})).OK(t).Items[0].Credential, "key:bob")
		Try(w.RBAC.Audit(w.Ctx, alice, rbac.AuditFilter{})).Refused(t, fault.Forbidden)
	})
}

func TestAuditHoldsNoSecret(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		const path = "/kb/users/alice/private/secret/secret.md"
		alice := w.User("alice")
		w.Put(alice, path, "secret")
		w.Get(alice, path)
		w.Paths(alice, kb.ListRequest{Path: "private/secret"})
		Try(w.KB.Comment(w.Ctx, alice, path, "secret")).OK(t)
		Try(w.KB.Statistics(w.Ctx, alice, "private/secret")).OK(t)
		Try(w.KB.Share(w.Ctx, alice, path, rbac.ShareRequest{Audiences: toUser("admin")})).Refused(t, fault.Forbidden)
		Try(w.KB.Read(w.Ctx, w.Admin, kb.ReadRequest{Path: path})).Refused(t, fault.NotFound)
		w.Move(alice, path, "open.md")
		token := Try(w.KB.Share(w.Ctx, alice, "open.md", rbac.ShareRequest{Audiences: rbac.Audiences{Link: true}, Message: "secret"})).OK(t)[0].Token
		Try(w.KB.OpenLink(w.Ctx, token, "", rbac.Page{})).OK(t)

		log := string(Try(json.Marshal(Try(w.RBAC.Audit(w.Ctx, w.Admin, rbac.AuditFilter{})).OK(t))).OK(t))
		if strings.Contains(log, "secret") || strings.Contains(log, token) {
			t.Errorf("the log gives something away: %s", log)
		}
		Same(t, len(trail(t, w, rbac.AuditFilter{Path: "/kb/users/alice/private/"})), 7)
		Lists(t, trail(t, w, rbac.AuditFilter{Path: path}))
	})
}

func TestEveryPermissiveReadIsAudited(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w = w.With(rbac.Options{Permissive: true})
		alice := w.UserAs("alice", "kb_editor")
		w.Put(alice, "/kb/shared/hub.md", "[[linked]]")
		for name, text := range map[string]string{"read.md": "", "listed/a.md": "", "linked.md": "", "linking.md": "[[hub]]", "counted/a.md": "", "unseen.md": ""} {
			w.Put(alice, name, text)
		}
		w.Get(w.Admin, "/kb/users/alice/read.md")
		w.Paths(w.Admin, kb.ListRequest{Path: "/kb/users/alice/listed"})
		w.Get(w.Admin, "/kb/shared/hub.md")
		Try(w.KB.Statistics(w.Ctx, w.Admin, "/kb/users/alice/counted")).OK(t)

		var overseen []string
		for _, line := range trail(t, w, rbac.AuditFilter{User: "admin"}) {
			if event, ok := strings.CutSuffix(line, " ok as an admin under permissive isolation"); ok {
				overseen = append(overseen, strings.Replace(event, "/kb/users/alice/", "", 1))
			}
		}
		Lists(t, overseen, "admin read read.md", "admin list listed/a.md", "admin read_link linked.md", "admin read_link linking.md",
			"admin statistics counted/a.md")
	})
}

func TestAuditRetentionAndSwitch(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		w = w.With(rbac.Options{AuditRetention: time.Hour})
		w.User("early")
		w.Wait(2 * time.Hour)
		w.User("late")
		w.With(rbac.Options{NoAudit: true}).User("unrecorded")
		OK(t, w.RBAC.Sweep(w.Ctx))
		Lists(t, trail(t, w, rbac.AuditFilter{}), "admin user_add ok late as kb_viewer")
	})
}

func TestEventsOutliveAFailedFlush(t *testing.T) {
	Each(t, func(t *testing.T, w *World) {
		Try(w.RBAC.Resolve(w.Ctx, w.Admin)).OK(t).Note("search", "", "")
		cancelled, cancel := context.WithCancel(w.Ctx)
		cancel()
		_ = w.RBAC.Flush(cancelled) // It fails, unless the timer came first.
		Lists(t, trail(t, w, rbac.AuditFilter{}), "admin search ok")
	})
}
