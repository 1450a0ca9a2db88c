package e2e_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

// blocks returns the fenced blocks of one language in a file of the checkout.
func blocks(t *testing.T, name, language string) (found []string) {
	text := kbtest.Try(os.ReadFile(filepath.Join(testenv.Root(), name))).OK(t)
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```").FindAllSubmatch(text, -1) {
		found = append(found, string(match[1]))
	}
	return found
}

func manual(t *testing.T) []string {
	return append(kbtest.Try(fs.Glob(os.DirFS(testenv.Root()), "docs/*.md")).OK(t), "README.md")
}

// In a console block a line after "$ " is run, and each other line must be in its output.
// The blocks of one page share a shell, a store and a running server, which is at $URL.
func TestTheManualsExamples(t *testing.T) {
	t.Parallel()
	ran := 0
	for _, page := range manual(t) {
		examples := strings.Split("\n"+strings.Join(blocks(t, page, "console"), ""), "\n$ ")[1:]
		if ran += len(examples); len(examples) == 0 {
			continue
		}
		t.Run(page, func(t *testing.T) {
			const divider = "=== next ==="
			in := newInstall(t, withModel(t))
			script := "set -euo pipefail; exec 2>&1\n"
			for i, example := range examples {
				command, want, _ := strings.Cut(strings.ReplaceAll(example, "\\\n", ""), "\n")
				script, examples[i] = script+command+"\necho "+divider+"\n", want
			}
			if strings.Contains(script, "$URL") {
				in = in.with("URL=" + in.serve().URL)
			}
			out := output(t, in.with("PATH="+filepath.Dir(in.binary)+":"+os.Getenv("PATH")).program("bash", "-c", script))
			for i, got := range strings.Split(out, divider)[:len(examples)] {
				apptest.Holds(t, got, strings.Split(examples[i], "\n")...)
			}
		})
	}
	if ran == 0 {
		t.Error("the manual has no examples")
	}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	for _, page := range manual(t) {
		text := kbtest.Try(os.ReadFile(filepath.Join(testenv.Root(), page))).OK(t)
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllSubmatch(regexp.MustCompile("`[^`]*`").ReplaceAll(text, nil), -1) {
			if _, err := os.Stat(filepath.Join(testenv.Root(), filepath.Dir(page), string(link[1]))); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
