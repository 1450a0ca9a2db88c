// Package layout_test keeps imports pointing one way, and records the exported Go names.
package layout_test

import (
	"go/ast"
	"go/parser"
	"go/printer"
	"go/token"
	"go/types"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

const module = "github.com/kbmcp/kbmcp/"

// layers are in order from the top. A package may import those in lower layers, and
// those inside its own folder. Every package of the product must be here.
var layers = [][]string{
	{"cmd/kbmcp"},
	{"internal/server", "internal/demo"},
	{"tools", "api", "web"},
	{"internal/gate"},
	{"internal/app"},
	{"chat"},
	{"rag", "internal/gitsync", "internal/folder", "internal/backup"},
	{"kb", "internal/rank", "internal/llm"},
	{"auth", "internal/seal", "internal/passage", "internal/embed"},
	{"rbac", "internal/formats", "internal/analyzer", "internal/bert", "internal/clients", "internal/site"},
	{"db", "internal/index", "internal/markdown", "internal/simd"},
	{"migrations", "config", "internal/beir", "internal/metrics", "internal/atomicfile"},
	{"internal/fault"},
}

func locate(name string) (folder string, depth int) {
	for depth, layer := range layers {
		for _, folder := range layer {
			if strings.HasPrefix(name+"/", module+folder+"/") {
				return folder, depth
			}
		}
	}
	return "", -1
}

func TestImportsPointDown(t *testing.T) {
	list := kbtest.Try(exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"cmd/kbmcp").Output()).OK(t)
	checked := 0
	for line := range strings.Lines(string(list)) {
		names := slices.DeleteFunc(strings.Fields(line), func(name string) bool { return !strings.HasPrefix(name, module) })
		if !strings.HasPrefix(line, module) {
			continue
		}
		own, depth := locate(names[0])
		if depth < 0 {
			t.Errorf("%s is in no layer", names[0])
		}
		for _, imported := range names[1:] {
			if folder, other := locate(imported); folder != own && other <= depth {
				t.Errorf("%s imports %s, which is not below it", names[0], imported)
			}
			checked++
		}
	}
	if checked == 0 {
		t.Error("no import was found")
	}
}

func TestSnapshotOfTheExportedNames(t *testing.T) {
	var out strings.Builder
	for _, folder := range slices.Concat(layers...) {
		if strings.Contains(folder, "/") {
			continue
		}
		var declarations []string
		for _, name := range kbtest.Try(filepath.Glob(filepath.Join(testenv.Root(), folder, "*.go"))).OK(t) {
			file := kbtest.Try(parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)).OK(t)
			if strings.HasSuffix(name, "_test.go") || !ast.FileExports(file) {
				continue
			}
			for _, declaration := range file.Decls {
				if function, ok := declaration.(*ast.FuncDecl); ok {
					if function.Body = nil; function.Recv != nil && !token.IsExported(strings.TrimPrefix(types.ExprString(function.Recv.List[0].Type), "*")) {
						continue
					}
				}
				var text strings.Builder
				kbtest.OK(t, printer.Fprint(&text, token.NewFileSet(), declaration))
				declarations = append(declarations, folder+": "+strings.Join(strings.Fields(regexp.MustCompile("`.*`|//.*").ReplaceAllString(text.String(), "")), " ")+"\n")
			}
		}
		slices.Sort(declarations)
		out.WriteString(strings.Join(declarations, ""))
	}
	testenv.Snapshot(t, "test/layout/testdata/exported.txt", out.String())
}
