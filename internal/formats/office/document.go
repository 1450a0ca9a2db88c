package office

import (
	"context"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

// maxColumns is the widest table that Word makes.
const maxColumns = 63

type document struct {
	out    *draft.Draft
	rels   relations
	styles *styles
	// cited holds the labels of the notes that the text refers to.
	cited map[string]bool
}

// Document adds the text of a DOCX file, with tracked changes accepted.
func Document(ctx context.Context, out *draft.Draft, data []byte) error {
	a, err := open(ctx, data)
	if err != nil {
		return err
	}
	root, rels, err := a.main(out, "document")
	if err != nil {
		return err
	}
	styles, err := readStyles(a, rels)
	if err != nil {
		return err
	}
	d := document{out: out, rels: rels, styles: styles, cited: map[string]bool{}}
	d.blocks(root)
	for _, kind := range []string{"footnote", "endnote"} {
		if err := d.notes(a, rels.find(kind+"s"), kind); err != nil {
			return err
		}
	}
	out.ListLinks()
	if out.String() == "" && rels.find("image") != "" {
		return fault.Invalid.New("the document has pictures and no text, so it is probably scanned; run it through OCR first")
	}
	return nil
}

func (d *document) blocks(parent *element) {
	for _, e := range parent.children {
		switch e.name {
		case "p":
			d.paragraph(e)
		case "tbl":
			d.table(e)
		case "del", "moveFrom":
		default:
			d.blocks(e)
		}
	}
}

func (d *document) paragraph(p *element) {
	text, properties := d.text(p), p.child("pPr")
	marker, depth := d.styles.marker(properties)
	switch level := d.styles.headingLevel(properties); {
	case level > 0:
		d.out.Heading(level, text)
	case marker != "":
		d.out.Item(depth, marker, text)
	default:
		d.out.Paragraph(text)
	}
}

func (d *document) table(table *element) {
	var rows [][]string
	for tr := range table.each("tr") {
		if tr.child("trPr", "del") != nil {
			continue
		}
		row := blanks(tr.child("trPr", "gridBefore").number("val", 0))
		for tc := range tr.each("tc") {
			row = append(row, d.text(tc))
			if len(row) < maxColumns {
				row = append(row, blanks(tc.child("tcPr", "gridSpan").number("val", 1)-1)...)
			}
		}
		rows = append(rows, row)
	}
	d.out.Table(rows)
}

func blanks(n int) []string { return make([]string, min(max(n, 0), maxColumns)) }

// text returns the words under e, a line to each paragraph within.
func (d *document) text(e *element) string {
	var text strings.Builder
	d.inline(&text, e)
	return text.String()
}

func (d *document) inline(text *strings.Builder, parent *element) {
	for _, e := range parent.children {
		switch e.name {
		case "t":
			text.Write(e.text)
		case "tab", "ptab":
			text.WriteByte(' ')
		case "br", "cr":
			text.WriteByte('\n')
		case "noBreakHyphen":
			text.WriteByte('-')
		case "footnoteReference", "endnoteReference":
			label := noteLabel(strings.TrimSuffix(e.name, "Reference"), e)
			d.cited[label] = true
			text.WriteString(label)
		case "hyperlink", "fldSimple":
			start := text.Len()
			d.inline(text, e)
			d.out.Link(text.String()[start:], d.target(e))
		case "instrText":
			// The label of such a field is in later runs, among the other words.
			target := fieldTarget(e.content())
			d.out.Link(target, target)
		case "p":
			if text.Len() > 0 && !strings.HasSuffix(text.String(), "\n") {
				text.WriteByte('\n')
			}
			d.inline(text, e)
			text.WriteByte('\n')
		case "pPr", "del", "moveFrom":
		default:
			if !switchedOn(e.child("rPr", "vanish")) {
				d.inline(text, e)
			}
		}
	}
}

func switchedOn(property *element) bool {
	value := property.attr("val")
	return property != nil && value != "0" && value != "false" && value != "off"
}

func (d *document) target(link *element) string {
	target := d.rels[link.relationID()].target
	if target == "" {
		return fieldTarget(link.attr("instr"))
	}
	if anchor := link.attr("anchor"); anchor != "" {
		return target + "#" + anchor
	}
	return target
}

// fieldTarget returns the address in a field such as HYPERLINK "address".
func fieldTarget(instruction string) string {
	rest, ok := strings.CutPrefix(strings.TrimSpace(instruction), `HYPERLINK "`)
	if !ok {
		return ""
	}
	target, _, _ := strings.Cut(rest, `"`)
	return target
}

func noteLabel(kind string, e *element) string {
	if kind == "endnote" {
		return "[^e" + draft.Line(e.attr("id")) + "]"
	}
	return "[^" + draft.Line(e.attr("id")) + "]"
}

func (d *document) notes(a *archive, part, kind string) error {
	root, err := a.optional(part)
	if root == nil {
		return err
	}
	if d.rels, err = a.relations(part); err != nil {
		return err
	}
	for note := range root.each(kind) {
		if label := noteLabel(kind, note); d.cited[label] {
			d.out.Block(label + ": " + draft.Line(d.text(note)))
		}
	}
	return nil
}
