package office

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"

	"github.com/xuri/excelize/v2"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

// maxCells counts the blanks left of a value too, since each takes memory.
const maxCells = 5_000_000

type workbook struct {
	file         *excelize.File
	cells, bytes int
}

// Workbook adds each sheet of an XLSX file as a table under its name. Cells
// read as Excel shows them, and a formula as its last saved result.
func Workbook(ctx context.Context, out *draft.Draft, data []byte) error {
	if err := checkWorkbook(ctx, out, data); err != nil {
		return err
	}
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{
		UnzipSizeLimit: maxUnpackedBytes,
		// Below this, nothing is spilled to a temporary file in the clear.
		UnzipXMLSizeLimit: maxUnpackedBytes,
		// The default date follows the reader's locale; this form reads one way.
		ShortDatePattern: "yyyy-mm-dd",
	})
	if err != nil {
		return draft.Damaged(err)
	}
	defer file.Close()
	book := workbook{file: file}
	for _, name := range file.GetSheetList() {
		rows, err := book.rows(ctx, name)
		if err != nil {
			return err
		}
		if len(rows) > 0 {
			out.Heading(2, name)
			out.Sheet(rows)
		}
	}
	return nil
}

// checkWorkbook reads the XML through once, because excelize has no limit on
// elements, and takes a sheet that is cut short or missing for a short one.
func checkWorkbook(ctx context.Context, out *draft.Draft, data []byte) error {
	a, err := open(ctx, data)
	if err != nil {
		return err
	}
	root, rels, err := a.main(out, "workbook")
	if err != nil {
		return err
	}
	if root.child("sheets", "sheet") == nil {
		return draft.Damaged(errors.New("no sheets"))
	}
	parts := []string{"xl/sharedstrings.xml", "xl/styles.xml", "xl/theme/theme1.xml", "xl/calcchain.xml", "[content_types].xml"}
	for sheet := range root.child("sheets").each("sheet") {
		part := rels[sheet.relationID()].target
		if a.parts[partKey(part)] == nil {
			return draft.Damaged(errors.New("a sheet is missing"))
		}
		parts = append(parts, part)
	}
	for _, part := range parts {
		if a.parts[partKey(part)] == nil {
			continue
		}
		if err := a.scan(part, func(xml.Token) {}); err != nil {
			return err
		}
	}
	return nil
}

func (w *workbook) rows(ctx context.Context, sheet string) (rows [][]string, err error) {
	cursor, err := w.file.Rows(sheet)
	if err != nil {
		return nil, draft.Damaged(err)
	}
	defer cursor.Close()
	for cursor.Next() {
		row, err := cursor.Columns()
		if err != nil {
			return nil, draft.Damaged(err)
		}
		if err := w.charge(row); err != nil {
			return nil, err
		}
		if draft.Filled(row) > 0 {
			rows = append(rows, row)
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	if err := cursor.Error(); err != nil {
		return nil, draft.Damaged(err)
	}
	return rows, nil
}

// charge counts a row against the limits. A row that is absent counts as one
// cell, since the cursor still steps over it.
func (w *workbook) charge(row []string) error {
	for _, text := range row {
		w.bytes += len(text)
	}
	if w.bytes > draft.MaxBytes {
		return draft.TooLong()
	}
	if w.cells += max(len(row), 1); w.cells > maxCells {
		return fault.TooLarge.New("the sheets span more than %d cells; split the workbook", maxCells)
	}
	return nil
}
