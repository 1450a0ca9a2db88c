// Package pdf reads the text of a PDF with PDFium, which runs as WebAssembly
// with no access to files or the network.
package pdf

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/klippa-app/go-pdfium"
	pdfiumerrors "github.com/klippa-app/go-pdfium/errors"
	"github.com/klippa-app/go-pdfium/requests"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

const (
	maxPages = 10_000
	maxTime  = 2 * time.Minute
	// headerWindow is how far into a file PDFium looks for the header.
	headerWindow = 1024 + len("%PDF-")
)

// Convert adds the text of a PDF, each page under a line "<!-- page N -->".
// The first call compiles PDFium, and keeps the code in cacheDir if one is set.
func Convert(ctx context.Context, out *draft.Draft, data []byte, cacheDir string) error {
	if !bytes.Contains(data[:min(len(data), headerWindow)], []byte("%PDF-")) {
		return draft.Damaged(errors.New("no PDF header"))
	}
	instance, err := newInstance(ctx, cacheDir)
	if err != nil {
		return fmt.Errorf("start the PDF reader: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, maxTime)
	defer cancel()
	var pages [][]line
	err = supervise(ctx, instance, func() (err error) {
		pages, out.Title, err = read(instance, data)
		return err
	})
	if err != nil {
		return explain(ctx, err)
	}
	if !slices.ContainsFunc(pages, func(lines []line) bool { return len(lines) > 0 }) {
		return fault.Invalid.New("the PDF has no text, so it is probably scanned; run it through OCR first")
	}
	layOut(out, pages)
	return nil
}

func explain(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return fault.TooLarge.New("the PDF took more than %.0f minutes to read; split it", maxTime.Minutes())
	case errors.Is(err, fault.TooLarge):
		return err
	case errors.Is(err, pdfiumerrors.ErrPassword), errors.Is(err, pdfiumerrors.ErrSecurity):
		return fault.Invalid.New("the PDF is encrypted; save a copy with no password")
	case errors.Is(err, pdfiumerrors.ErrFormat), errors.Is(err, pdfiumerrors.ErrFile):
		return draft.Damaged(err)
	}
	return fault.Invalid.Wrap(err, "the PDF is damaged, or needs more than %d MiB of memory; open it and save it again", maxMemoryBytes>>20)
}

func read(instance pdfium.Pdfium, data []byte) (pages [][]line, title string, err error) {
	opened, err := instance.OpenDocument(&requests.OpenDocument{File: &data})
	if err != nil {
		return nil, "", err
	}
	count, err := instance.FPDF_GetPageCount(&requests.FPDF_GetPageCount{Document: opened.Document})
	if err != nil {
		return nil, "", err
	}
	if count.PageCount > maxPages {
		return nil, "", fault.TooLarge.New("the PDF has more than %d pages; split it", maxPages)
	}
	reader := pageReader{instance: instance, room: draft.MaxBytes}
	for index := range count.PageCount {
		lines, err := reader.read(requests.Page{ByIndex: &requests.PageByIndex{Document: opened.Document, Index: index}})
		if err != nil {
			return nil, "", fmt.Errorf("page %d: %w", index+1, err)
		}
		pages = append(pages, lines)
	}
	if meta, err := instance.FPDF_GetMetaText(&requests.FPDF_GetMetaText{Document: opened.Document, Tag: "Title"}); err == nil {
		title = meta.Value
	}
	return pages, title, nil
}
