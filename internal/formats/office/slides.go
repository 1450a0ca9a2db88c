package office

import (
	"context"
	"fmt"
	"strings"

	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

type slide struct {
	out  *draft.Draft
	rels relations
}

// Slides adds the text of a PPTX file, a section to each slide, in the order
// of the show.
func Slides(ctx context.Context, out *draft.Draft, data []byte) error {
	a, err := open(ctx, data)
	if err != nil {
		return err
	}
	root, rels, err := a.main(out, "presentation")
	if err != nil {
		return err
	}
	number := 0
	for id := range root.child("sldIdLst").each("sldId") {
		number++
		if err := addSlide(a, out, rels[id.relationID()].target, number); err != nil {
			return err
		}
	}
	out.ListLinks()
	return nil
}

func addSlide(a *archive, out *draft.Draft, part string, number int) error {
	root, rels, err := a.required(part, "sld")
	if err != nil {
		return err
	}
	s := slide{out: out, rels: rels}
	heading := fmt.Sprintf("Slide %d", number)
	if title := s.placeholderText(root, "title"); title != "" {
		heading += ": " + title
	}
	out.Heading(2, heading)
	if err := s.shapes(a, root); err != nil {
		return err
	}
	notes, err := a.optional(rels.find("notesSlide"))
	if err != nil {
		return err
	}
	if text := (slide{out: out}).placeholderText(notes, "body"); text != "" {
		out.Paragraph("Notes: " + text)
	}
	return out.Err()
}

// role is what a shape holds the place of, or "" for a free shape.
func role(shape *element) string {
	placeholder := shape.child("nvSpPr", "nvPr", "ph")
	switch kind := placeholder.attr("type"); {
	case kind == "ctrTitle":
		return "title"
	case kind == "" && placeholder != nil:
		return "body"
	default:
		return kind
	}
}

func (s slide) placeholderText(root *element, wanted string) string {
	var texts []string
	for shape := range root.each("sp") {
		if role(shape) == wanted {
			texts = append(texts, s.text(shape))
		}
	}
	return strings.TrimSpace(strings.Join(texts, "\n"))
}

func (s slide) shapes(a *archive, parent *element) (err error) {
	for _, e := range parent.children {
		switch e.name {
		case "sp":
			s.shape(e)
		case "tbl":
			s.table(e)
		case "relIds":
			err = s.diagram(a, s.rels[e.attr("dm")].target)
		default:
			err = s.shapes(a, e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s slide) shape(shape *element) {
	kind := role(shape)
	if kind == "title" || kind == "sldNum" || kind == "dt" || kind == "ftr" {
		return
	}
	for p := range shape.each("p") {
		properties := p.child("pPr")
		marked := properties.child("buChar") != nil || properties.child("buAutoNum") != nil
		// A body has bullets from its layout unless it turns them off.
		if marked || kind == "body" && properties.child("buNone") == nil {
			s.out.Item(properties.number("lvl", 0), "-", s.line(p))
		} else {
			s.out.Paragraph(s.line(p))
		}
	}
}

// diagram adds the words of SmartArt, which live in a part of their own.
func (s slide) diagram(a *archive, part string) error {
	root, err := a.optional(part)
	for p := range root.each("p") {
		s.out.Item(0, "-", slide{out: s.out}.line(p))
	}
	return err
}

func (s slide) table(table *element) {
	var rows [][]string
	for tr := range table.each("tr") {
		var row []string
		for tc := range tr.each("tc") {
			row = append(row, s.text(tc))
		}
		rows = append(rows, row)
	}
	s.out.Table(rows)
}

func (s slide) text(e *element) string {
	var lines []string
	for p := range e.each("p") {
		lines = append(lines, s.line(p))
	}
	return strings.Join(lines, "\n")
}

func (s slide) line(p *element) string {
	var text strings.Builder
	for _, run := range p.children {
		if run.name == "br" {
			text.WriteByte('\n')
		}
		words := run.child("t").content()
		text.WriteString(words)
		if link := s.rels[run.child("rPr", "hlinkClick").relationID()]; link.kind == "hyperlink" {
			s.out.Link(words, link.target)
		}
	}
	return text.String()
}
