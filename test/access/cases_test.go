package access_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/index/qdranttest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
)

// A case file holds the driver's lines, and three other kinds:
//
//	! CODE line          the line must be refused with this code
//	? USER PATH LETTERS  what the user may do to that document, or "-" for nothing
//	set NAME=VALUE       go on with this setting
func TestCases(t *testing.T) {
	files := kbtest.Try(filepath.Glob("testdata/*.txt")).OK(t)
	if len(files) == 0 {
		t.Fatal("there are no case files")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) { driver{w, t}.run(file) })
			t.Run("qdrant", func(t *testing.T) {
				w := apptest.New(t, apptest.Setup{}.With("KB_QDRANT_URL="+qdranttest.URL(t)))
				defer w.RAG.DropIndex(w.Ctx)
				driver{w, t}.run(file)
			})
		})
	}
}

func (d driver) run(file string) {
	for n, line := range strings.Split(string(kbtest.Try(os.ReadFile(file)).OK(d.t)), "\n") {
		var err error
		switch words := strings.Fields(line); {
		case line == "" || words[0] == "#":
		case words[0] == "set":
			d.World = d.Another(words[1])
		case words[0] == "?":
			err = d.expect(words[1], words[2], strings.Trim(words[3], "-"))
		case words[0] == "!":
			if got := d.do(strings.Join(words[2:], " ")); got == nil || string(fault.Public(got).Code) != words[1] {
				err = fmt.Errorf("it gave this instead: %w", got)
			}
		default:
			err = d.do(line)
		}
		if err != nil {
			d.t.Fatalf("%s:%d: %s: %v", file, n+1, line, err)
		}
	}
}

// expect puts one case to the check, a read, a listing and each mode of search.
func (d driver) expect(who, path, want string) error {
	caller := kbtest.Try(d.caller(who)).OK(d.t)
	if got := letters(kbtest.Try(d.RBAC.Resolve(d.Ctx, caller)).OK(d.t), path); got != want {
		return fmt.Errorf("the check gives %q", got)
	}
	d.Settle()
	_, err := d.KB.Read(d.Ctx, caller, kb.ReadRequest{Path: path})
	if err != nil && !errors.Is(err, fault.NotFound) {
		return err
	}
	seen := map[string]bool{"read": err == nil, "list": slices.Contains(d.Paths(caller, "/kb/"), path),
		"explain": kbtest.Try(d.KB.Explain(d.Ctx, caller, path, "", "")).OK(d.t).Allowed}
	for _, mode := range apptest.Modes() {
		seen[mode] = slices.Contains(d.findAll(caller, mode), path)
	}
	for way, visible := range seen {
		if visible != (want != "") {
			return fmt.Errorf("by %s, visible is %t", way, visible)
		}
	}
	return nil
}
