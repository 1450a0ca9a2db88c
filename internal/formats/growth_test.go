package formats_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

type sample struct {
	name string
	data []byte
}

// growthSamples makes a file of each format, of so many pages of 40 lines.
func growthSamples(t testing.TB, pages int) []sample {
	const lines, sentence = 40, "The quick brown fox jumps over the lazy dog, and then it rests."
	var page string
	for i := range lines {
		page += show(10, 72, 720-12*i, sentence)
	}
	sheet := workbook(t, func(f *excelize.File) {
		for i := range pages * lines {
			check(t, f.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &[]any{i, fmt.Sprint(sentence, i), 1.5}))
		}
	})
	paragraphs := strings.Repeat(para("", sentence), lines)
	return []sample{
		{"utf8.md", []byte(strings.Repeat(sentence+" Café.\n", pages*lines))},
		{"cp1252.txt", []byte(strings.Repeat(sentence+" Caf\xe9.\r\n", pages*lines))},
		{"a.csv", []byte(strings.Repeat("1;"+sentence+";1,5\n", pages*lines))},
		{"a.html", []byte(strings.Repeat("<h2>Part</h2>"+strings.Repeat("<p>"+sentence+"</p>\n", lines), pages))},
		{"table.html", []byte("<table>" + strings.Repeat("<tr><td>1<td>"+sentence, pages*lines))},
		{"a.pdf", pdfFile("", slices.Repeat([]string{page}, pages)...)},
		{"a.docx", zipped(t, wordParts(strings.Repeat(paragraphs, pages)))},
		{"a.xlsx", sheet},
		{"a.pptx", zipped(t, deckParts(slices.Repeat([]string{shape("", paragraphs)}, pages)...))},
	}
}
