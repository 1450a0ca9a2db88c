package web

import (
	"strconv"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

const (
	maxTags = 500_000
	// The libraries go over a node's content once for each ancestor, and cannot
	// be interrupted, so that product is bounded before they start.
	maxWork  = 200 << 20
	nodeWork = 16
	maxCells = 1 << 20
)

func parse(page string) (*html.Node, error) {
	if strings.Count(page, "<") > maxTags {
		return nil, fault.TooLarge.New("the page has more than %d tags; split it", maxTags)
	}
	root, err := html.Parse(strings.NewReader(page))
	if err != nil || work(root, 0) > maxWork {
		return nil, fault.TooLarge.Wrap(err, "the page is nested too deeply for its size; close its open tags, or split it")
	}
	return root, nil
}

func work(node *html.Node, depth int) int {
	if node.DataAtom == atom.Script || node.DataAtom == atom.Style {
		return 0
	}
	sum := depth * (nodeWork + len(node.Data))
	for child := range node.ChildNodes() {
		sum += work(child, depth+1)
	}
	return sum
}

// checkTables bounds the cells that spans and ragged rows are filled out to.
func checkTables(root *html.Node) error {
	cells := 0
	for table := range root.Descendants() {
		if table.DataAtom != atom.Table {
			continue
		}
		rows, width := count(table, atom.Tr), 0
		for row := range table.Descendants() {
			if row.DataAtom != atom.Tr {
				continue
			}
			rowWidth := 0
			for cell := range row.ChildNodes() {
				if cell.Type == html.ElementNode {
					across := clampSpan(cell, "colspan", 100)
					rowWidth += across
					cells += across * (clampSpan(cell, "rowspan", rows) - 1)
				}
			}
			width = max(width, rowWidth)
		}
		if cells += rows * width; cells > maxCells {
			return draft.TooLong()
		}
	}
	return nil
}

func clampSpan(cell *html.Node, name string, limit int) int {
	span := 1
	for i, attr := range cell.Attr {
		if attr.Key == name {
			span, _ = strconv.Atoi(attr.Val)
			span = min(max(span, 1), limit)
			cell.Attr[i].Val = strconv.Itoa(span)
		}
	}
	return span
}
