// Package formats turns files into the Markdown that is read and searched.
package formats

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/charset"
	"github.com/kbmcp/kbmcp/internal/formats/delimited"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
	"github.com/kbmcp/kbmcp/internal/formats/office"
	"github.com/kbmcp/kbmcp/internal/formats/pdf"
	"github.com/kbmcp/kbmcp/internal/formats/web"
)

// The limits on one file, and on the text that it gives.
const (
	MaxFileBytes = 64 << 20
	MaxTextBytes = draft.MaxBytes
)

// Options tune a conversion.
type Options struct {
	// Encoding names the code page of a text that does not say.
	Encoding string
	// CacheDir is where converters may keep compiled code.
	CacheDir string
}

// Converted is a file's text. Title is the file's own, and may be empty.
type Converted struct{ Text, Title string }

// Text returns a file's text. Valid UTF-8 in an editable file is unchanged.
// A refusal is a fault.Invalid or a fault.TooLarge that names the file and the
// cause. Text is safe for concurrent use.
func Text(ctx context.Context, name string, data []byte, opts Options) (Converted, error) {
	converted, err := convert(ctx, name, data, opts)
	if err == nil {
		return converted, nil
	}
	if ctx.Err() != nil {
		return Converted{}, ctx.Err()
	}
	if coded, ok := errors.AsType[*fault.Error](err); ok {
		return Converted{}, coded.Code.Wrap(coded.Cause, "%s: %s", name, coded.Message)
	}
	return Converted{}, fmt.Errorf("convert %s: %w", name, err)
}

func convert(ctx context.Context, name string, data []byte, opts Options) (_ Converted, err error) {
	// The parsers are other people's code reading other people's files.
	defer func() {
		if cause := recover(); cause != nil {
			err = draft.Damaged(fmt.Errorf("parser panicked: %v", cause))
		}
	}()
	if len(data) > MaxFileBytes {
		return Converted{}, fault.TooLarge.New("the file is larger than %d MiB; split it", MaxFileBytes>>20)
	}
	if Editable(name) {
		return ownText(data, opts)
	}
	if err := ctx.Err(); err != nil {
		return Converted{}, err
	}
	var out draft.Draft
	if Binary(name) {
		err = convertBinary(ctx, &out, name, data, opts)
	} else {
		err = convertText(ctx, &out, name, data, opts)
	}
	if err != nil {
		return Converted{}, err
	}
	return Converted{Text: out.String(), Title: draft.Line(out.Title)}, out.Err()
}

func ownText(data []byte, opts Options) (Converted, error) {
	text, err := charset.Decode(data, opts.Encoding)
	if err != nil {
		return Converted{}, err
	}
	if len(text) > MaxTextBytes {
		return Converted{}, draft.TooLong()
	}
	return Converted{Text: text}, nil
}

func convertText(ctx context.Context, out *draft.Draft, name string, data []byte, opts Options) error {
	text, err := charset.Decode(data, opts.Encoding)
	if err != nil {
		return err
	}
	text = charset.Tidy(text)
	if kindOf(name) == kindHTML {
		return web.Convert(ctx, out, text)
	}
	return delimited.Convert(out, text, extension(name) == "tsv")
}

func convertBinary(ctx context.Context, out *draft.Draft, name string, data []byte, opts Options) error {
	if len(bytes.TrimSpace(data)) == 0 {
		return fault.Invalid.New("the file is empty")
	}
	switch kindOf(name) {
	case kindPDF:
		return pdf.Convert(ctx, out, data, opts.CacheDir)
	case kindDOCX:
		return office.Document(ctx, out, data)
	case kindXLSX:
		return office.Workbook(ctx, out, data)
	case kindPPTX:
		return office.Slides(ctx, out, data)
	default:
		ext := extension(name)
		return fault.Invalid.New("the legacy %s format is not read; save the file as .%sx", strings.ToUpper(ext), ext)
	}
}
