package formats_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/kbmcp/kbmcp/internal/formats"
)

// options keep the compiled PDF reader between runs, which saves seconds.
func options() formats.Options {
	dir, err := os.UserCacheDir()
	if err != nil {
		return formats.Options{}
	}
	return formats.Options{CacheDir: filepath.Join(dir, "kbmcp-test")}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func convert(t testing.TB, name string, data []byte) formats.Converted {
	t.Helper()
	converted, err := formats.Text(t.Context(), name, data, options())
	check(t, err)
	return converted
}

func wantText(t testing.TB, name string, data []byte, want string) {
	t.Helper()
	if got := convert(t, name, data).Text; got != want {
		t.Errorf("%s gave\n%s\nwant\n%s", name, got, want)
	}
}

type parts = map[string]string

func zipped(t testing.TB, files parts) []byte {
	t.Helper()
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		w, err := archive.Create(name)
		check(t, err)
		_, err = w.Write([]byte(files[name]))
		check(t, err)
	}
	check(t, archive.Close())
	return data.Bytes()
}

// rels takes pairs of kind and target, and numbers them r0, r1 and so on.
func rels(pairs ...string) string {
	text := "<Relationships>"
	for i := 0; i < len(pairs); i += 2 {
		mode := "Internal"
		if pairs[i] == "hyperlink" {
			mode = "External"
		}
		text += fmt.Sprintf(`<Relationship Id="r%d" Type="x/%s" Target="%s" TargetMode="%s"/>`, i/2, pairs[i], pairs[i+1], mode)
	}
	return text + "</Relationships>"
}

func wordParts(body string) parts {
	return parts{
		"_rels/.rels":       rels("officeDocument", "word/document.xml", "core-properties", "core.xml"),
		"core.xml":          `<coreProperties><title>Handbook</title></coreProperties>`,
		"word/document.xml": `<document xmlns="w" xmlns:r="r"><body>` + body + `</body></document>`,
		"word/_rels/document.xml.rels": rels("hyperlink", "https://example.com/a b", "styles", "styles.xml",
			"numbering", "numbering.xml", "footnotes", "/word/footnotes.xml"),
		"word/styles.xml": `<styles><style styleId="berschrift1"><name val="heading 1"/></style>
			<style styleId="Outline"><pPr><outlineLvl val="1"/></pPr></style>
			<style styleId="Mine"><basedOn val="Outline"/></style>
			<style styleId="Loop"><basedOn val="Loop"/></style></styles>`,
		"word/numbering.xml": `<numbering><abstractNum abstractNumId="0"><lvl ilvl="0"><start val="1"/><numFmt val="decimal"/></lvl>
			<lvl ilvl="1"><numFmt val="bullet"/></lvl></abstractNum><num numId="1"><abstractNumId val="0"/></num></numbering>`,
		"word/footnotes.xml": `<footnotes><footnote id="1">` + para("", "A note.") + `</footnote><footnote id="2">` + para("", "Uncited.") + `</footnote></footnotes>`,
	}
}

func para(properties, text string) string {
	return "<p><pPr>" + properties + "</pPr><r><t>" + text + "</t></r></p>"
}

func shape(placeholder, paragraphs string) string {
	return "<sp><nvSpPr><nvPr>" + placeholder + "</nvPr></nvSpPr><txBody>" + paragraphs + "</txBody></sp>"
}

// deckParts names the parts in the reverse of the order they are shown in.
func deckParts(slides ...string) parts {
	files := parts{"_rels/.rels": rels("officeDocument", "ppt/presentation.xml")}
	var ids, links strings.Builder
	for i, slide := range slides {
		name := fmt.Sprintf("slides/slide%d.xml", len(slides)-i)
		files["ppt/"+name] = `<sld xmlns:r="r"><cSld><spTree>` + slide + "</spTree></cSld></sld>"
		fmt.Fprintf(&ids, `<sldId id="%d" r:id="r%d"/>`, 256+i, i)
		fmt.Fprintf(&links, `<Relationship Id="r%d" Type="x/slide" Target="%s"/>`, i, name)
	}
	files["ppt/presentation.xml"] = `<presentation xmlns:r="r"><sldIdLst>` + ids.String() + "</sldIdLst></presentation>"
	files["ppt/_rels/presentation.xml.rels"] = "<Relationships>" + links.String() + "</Relationships>"
	return files
}

func workbook(t testing.TB, fill func(*excelize.File), opts ...excelize.Options) []byte {
	t.Helper()
	file := excelize.NewFile()
	defer file.Close()
	fill(file)
	var data bytes.Buffer
	check(t, file.Write(&data, opts...))
	return data.Bytes()
}

// show is the PDF content that draws text at a place.
func show(size, x, y int, text string) string {
	return fmt.Sprintf("BT /F 1 Tf %d 0 0 %d %d %d Tm (%s) Tj ET\n", size, size, x, y, text)
}

// pdfFile makes a PDF from the content of its pages.
func pdfFile(trailer string, pages ...string) []byte {
	objects := []string{"<</Type/Catalog/Pages 2 0 R>>", "", "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>", "<</Title(Report)>>"}
	var kids strings.Builder
	for _, page := range pages {
		fmt.Fprintf(&kids, "%d 0 R ", len(objects)+1)
		objects = append(objects,
			fmt.Sprintf("<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F 3 0 R>>>>/Contents %d 0 R>>", len(objects)+2),
			fmt.Sprintf("<</Length %d>>\nstream\n%s\nendstream", len(page), page))
	}
	objects[1] = fmt.Sprintf("<</Type/Pages/Count %d/Kids[%s]>>", len(pages), &kids)
	data, index := []byte("%PDF-1.4\n"), []byte("0000000000 65535 f \n")
	for i, object := range objects {
		index = fmt.Appendf(index, "%010d 00000 n \n", len(data))
		data = fmt.Appendf(data, "%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return fmt.Appendf(data, "xref\n0 %d\n%strailer\n<</Size %[1]d/Root 1 0 R/Info 4 0 R%[3]s>>\nstartxref\n%d\n%%%%EOF\n",
		len(objects)+1, index, trailer, len(data))
}
