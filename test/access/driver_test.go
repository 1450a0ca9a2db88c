// Package access_test holds the product to the access rules: by cases that are data,
// against a model, and by what hidden documents leave unchanged.
package access_test

import (
	"cmp"
	"math/bits"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

// driver carries out lines such as "ann share /kb/users/ann/a.md user:bob read,write 90m".
// The case files are written in them, and so is the trace of a failed random run.
type driver struct {
	*apptest.World
	t *testing.T
}

// everyText is a word that each document has.
const everyText = "lantern"

// caller reads "bob", "acme/bob" in another tenant, or "bob+kb_read" with a narrowed key.
func (d driver) caller(who string) (rbac.Caller, error) {
	who, scope, narrowed := strings.Cut(who, "+")
	tenant, name, elsewhere := strings.Cut(who, "/")
	if !elsewhere {
		tenant, name = rbac.DefaultTenant, who
	}
	caller, err := d.RBAC.Local(d.Ctx, tenant, name)
	if err != nil || !narrowed {
		return caller, err
	}
	return d.Auth.Verify(d.Ctx, auth.Credential{Secret: d.Key(caller, scope)})
}

func (d driver) until(length string) time.Time {
	if length == "" {
		return time.Time{}
	}
	return d.Now().Add(kbtest.Try(time.ParseDuration(length)).OK(d.t))
}

func audience(text string) rbac.Audiences {
	kind, name, _ := strings.Cut(text, ":")
	names := []string{name}
	return map[string]rbac.Audiences{"user": {Users: names}, "team": {Teams: names}, "workspace": {Workspaces: names},
		"group": {Groups: names}, "everyone": {Everyone: true}}[kind]
}

func failure[T any](_ T, err error) error { return err }

// do takes "-" for an argument that is left out.
func (d driver) do(line string) error {
	words := append(strings.Fields(line), "", "", "", "")
	for i := range words {
		if words[i] == "-" {
			words[i] = ""
		}
	}
	if words[0] == "wait" {
		d.Wait(kbtest.Try(time.ParseDuration(words[1])).OK(d.t))
		return nil
	}
	actor, err := d.caller(words[0])
	if err != nil {
		return err
	}
	ctx, verb, a := d.Ctx, words[1], words[2:]
	switch verb {
	case "tenant":
		return failure(d.RBAC.AddTenant(ctx, actor, a[0]))
	case "user":
		return failure(d.RBAC.AddUser(ctx, actor, rbac.NewUser{Name: a[0], Role: a[1]}))
	case "disable", "enable":
		return failure(d.RBAC.ChangeUser(ctx, actor, a[0], rbac.UserChange{Disabled: new(verb == "disable")}))
	case "add":
		return failure(d.RBAC.AddUnit(ctx, actor, rbac.NewUnit{Kind: rbac.Kind(a[0]), Name: a[1], Parent: a[2], ExpiresAt: d.until(a[3])}))
	case "remove":
		if a[0] == "user" {
			return d.KB.RemoveUser(ctx, actor, a[1], true)
		}
		return d.KB.RemoveUnit(ctx, actor, rbac.Kind(a[0]), a[1], true)
	case "join":
		return d.RBAC.Join(ctx, actor, rbac.Kind(a[0]), a[1], a[2:3], a[3])
	case "leave":
		return d.RBAC.Leave(ctx, actor, rbac.Kind(a[0]), a[1], a[2:3])
	case "status":
		return failure(d.RBAC.ChangeUnit(ctx, actor, rbac.Workspace, a[0], rbac.UnitChange{Status: &a[1]}))
	case "restrict":
		return d.RBAC.Restrict(ctx, actor, a[0], a[1])
	case "unrestrict":
		return d.RBAC.Unrestrict(ctx, actor, a[0], a[1])
	case "open":
		return d.RBAC.OpenCollection(ctx, actor, a[0])
	case "role":
		return failure(d.RBAC.PutRole(ctx, actor, rbac.Role{Name: a[0], Rules: []rbac.Rule{{Folder: a[1], Permissions: strings.Split(a[2], ",")}}}))
	case "grant", "revoke":
		holder := audience(a[1])
		spec := rbac.Assignment{Role: a[0], User: strings.Join(holder.Users, ""), Group: strings.Join(holder.Groups, ""), Folder: a[2], ExpiresAt: d.until(a[3])}
		if verb == "revoke" {
			return d.RBAC.RevokeRole(ctx, actor, spec)
		}
		return failure(d.RBAC.GrantRole(ctx, actor, spec))
	case "write":
		return failure(d.KB.Write(ctx, actor, a[0], everyText+" "+strings.Join(a[1:], " "), kb.Replace{Overwrite: true}))
	case "move":
		return failure(d.KB.Move(ctx, actor, a[0], a[1]))
	case "delete":
		return failure(d.KB.Delete(ctx, actor, kb.DeleteRequest{Path: a[0], Recursive: true}))
	case "restore":
		return failure(d.KB.Restore(ctx, actor, a[0], 0))
	case "share":
		return failure(d.KB.Share(ctx, actor, a[0], rbac.ShareRequest{Audiences: audience(a[1]),
			Permissions: strings.Split(cmp.Or(a[2], "read"), ","), ExpiresAt: d.until(a[3])}))
	case "unshare":
		return failure(d.RBAC.Unshare(ctx, actor, a[0], audience(a[1])))
	}
	d.t.Fatalf("%q has no known verb", line)
	return nil
}

// letters gives what may be done at a path as initials, such as "rcw".
func letters(access *rbac.Access, path string) (may string) {
	for _, action := range []rbac.Action{rbac.Read, rbac.Comment, rbac.Write, rbac.Delete, rbac.Share} {
		if access.May(action, rbac.Path(path)) {
			may += "rcwds"[bits.TrailingZeros(uint(action)):][:1]
		}
	}
	return may
}

// findAll returns, in order, the path of every document that a search gives.
func (d driver) findAll(caller rbac.Caller, mode string) []string {
	return slices.Sorted(slices.Values(d.Find(caller, rag.Query{Text: everyText, Mode: mode, Limit: 50})))
}
