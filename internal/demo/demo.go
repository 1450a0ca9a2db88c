// Package demo fills a store with a small sample organisation.
package demo

import (
	"context"
	"embed"
	"errors"
	"io/fs"
	"strings"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// Question gets Alice the facts, and Bob only what was said to all.
const Question = "What is the budget for the office move?"

//go:embed pages
var pages embed.FS

// Person is a sample account with a fresh key.
type Person struct {
	Name  string `json:"name"`
	About string `json:"about"`
	Key   string `json:"key"`
}

// Fill adds what is missing of the sample, and leaves alone what has been changed.
func Fill(ctx context.Context, a *app.App) ([]Person, error) {
	admin, err := a.RBAC.Local(ctx, rbac.DefaultTenant, rbac.DefaultUser)
	if err != nil {
		return nil, err
	}
	people := []Person{{Name: "alice", About: "in the group finance"}, {Name: "bob", About: "in the team engineering"}, {Name: "admin", About: "runs the knowledge base"}}
	var failures error
	// What exists from an earlier start is no failure.
	step := func(_ any, err error) {
		if !errors.Is(err, fault.Conflict) {
			failures = errors.Join(failures, err)
		}
	}
	callers := map[string]rbac.Caller{}
	for i, person := range people {
		step(a.RBAC.AddUser(ctx, admin, rbac.NewUser{Name: person.Name, Role: "kb_editor"}))
		if callers[person.Name], err = a.RBAC.Local(ctx, rbac.DefaultTenant, person.Name); err != nil {
			return nil, errors.Join(failures, err)
		}
		people[i].Key, err = freshKey(ctx, a, admin, person.Name)
		step(nil, err)
	}
	step(a.RBAC.AddUnit(ctx, callers["bob"], rbac.NewUnit{Kind: rbac.Team, Name: "engineering", DisplayName: "Engineering"}))
	step(a.RBAC.AddUnit(ctx, admin, rbac.NewUnit{Kind: rbac.Group, Name: "finance", Members: []string{"alice"}}))
	step(a.RBAC.AddUnit(ctx, admin, rbac.NewUnit{Kind: rbac.Collection, Name: "finance", DisplayName: "Finance"}))
	step(nil, a.RBAC.Restrict(ctx, admin, "finance", "finance"))

	authors := map[string]string{"shared": "admin", "public": "admin", "teams": "bob", "collections": "alice"}
	step(nil, fs.WalkDir(pages, "pages", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		parts := strings.Split(name, "/")
		author, shared := authors[parts[1]]
		if !shared {
			author = parts[2]
		}
		text, err := pages.ReadFile(name)
		// Bob or Alice may since have been taken out of a space.
		if _, err := a.KB.Write(ctx, callers[author], "/kb/"+strings.Join(parts[1:], "/"), string(text), kb.Replace{}); fault.Public(err).Code == fault.Unavailable {
			step(nil, err)
		}
		return err
	}))
	return people, failures
}

// freshKey replaces the key of the start before, which cannot be shown again.
func freshKey(ctx context.Context, a *app.App, admin rbac.Caller, user string) (string, error) {
	const name = "demo"
	keys, err := a.Auth.Keys(ctx, admin, user)
	for _, key := range keys {
		if key.Name == name {
			err = errors.Join(err, a.Auth.RevokeKey(ctx, admin, key.ID))
		}
	}
	key, failure := a.Auth.CreateKey(ctx, admin, auth.NewKey{User: user, Name: name})
	return key.Secret, errors.Join(err, failure)
}
