package pdf

import (
	"math"

	"github.com/klippa-app/go-pdfium/requests"
	"github.com/klippa-app/go-pdfium/structs"
)

// index turns an offset in the page's text into PDFium's index of a character.
func (r *pageReader) index(offset int) (int, error) {
	char, err := r.instance.FPDFText_GetCharIndexFromTextIndex(&requests.FPDFText_GetCharIndexFromTextIndex{TextPage: r.page, NTextIndex: offset})
	if err != nil {
		return 0, err
	}
	return char.CharIndex, nil
}

func (r *pageReader) box(offset int) (structs.FPDF_FS_RECTF, error) {
	index, err := r.index(offset)
	if err != nil {
		return structs.FPDF_FS_RECTF{}, err
	}
	box, err := r.instance.FPDFText_GetLooseCharBox(&requests.FPDFText_GetLooseCharBox{TextPage: r.page, Index: index})
	if err != nil {
		return structs.FPDF_FS_RECTF{}, err
	}
	return box.Rect, nil
}

// glyph is the size and origin of a character.
type glyph struct{ size, x, y float64 }

func (r *pageReader) measure(offset int) (glyph, error) {
	index, err := r.index(offset)
	if err != nil {
		return glyph{}, err
	}
	font, err := r.instance.FPDFText_GetFontSize(&requests.FPDFText_GetFontSize{TextPage: r.page, Index: index})
	if err != nil {
		return glyph{}, err
	}
	// Many writers set a size of 1 and scale the text instead.
	scale, err := r.instance.FPDFText_GetMatrix(&requests.FPDFText_GetMatrix{TextPage: r.page, Index: index})
	if err != nil {
		return glyph{}, err
	}
	origin, err := r.instance.FPDFText_GetCharOrigin(&requests.FPDFText_GetCharOrigin{TextPage: r.page, Index: index})
	if err != nil {
		return glyph{}, err
	}
	size := math.Abs(font.FontSize) * math.Hypot(float64(scale.Matrix.C), float64(scale.Matrix.D))
	return glyph{size: size, x: origin.X, y: origin.Y}, nil
}

// follows reports whether g carries on the line that before is on. PDFium
// breaks lines after a superscript, and sometimes between the cells of a row.
func (g glyph) follows(before glyph) bool {
	return g.x > before.x && math.Abs(g.y-before.y) < 0.7*max(g.size, before.size)
}
