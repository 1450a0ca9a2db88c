package pdf

import (
	"math"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/klippa-app/go-pdfium"
	"github.com/klippa-app/go-pdfium/references"
	"github.com/klippa-app/go-pdfium/requests"

	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

// Both are multiples of the font size.
const (
	// sparse is the room per character above which a line may be a table's row.
	sparse = 0.55
	// cellGap is the narrowest gap between two cells.
	cellGap = 0.9
)

// line is a line of text, with its font size and the baselines of its ends, in
// points. The ends differ where PDFium has joined a hyphenated word.
type line struct {
	text              string
	size, top, bottom float64
	// cells is the text split at wide gaps, if it has any.
	cells []string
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

// span is a stretch of the page's text, and the characters at its ends.
type span struct {
	// from and to count bytes; offset is from as PDFium counts.
	from, to, offset int
	start, end       glyph
}

// spans finds the lines. It measures only their ends, because a call into the
// module for every character would cost more than all the rest.
func (r *pageReader) spans(text string) (spans []span, err error) {
	position, offset := 0, 0
	for raw := range strings.Lines(text) {
		words := strings.TrimSpace(raw)
		indent := raw[:max(0, strings.Index(raw, words))]
		s := span{from: position + len(indent), to: position + len(indent) + len(words), offset: offset + units(indent)}
		position, offset = position+len(raw), offset+units(raw)
		if draft.Line(spell(words)) == "" {
			continue
		}
		if s.start, err = r.measure(s.offset); err != nil {
			return nil, err
		}
		if s.end, err = r.measure(s.offset + units(words) - 1); err != nil {
			return nil, err
		}
		if last := len(spans) - 1; last >= 0 && s.start.follows(spans[last].end) {
			spans[last].to, spans[last].end = s.to, s.end
		} else {
			spans = append(spans, s)
		}
	}
	return spans, nil
}

func (r *pageReader) lines(text string) (lines []line, err error) {
	spans, err := r.spans(text)
	if err != nil {
		return nil, err
	}
	// The same length, so that offsets still hold.
	text = strings.NewReplacer("\r", " ", "\n", " ").Replace(text)
	for _, s := range spans {
		words := text[s.from:s.to]
		// The smaller end counts, or a large initial would make a heading.
		size := math.Round(min(s.start.size, s.end.size)*2) / 2
		l := line{text: draft.Line(spell(words)), size: size, top: s.start.y, bottom: s.end.y}
		if em := max(s.start.size, s.end.size); s.end.x-s.start.x > sparse*em*float64(units(words)-1) {
			if l.cells, err = r.cells(words, s.offset, em); err != nil {
				return nil, err
			}
		}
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

// spell mends a word that was broken at a line's end, where PDFium leaves a
// mark. Before a capital or a digit, the hyphen was the word's own.
func spell(text string) string {
	parts := strings.Split(text, "\ufffe")
	for i, part := range parts[1:] {
		if next, _ := utf8.DecodeRuneInString(part); unicode.IsUpper(next) || unicode.IsDigit(next) {
			parts[i] += "-"
		}
	}
	return strings.Join(parts, "")
}

// cells splits text, which starts at offset, wherever a space is too wide to
// be one between words. It returns nil if none is.
func (r *pageReader) cells(text string, offset int, size float64) (cells []string, err error) {
	var words []string
	var right float32
	for word := range strings.SplitSeq(text, " ") {
		if word != "" {
			head, err := r.box(offset)
			if err != nil {
				return nil, err
			}
			tail, err := r.box(offset + units(word) - 1)
			if err != nil {
				return nil, err
			}
			if len(words) > 0 && float64(head.Left-right) > cellGap*size {
				cells, words = append(cells, strings.Join(words, " ")), nil
			}
			words, right = append(words, spell(word)), tail.Right
		}
		offset += units(word) + 1
	}
	// A bullet is set apart from its text too.
	if len(cells) == 0 || len(cells) == 1 && isBullet(cells[0]) {
		return nil, nil
	}
	return append(cells, strings.Join(words, " ")), nil
}
