package rbac_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	. "github.com/kbmcp/kbmcp/internal/kbtest" //nolint:revive // The words in which these tests are written.
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

var spellings = map[string]rbac.Path{
	"/":                             "/kb/",
	"/KB":                           "/kb/",
	"/kb/Teams":                     "/kb/teams/",
	"/kb/teams/ENG":                 "/kb/teams/eng/",
	"/kb//teams/eng//A.md":          "/kb/teams/eng/A.md",
	"/kb/teams/eng/Private/a":       "/kb/teams/eng/Private/a",
	"/kb/users/ME/PRIVATE":          "/kb/users/alice/private/",
	"/kb/users/Bob/Published/A":     "/kb/users/bob/published/A",
	"/kb/users/bob/x/Private/":      "/kb/users/bob/x/Private/",
	"/kb/shared/cafe\u0301/100%_.x": "/kb/shared/caf\u00e9/100%_.x",
	"/kb/public/会议/🐘":               "/kb/public/会议/🐘",
}

func TestPathsHaveOneSpelling(t *testing.T) {
	for raw, want := range spellings {
		Same(t, Try(rbac.ParsePath(raw, "alice")).OK(t), want)
	}
	for _, raw := range []string{"/etc/passwd", "/kb/other/a", "/kb/shared/../users", "/kb/shared/./a", "/kb/shared/a\x00", "/kb/shared/a\n",
		"/kb/shared/\u202ea", "/kb/shared/\xff", "/kb/shared/ /a", "/kb/users/me/a"} {
		Try(rbac.ParsePath(raw, "")).Refused(t, fault.Invalid)
	}
	for _, raw := range []string{strings.Repeat("x", 256), strings.Repeat("a/", 70), strings.Repeat("会议会议会议会议/", 50), strings.Repeat("x", 1<<20)} {
		Try(rbac.ParsePath("/kb/shared/"+raw, "")).Refused(t, fault.TooLarge)
	}
}

func TestRelativePaths(t *testing.T) {
	w := New(t, dbtest.SQLite(t), rbac.Options{})
	guest := w.UserAs("visitor", "guest")
	Try(Try(w.RBAC.Resolve(w.Ctx, guest)).OK(t).Path("a.md")).Refused(t, fault.Invalid, "no space")
	publishing := w.With(rbac.Options{PublishByDefault: true})
	for raw, want := range map[string][2]rbac.Path{
		"./a.md":          {"a.md", "published/a.md"},
		"Private/a.md":    {"private/a.md", "private/a.md"},
		".//private/a.md": {"private/a.md", "private/a.md"},
		"published/a.md":  {"published/a.md", "published/a.md"},
		"privateer/a.md":  {"privateer/a.md", "published/privateer/a.md"},
	} {
		for i, w := range []*World{w, publishing} {
			Same(t, Try(Try(w.RBAC.Resolve(w.Ctx, w.Admin)).OK(t).Path(raw)).OK(t), "/kb/users/admin/"+want[i])
		}
	}
}

func TestScopesStopAtTheBoundary(t *testing.T) {
	Lists(t, rbac.Path("/kb/teams/").Scopes())
	Lists(t, rbac.Path("/kb/shared/private/a").Scopes(), "/kb/shared/private/a", "/kb/shared/private/", "/kb/shared/")
	Lists(t, rbac.Path("/kb/users/a/private/b").Scopes(), "/kb/users/a/private/b", "/kb/users/a/private/")
	Lists(t, rbac.Path("/kb/users/a/published/b").Scopes(),
		"/kb/users/a/published/b", "/kb/users/a/published/", "/kb/users/a/", "@published", "@oversight:/kb/users/")
}

func FuzzParsePath(f *testing.F) {
	for raw := range spellings {
		f.Add(raw)
	}
	f.Add("/kb/teams/" + strings.Repeat("Ⱥ", 120) + "/a")
	f.Add("/\u212ab/uſers/İ/prıvate/a")
	f.Fuzz(func(t *testing.T, raw string) {
		path, err := rbac.ParsePath(raw, "alice")
		if err != nil {
			if !errors.Is(err, fault.Invalid) && !errors.Is(err, fault.TooLarge) {
				t.Fatalf("%q: %v", raw, err)
			}
			return
		}
		Same(t, Try(rbac.ParsePath(string(path), "bob")).OK(t), path)
		if text := string(path); !rbac.Root.Holds(path) || !norm.NFC.IsNormalString(text) || strings.Contains(text+"/", "/../") || strings.Contains(text, "//") {
			t.Fatalf("%q became %q", raw, path)
		}
		for _, scope := range path.Scopes() {
			if label := strings.HasPrefix(scope, "@"); (!label && !rbac.Path(scope).Holds(path)) || rbac.Path(scope).Private() != path.Private() {
				t.Fatalf("%q has the scope %q", path, scope)
			}
		}
	})
}

// FuzzRange checks that the range by which SQL selects paths is what Holds means.
func FuzzRange(f *testing.F) {
	for _, pair := range [][2]string{{"eng/", "eng-ops/a"}, {"eng/", "eng0"}, {"a", "a/b"}, {"a", "a b"}, {"a_/", "ab/c"}, {"é/", "é/会"}} {
		f.Add(pair[0], pair[1])
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		outer, outerErr := rbac.ParsePath("/kb/shared/"+a, "")
		inner, innerErr := rbac.ParsePath("/kb/shared/"+b, "")
		if outerErr == nil && innerErr == nil {
			Same(t, inner >= outer && string(inner) < outer.End(), outer.Holds(inner))
		}
	})
}

func TestExpiries(t *testing.T) {
	Same(t, Try(rbac.ParseExpiry("2031-12-31")).OK(t), time.Date(2032, 1, 1, 0, 0, 0, 0, time.UTC))
	Same(t, Try(rbac.ParseExpiry("2031-12-31T17:00:00+02:00")).OK(t), time.Date(2031, 12, 31, 15, 0, 0, 0, time.UTC))
	for _, text := range []string{"tomorrow", "2031-02-30", "0001-01-01T00:00:00Z", "0000-12-31", "0001-01-01T00:00:00.0001Z"} {
		Try(rbac.ParseExpiry(text)).Refused(t, fault.Invalid)
	}
}
