// Package draft builds the Markdown of a converted file, within a size limit.
package draft

import (
	"strings"
	"unicode"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// MaxBytes is the most text that one file may give.
const MaxBytes = 10 << 20

// Draft is Markdown under construction. Once it is full it drops what it is
// given, and Err says so. The zero value is empty and ready.
type Draft struct {
	// Title is the file's own title, if it has one.
	Title string

	text   strings.Builder
	full   bool
	inList bool
	linked map[string]bool
	links  []string
}

// TooLong is the refusal of a file that gives more than MaxBytes of text.
func TooLong() error {
	return fault.TooLarge.New("its text is longer than %d MiB; split the file", MaxBytes>>20)
}

// Damaged is the refusal of a file that its parser cannot read.
func Damaged(cause error) error {
	return fault.Invalid.Wrap(cause, "the file is damaged, or is not what its extension says; open it and save it again")
}

// Err reports whether text was dropped.
func (d *Draft) Err() error {
	if d.full {
		return TooLong()
	}
	return nil
}

// String returns the Markdown so far.
func (d *Draft) String() string { return d.text.String() }

func (d *Draft) write(parts ...string) {
	for _, part := range parts {
		if d.full = d.full || d.text.Len()+len(part) > MaxBytes; d.full {
			return
		}
		d.text.WriteString(part)
	}
}

func (d *Draft) startBlock() {
	if d.inList = false; d.text.Len() > 0 {
		d.write("\n")
	}
}

// Block adds a block that is Markdown already.
func (d *Draft) Block(markdown string) {
	if markdown != "" {
		d.startBlock()
		d.write(markdown, "\n")
	}
}

// Heading adds a heading. Levels start at 1.
func (d *Draft) Heading(level int, text string) {
	if text = Line(text); text != "" {
		d.Block(strings.Repeat("#", min(max(level, 1), 6)) + " " + text)
	}
}

// Paragraph adds plain text, and keeps its line breaks.
func (d *Draft) Paragraph(text string) {
	var lines []string
	for line := range strings.Lines(text) {
		if line = Line(line); line != "" {
			lines = append(lines, escape(line))
		}
	}
	d.Block(strings.Join(lines, "\n"))
}

// Item adds a list item under a marker such as "-" or "2.". Depths start at 0.
func (d *Draft) Item(depth int, marker, text string) {
	if text = Line(text); text == "" {
		return
	}
	if !d.inList {
		d.startBlock()
		// An indented first item would be read as a block of code.
		depth = 0
	}
	d.inList = true
	d.write(strings.Repeat("    ", min(max(depth, 0), 8)), marker, " ", escape(text), "\n")
}

// Line returns text on one line, with single spaces and no invisible controls.
func Line(text string) string {
	return strings.Join(strings.Fields(strings.Map(visible, text)), " ")
}

func visible(r rune) rune {
	const softHyphen, byteOrderMark = '\u00ad', '\ufeff'
	if r == softHyphen || r == byteOrderMark || unicode.IsControl(r) && !unicode.IsSpace(r) {
		return -1
	}
	return r
}

// escape stops a line from passing for structure: a heading, a code fence or a
// page marker. Marks inside a line stay, so that a search finds them as typed.
func escape(line string) string {
	for _, mark := range []string{"#", "```", "~~~", "<"} {
		if strings.HasPrefix(line, mark) {
			return `\` + line
		}
	}
	if strings.Trim(line, "=-") == "" {
		return `\` + line
	}
	return line
}
