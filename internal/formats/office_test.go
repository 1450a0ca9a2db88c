package formats_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
)

func wordBody() string {
	item := func(level, text string) string {
		return para(`<numPr><ilvl val="`+level+`"/><numId val="1"/></numPr>`, text)
	}
	box := "<txbxContent>" + para("", "In a box") + "</txbxContent>"
	return para(`<pStyle val="berschrift1"/>`, "Leave") + para(`<pStyle val="Mine"/>`, "Rules") +
		`<p><r><t>Read </t></r><hyperlink r:id="r0"><r><t>the policy</t></r></hyperlink>
		<del><r><delText>deleted</delText></r></del><r><rPr><vanish/></rPr><t>hidden</t></r>
		<ins><r><t> first.</t></r></ins><r><footnoteReference id="1"/></r></p>` +
		item("0", "Ask") + item("1", "early") + item("0", "Go") + para(`<pStyle val="Loop"/>`, "# no heading") +
		`<tbl><tr><tc><tcPr><gridSpan val="2"/></tcPr>` + para("", "Kind") + `</tc><tc>` + para("", "Days") + `</tc></tr>` +
		`<tr><tc>` + para("", "a|b") + `</tc><tc>` + para("", "one") + para("", "two") + `</tc><tc>` + para("", "5") + `</tc></tr></tbl>` +
		`<p><r><AlternateContent><Choice>` + box + `</Choice><Fallback>` + box + `</Fallback></AlternateContent></r></p>`
}

func TestDOCX(t *testing.T) {
	const want = `# Leave

## Rules

Read the policy first.[^1]

1. Ask
    - early
2. Go

\# no heading

| Kind |  | Days |
| --- | --- | --- |
| a\|b | one<br>two | 5 |

In a box

[^1]: A note.

## Links

- [the policy](https://example.com/a%20b)
`
	files := wordParts(wordBody())
	wantText(t, "a.docx", zipped(t, files), want)

	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?>` + files["word/document.xml"])
	check(t, err)
	files["word/document.xml"] = wide
	wantText(t, "WIDE.DOCX", zipped(t, files), want)
	if title := convert(t, "a.docx", zipped(t, files)).Title; title != "Handbook" {
		t.Errorf("title %q", title)
	}
}

func slideBody() string {
	return shape(`<ph idx="1"/>`, para("", "Ship")+`<p><pPr lvl="1"/><r><t>in May</t></r></p>`) +
		shape(`<ph type="title"/>`, para("", "Plan")) + shape(`<ph type="sldNum"/>`, para("", "77")) +
		"<grpSp>" + shape("", para("", "Grouped")) + "</grpSp>"
}

func TestPPTX(t *testing.T) {
	row := func(a, b string) string { return "<tr><tc>" + para("", a) + "</tc><tc>" + para("", b) + "</tc></tr>" }
	files := deckParts(slideBody(), "<graphicFrame><tbl>"+row("Who", "When")+row("Ops", "June")+`</tbl><relIds r:dm="r1"/></graphicFrame>`)
	files["ppt/slides/_rels/slide1.xml.rels"] = rels("notesSlide", "../notes.xml", "diagramData", "../diagram.xml")
	files["ppt/notes.xml"] = "<notes>" + shape(`<ph type="body"/>`, para("", "Speak slowly.")) + "</notes>"
	files["ppt/diagram.xml"] = "<dataModel>" + para("", "Step one") + "</dataModel>"
	wantText(t, "a.pptx", zipped(t, files), `## Slide 1: Plan

- Ship
    - in May

Grouped

## Slide 2

| Who | When |
| --- | --- |
| Ops | June |

- Step one

Notes: Speak slowly.
`)
}

func budget(t *testing.T) []byte {
	return workbook(t, func(f *excelize.File) {
		date, err := f.NewStyle(&excelize.Style{NumFmt: 14})
		check(t, err)
		percent, err := f.NewStyle(&excelize.Style{NumFmt: 9})
		check(t, err)
		for _, name := range []string{"Empty", "Más"} {
			_, err = f.NewSheet(name)
			check(t, err)
		}
		check(t, errors.Join(
			f.SetCellStr("Sheet1", "B1", "Budget"),
			f.SetSheetRow("Sheet1", "B3", &[]any{"Item", "Due", "Share"}),
			f.SetSheetRow("Sheet1", "B5", &[]any{"Café", time.Date(2024, 2, 1, 0, 0, 0, 0, time.UTC), 0.25}),
			f.SetCellStyle("Sheet1", "C5", "C5", date),
			f.SetCellStyle("Sheet1", "D5", "D5", percent),
			f.SetCellStr("Más", "A1", "alone"),
			f.AddChartSheet("Chart", &excelize.Chart{Type: excelize.Col, Series: []excelize.ChartSeries{{Values: "Sheet1!$D$5"}}}),
		))
	})
}

func TestXLSX(t *testing.T) {
	wantText(t, "a.xlsx", budget(t), `## Sheet1

Budget

| Item | Due | Share |
| --- | --- | --- |
| Café | 2024-02-01 | 25% |

## Más

| alone |
| --- |
`)
}

func TestXLSXWithASheetCutShort(t *testing.T) {
	data, files := budget(t), parts{}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	check(t, err)
	for _, file := range archive.File {
		content, err := fs.ReadFile(archive, file.Name)
		check(t, err)
		files[file.Name], _, _ = strings.Cut(string(content), `<row r="5"`)
	}
	if _, err := formats.Text(t.Context(), "a.xlsx", zipped(t, files), options()); !errors.Is(err, fault.Invalid) {
		t.Errorf("got %v", err)
	}
}
