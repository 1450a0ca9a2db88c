package formats_test

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
)

// survives holds that any input gives clean text or a refusal, and that the
// refusal is no recovered panic.
func survives(t *testing.T, name string, data []byte) {
	got, err := formats.Text(t.Context(), name, data, formats.Options{})
	if err != nil && (strings.Contains(err.Error(), "parser panicked") || !errors.Is(err, fault.Invalid) && !errors.Is(err, fault.TooLarge)) {
		t.Fatal(err)
	}
	if !utf8.ValidString(got.Text) || !utf8.ValidString(got.Title) {
		t.Fatalf("not UTF-8: %q", got)
	}
}

func FuzzText(f *testing.F) {
	for _, seed := range []string{"caf\xe9", "\xff\xfea\x00", "a\x00b\x00", "\xef\xf0\xe8\xe2\xe5\xf2 \xec\xe8\xf0"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) { survives(t, "a.txt", data) })
}

func FuzzCSV(f *testing.F) {
	f.Add([]byte("sep=;\na;\"b\"\"\n\" ;c\"\n\"open"))
	f.Add([]byte("title\n\na,b\n1,2\t3"))
	f.Fuzz(func(t *testing.T, data []byte) { survives(t, "a.csv", data) })
}

func FuzzHTML(f *testing.F) {
	f.Add([]byte(`<title>t</title><h1>t</h1><table><tr><th colspan=2 rowspan=2><a href=x>a</a><tr><td><ul><li><img alt=b></table><pre>c`))
	f.Fuzz(func(t *testing.T, data []byte) { survives(t, "a.html", data) })
}

// The XML is what varies, since a changed archive only fails its checksum.
func FuzzDOCX(f *testing.F) {
	seed := wordParts("")
	f.Add(wordBody(), seed["word/styles.xml"], seed["word/numbering.xml"])
	f.Fuzz(func(t *testing.T, body, styles, numbering string) {
		files := wordParts(body)
		files["word/styles.xml"], files["word/numbering.xml"] = styles, numbering
		survives(t, "a.docx", zipped(t, files))
	})
}

func FuzzPPTX(f *testing.F) {
	f.Add(slideBody())
	f.Fuzz(func(t *testing.T, slide string) { survives(t, "a.pptx", zipped(t, deckParts(slide))) })
}
