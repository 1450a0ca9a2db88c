package formats_test

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
)

func TestNames(t *testing.T) {
	type traits struct{ supported, editable, binary, plain bool }
	for want, names := range map[traits][]string{
		{true, true, false, false}:  {"a.md", "dir/A.MD", "a.txt", "README"},
		{true, true, false, true}:   {"main.go", "a.JSON", "src/Makefile", "CMakeLists.txt"},
		{true, false, false, false}: {"a.html", "A.CSV", "a.tsv"},
		{true, false, true, false}:  {"a.PDF", "a.docx", "a.xlsx", "a.pptx", "a.doc"},
		{false, true, false, false}: {"notes", "a.png", ".env", "v1.2/notes", "a.", ""},
	} {
		for _, name := range names {
			if got := (traits{formats.Supported(name), formats.Editable(name), formats.Binary(name), formats.Plain(name)}); got != want {
				t.Errorf("%q is %+v, want %+v", name, got, want)
			}
		}
	}
}

func TestEditableUTF8IsUnchanged(t *testing.T) {
	for _, text := range []string{"", "\ufeff# Café\r\n\r\ntext  \r", "a\x00b\n"} {
		for _, name := range []string{"a.md", "a.py", "notes"} {
			wantText(t, name, []byte(text), text)
		}
	}
}

// claiming makes an archive whose directory gives this size for a short part.
func claiming(t *testing.T, size uint64) []byte {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	w, err := archive.CreateRaw(&zip.FileHeader{Name: "_rels/.rels", CompressedSize64: 8, UncompressedSize64: size})
	check(t, err)
	_, err = w.Write([]byte("<a></a> "))
	check(t, errors.Join(err, archive.Close()))
	return data.Bytes()
}

func TestRefusals(t *testing.T) {
	word := zipped(t, wordParts(para("", "text")))
	locked := "/ID[(a)(a)]/Encrypt<</Filter/Standard/V 1/R 2/P -4/O(" + strings.Repeat("o", 32) + ")/U(" + strings.Repeat("u", 32) + ")>>"
	wide := workbook(t, func(f *excelize.File) {
		for row := range 400 {
			cell, _ := excelize.CoordinatesToCellName(excelize.MaxColumns, row+1)
			check(t, f.SetCellStr("Sheet1", cell, "x"))
		}
	})
	for _, c := range []struct {
		name  string
		data  []byte
		code  fault.Code
		cause string
	}{
		{"scan.pdf", pdfFile("", "0 0 100 100 re f"), fault.Invalid, "scanned"},
		{"locked.pdf", pdfFile(locked, show(10, 72, 700, "secret")), fault.Invalid, "encrypted"},
		{"cut.pdf", pdfFile("", "")[:40], fault.Invalid, "damaged"},
		{"page.pdf", []byte("<html>"), fault.Invalid, "damaged"},
		{"none.pdf", nil, fault.Invalid, "empty"},
		{"locked.xlsx", workbook(t, func(*excelize.File) {}, excelize.Options{Password: "x"}), fault.Invalid, "encrypted"},
		{"old.doc", []byte("\xd0\xcf\x11\xe0"), fault.Invalid, ".docx"},
		{"renamed.xlsx", []byte("\xd0\xcf\x11\xe0"), fault.Invalid, "legacy"},
		{"cut.docx", word[:len(word)/2], fault.Invalid, "damaged"},
		{"word.pptx", word, fault.Invalid, "extension"},
		{"word.xlsx", word, fault.Invalid, "extension"},
		{"open.docx", zipped(t, wordParts("<p>")), fault.Invalid, "damaged"},
		{"liar.docx", claiming(t, 2), fault.Invalid, "damaged"},
		{"bomb.docx", claiming(t, 1<<30), fault.TooLarge, "256 MiB"},
		{"bomb.xlsx", claiming(t, 1<<63), fault.TooLarge, "256 MiB"},
		{"deep.docx", zipped(t, wordParts(strings.Repeat("<a>", 1000))), fault.TooLarge, "levels"},
		{"wide.xlsx", wide, fault.TooLarge, "cells"},
		{"ragged.csv", []byte("sep=,\n" + strings.Repeat("a,", 4000) + strings.Repeat("\nb", 4000)), fault.TooLarge, "10 MiB"},
		{"deep.html", []byte(strings.Repeat("<div>", 5000)), fault.TooLarge, "nested"},
		{"spans.html", []byte("<table>" + strings.Repeat("<tr><td colspan=999 rowspan=999>a", 999)), fault.TooLarge, "10 MiB"},
		{"app.html", []byte("<script>start()</script>"), fault.Invalid, "scripts"},
		{"long.md", make([]byte, formats.MaxTextBytes+1), fault.TooLarge, "10 MiB"},
		{"huge.pdf", make([]byte, formats.MaxFileBytes+1), fault.TooLarge, "64 MiB"},
		{"image.txt", []byte("\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR"), fault.Invalid, "binary"},
		{"short.txt", []byte("\xe4\xe0"), fault.Invalid, "encoding option"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := formats.Text(t.Context(), c.name, c.data, options())
			if !errors.Is(err, c.code) || got.Text != "" {
				t.Fatalf("got %d bytes and %v, want %s", len(got.Text), err, c.code)
			}
			if message := fault.Public(err).Message; !strings.Contains(message, c.name) || !strings.Contains(message, c.cause) {
				t.Errorf("%q does not name the file and %q", message, c.cause)
			}
		})
	}
}

func TestCancelledBeforeStart(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, sample := range growthSamples(t, 1) {
		if _, err := formats.Text(ctx, sample.name, sample.data, options()); !formats.Editable(sample.name) && !errors.Is(err, context.Canceled) {
			t.Errorf("%s gave %v", sample.name, err)
		}
	}
}
