package draft

import (
	"slices"
	"strings"
)

// Table adds rows of plain text as a table whose header is the first row.
// Rows and columns with nothing in them are left out.
func (d *Draft) Table(rows [][]string) {
	rows = slices.DeleteFunc(rows, func(row []string) bool { return Filled(row) == 0 })
	columns := usedColumns(rows)
	if len(columns) == 0 {
		return
	}
	d.startBlock()
	for i, row := range rows {
		if d.full {
			return
		}
		for _, column := range columns {
			d.write("| ")
			if column < len(row) {
				d.write(cell(row[column]))
			}
			d.write(" ")
		}
		d.write("|\n")
		if i == 0 {
			d.write(strings.Repeat("| --- ", len(columns)), "|\n")
		}
	}
}

// Sheet is Table for a spreadsheet, where people put a title and notes above
// the header. Those become paragraphs.
func (d *Draft) Sheet(rows [][]string) {
	const maxTitleRows = 5
	rows = slices.DeleteFunc(rows, func(row []string) bool { return Filled(row) == 0 })
	header := slices.IndexFunc(rows, func(row []string) bool { return Filled(row) > 1 })
	if header > 0 && header <= maxTitleRows && header < len(rows)-1 {
		for _, row := range rows[:header] {
			d.Paragraph(strings.Join(row, ""))
		}
		rows = rows[header:]
	}
	d.Table(rows)
}

// Filled counts the cells of a row that are not blank.
func Filled(row []string) (count int) {
	for _, text := range row {
		if strings.TrimSpace(text) != "" {
			count++
		}
	}
	return count
}

func usedColumns(rows [][]string) (columns []int) {
	used := map[int]bool{}
	for _, row := range rows {
		for i, text := range row {
			if strings.TrimSpace(text) != "" && !used[i] {
				used[i] = true
				columns = append(columns, i)
			}
		}
	}
	slices.Sort(columns)
	return columns
}

func cell(text string) string {
	text = strings.ReplaceAll(strings.TrimSpace(text), "\n", "<br>")
	return strings.ReplaceAll(Line(text), "|", `\|`)
}
