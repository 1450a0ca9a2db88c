package pdf

import (
	"math"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/klippa-app/go-pdfium"
	"github.com/klippa-app/go-pdfium/references"
	"github.com/klippa-app/go-pdfium/requests"

	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

// line is a line of text, with its font size and the baselines of its ends, in
// points. The ends differ where PDFium has joined a hyphenated word.
type line struct {
	text              string
	size, top, bottom float64
}

// pageReader reads pages until they have given too much text.
type pageReader struct {
	instance pdfium.Pdfium
	room     int
	page     references.FPDF_TEXTPAGE
}

func (r *pageReader) read(page requests.Page) ([]line, error) {
	loaded, err := r.instance.FPDFText_LoadPage(&requests.FPDFText_LoadPage{Page: page})
	if err != nil {
		return nil, err
	}
	r.page = loaded.TextPage
	defer r.instance.FPDFText_ClosePage(&requests.FPDFText_ClosePage{TextPage: r.page}) //nolint:errcheck // The instance is thrown away anyway.
	chars, err := r.instance.FPDFText_CountChars(&requests.FPDFText_CountChars{TextPage: r.page})
	if err != nil || chars.Count <= 0 {
		return nil, err
	}
	if r.room -= chars.Count; r.room < 0 {
		return nil, draft.TooLong()
	}
	text, err := r.instance.FPDFText_GetText(&requests.FPDFText_GetText{TextPage: r.page, Count: chars.Count})
	if err != nil {
		return nil, err
	}
	return r.lines(text.Text)
}

// lines measures only the ends of each line, because a call into the module
// for every character would cost more than all the rest.
func (r *pageReader) lines(text string) (lines []line, err error) {
	offset := 0
	for raw := range strings.Lines(text) {
		first := offset + units(raw) - units(strings.TrimLeftFunc(raw, unicode.IsSpace))
		last := offset + units(strings.TrimRightFunc(raw, unicode.IsSpace)) - 1
		offset += units(raw)
		l := line{text: draft.Line(spell(raw))}
		if l.text == "" {
			continue
		}
		var lastSize float64
		if l.size, l.top, err = r.measure(first); err != nil {
			return nil, err
		}
		if lastSize, l.bottom, err = r.measure(last); err != nil {
			return nil, err
		}
		// The smaller end counts, or a large initial would make a heading.
		l.size = math.Round(min(l.size, lastSize)*2) / 2
		lines = append(lines, l)
	}
	return lines, nil
}

// units is the length of text as PDFium counts it, in UTF-16.
func units(text string) (n int) {
	for _, r := range text {
		n += utf16.RuneLen(r)
	}
	return n
}

// spell drops PDFium's mark for a hyphen at a line's end, so that the word is
// whole again.
func spell(text string) string { return strings.ReplaceAll(text, "\ufffe", "") }

// measure returns the size and baseline of the character at an offset.
func (r *pageReader) measure(offset int) (size, baseline float64, err error) {
	char, err := r.instance.FPDFText_GetCharIndexFromTextIndex(&requests.FPDFText_GetCharIndexFromTextIndex{TextPage: r.page, NTextIndex: offset})
	if err != nil {
		return 0, 0, err
	}
	font, err := r.instance.FPDFText_GetFontSize(&requests.FPDFText_GetFontSize{TextPage: r.page, Index: char.CharIndex})
	if err != nil {
		return 0, 0, err
	}
	// Many writers set a size of 1 and scale the text instead.
	scale, err := r.instance.FPDFText_GetMatrix(&requests.FPDFText_GetMatrix{TextPage: r.page, Index: char.CharIndex})
	if err != nil {
		return 0, 0, err
	}
	origin, err := r.instance.FPDFText_GetCharOrigin(&requests.FPDFText_GetCharOrigin{TextPage: r.page, Index: char.CharIndex})
	if err != nil {
		return 0, 0, err
	}
	return math.Abs(font.FontSize) * math.Hypot(float64(scale.Matrix.C), float64(scale.Matrix.D)), origin.Y, nil
}
