// Package delimited turns CSV and TSV into a Markdown table.
package delimited

import (
	"encoding/csv"
	"errors"
	"io"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

// maxCells bounds memory, as even an empty cell takes some.
const maxCells = 3_000_000

// The delimiter is judged from the start of the file.
const (
	sampleBytes = 256 << 10
	sampleRows  = 200
)

// Convert adds text, whose lines end in LF, as a table. With tabs set, the
// file's name says that it is TSV.
func Convert(out *draft.Draft, text string, tabs bool) error {
	if len(text) > draft.MaxBytes {
		return draft.TooLong()
	}
	text, delimiter := declared(text)
	if delimiter == 0 {
		delimiter = sniff(text[:min(len(text), sampleBytes)], tabs)
	}
	if strings.Count(text, string(delimiter))+strings.Count(text, "\n") > maxCells {
		return fault.TooLarge.New("the table has more than %d cells; split the file", maxCells)
	}
	rows, err := records(text, delimiter)
	if err != nil {
		return err
	}
	out.Sheet(rows)
	return nil
}

// declared takes off the "sep=;" line that Excel understands.
func declared(text string) (string, rune) {
	first, rest, _ := strings.Cut(text, "\n")
	first = strings.ToLower(strings.Trim(first, `" `))
	if sep, ok := strings.CutPrefix(first, "sep="); ok && len(sep) == 1 && strings.ContainsAny(sep, ",;\t|:^~") {
		return rest, rune(sep[0])
	}
	return text, 0
}

func newReader(text string, delimiter rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = delimiter
	reader.FieldsPerRecord = -1
	// Trimming would swallow the tab after an empty cell.
	reader.TrimLeadingSpace = delimiter != '\t'
	return reader
}

// sniff picks the delimiter under which most rows are equally wide. A tie goes
// to the one less likely inside a value: commas are in decimals and names.
func sniff(sample string, tabs bool) rune {
	best, bestScore := ',', 0
	if tabs {
		best = '\t'
	}
	for _, delimiter := range "\t;,|" {
		score := agreement(sample, delimiter)
		if tabs && delimiter == '\t' && score > 0 {
			return delimiter
		}
		if score > bestScore {
			best, bestScore = delimiter, score
		}
	}
	return best
}

// agreement counts the rows of the commonest width above one. It is zero if
// the delimiter splits too few rows to be more than punctuation.
func agreement(sample string, delimiter rune) (most int) {
	reader := newReader(sample, delimiter)
	widths, whole, split := map[int]int{}, 0, 0
	for range sampleRows {
		row, err := reader.Read()
		switch {
		case errors.Is(err, io.EOF):
		case err != nil && !errors.Is(err, csv.ErrBareQuote):
		case len(row) > 1:
			split++
			widths[len(row)]++
			most = max(most, widths[len(row)])
		case split > 0 && draft.Filled(row) > 0:
			whole++
		}
	}
	if whole > split {
		return 0
	}
	return most
}

// records reads the rows. A line that is not strict CSV, such as one with an
// inch mark, is read leniently and alone, so it cannot swallow those after it.
func records(text string, delimiter rune) ([][]string, error) {
	var rows [][]string
	reader, base := newReader(text, delimiter), 0
	for reread := 0; ; {
		start := base + int(reader.InputOffset())
		row, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			rest := strings.TrimLeft(text[start:], "\n")
			line, after, _ := strings.Cut(rest, "\n")
			if reread += base + int(reader.InputOffset()) - start; reread > 4*len(text) {
				number := 1 + strings.Count(text[:len(text)-len(rest)], "\n")
				return nil, fault.Invalid.New("quotes are left open on many lines, such as line %d; close them", number)
			}
			row, base = lenient(line, delimiter), len(text)-len(after)
			reader = newReader(after, delimiter)
		}
		if draft.Filled(row) > 0 {
			rows = append(rows, row)
		}
	}
}

// lenient splits one line. Quotes count only where they enclose a whole cell.
func lenient(line string, delimiter rune) (row []string) {
	sep := string(delimiter)
	for more := true; more; {
		var text string
		if quoted, rest, ok := cutQuoted(strings.TrimLeft(line, " ")); ok && (rest == "" || strings.HasPrefix(rest, sep)) {
			text = quoted
			line, more = strings.CutPrefix(rest, sep)
		} else {
			text, line, more = strings.Cut(line, sep)
		}
		row = append(row, text)
	}
	return row
}

func cutQuoted(line string) (quoted, rest string, ok bool) {
	if !strings.HasPrefix(line, `"`) {
		return "", "", false
	}
	for i := 1; i < len(line); i++ {
		if strings.HasPrefix(line[i:], `""`) {
			i++
		} else if line[i] == '"' {
			return strings.ReplaceAll(line[1:i], `""`, `"`), strings.TrimLeft(line[i+1:], " "), true
		}
	}
	return "", "", false
}
