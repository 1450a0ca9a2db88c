package web

import (
	"fmt"
	"html/template"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/dustin/go-humanize"

	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func (p *pages) functions() template.FuncMap {
	return template.FuncMap{
		// at makes an address from a route of ours and paths or names, which it escapes.
		"at": func(route string, parts ...any) string {
			for _, part := range parts {
				route += (&url.URL{Path: fmt.Sprint(part)}).EscapedPath()
			}
			return p.prefix + route
		},
		"open": p.open,
		"asset": func(name string) (string, error) {
			content, err := files.ReadFile("assets/" + name)
			return fmt.Sprintf("%s/assets/%s?v=%x", p.prefix, name, xxhash.Sum64(content)), err
		},
		"with_query": func(query url.Values, name, value string) string {
			query = maps.Clone(query)
			query.Set(name, value)
			return "?" + query.Encode()
		},
		"dict": func(pairs ...any) data {
			d := data{}
			for pair := range slices.Chunk(pairs, 2) {
				d[pair[0].(string)] = pair[1]
			}
			return d
		},
		"list":   func(items ...string) []string { return items },
		"has":    slices.Contains[[]string],
		"join":   func(items []string) string { return strings.Join(items, ", ") },
		"inc":    func(n int) int { return n + 1 },
		"bytes":  func(n int64) string { return humanize.Bytes(uint64(n)) },
		"number": humanize.Comma,
		"ago":    func(t time.Time) string { return humanize.RelTime(t, p.app.RBAC.Now(), "ago", "from now") },
		"title":  func(word any) string { s := fmt.Sprint(word); return strings.ToUpper(s[:1]) + s[1:] },
		"done": func(change kb.ChangeKind) string {
			return map[kb.ChangeKind]string{kb.Written: "written", kb.Moved: "moved", kb.Deleted: "deleted", kb.Restored: "restored", kb.Purged: "purged"}[change]
		},
		"trail":   trail,
		"name_of": nameOf,
	}
}

// open returns the page of a document or a folder.
func (p *pages) open(at rbac.Path) string {
	route := "/d"
	if at.IsFolder() {
		route = "/drive"
	}
	return p.prefix + route + (&url.URL{Path: string(at)}).EscapedPath()
}

// trail returns the folders from a path's space down to it, the path itself left out.
func trail(at rbac.Path) (folders []rbac.Path) {
	for space := at.Space(); space != "" && at != space; {
		at = at.Dir()
		folders = slices.Insert(folders, 0, at)
	}
	return folders
}

// nameOf returns what a person calls a folder.
func nameOf(me *rbac.Access, at rbac.Path) string {
	switch {
	case at == rbac.Shared:
		return "Shared"
	case at == rbac.Public:
		return "Public"
	case at == ownSpace(me):
		return "My space"
	}
	return at.Base()
}

func ownSpace(me *rbac.Access) rbac.Path { return rbac.Path("/kb/users/" + me.User().Name + "/") }
