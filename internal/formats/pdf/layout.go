package pdf

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

const (
	// A heading is this much larger than the body, and no longer than a sentence.
	headingRatio    = 1.15
	maxHeadingBytes = 200
	// A gap this much wider than the usual one parts two paragraphs.
	paragraphGap = 1.25
	// A line this much shorter than its paragraph's longest was ended on purpose.
	shortLine = 0.6
	// Fewer lines than this may have equal gaps by chance.
	minRows = 3
)

// block is a paragraph, or a table if it has rows.
type block struct {
	text string
	size float64
	rows [][]string
}

// layOut groups lines into tables and paragraphs, and makes headings of the
// larger ones.
func layOut(out *draft.Draft, pages [][]line) {
	body, leading := bodyStyle(pages)
	blocks := make([][]block, len(pages))
	headingSizes := map[float64]bool{}
	for i, lines := range pages {
		blocks[i] = group(lines, body, leading)
		for _, block := range blocks[i] {
			if isHeading(block, body) {
				headingSizes[block.size] = true
			}
		}
	}
	sizes := slices.Sorted(maps.Keys(headingSizes))
	for i, page := range blocks {
		out.Block(fmt.Sprintf("<!-- page %d -->", i+1))
		for _, block := range page {
			if rank, _ := slices.BinarySearch(sizes, block.size); isHeading(block, body) {
				out.Heading(len(sizes)-rank, block.text)
			} else if block.rows != nil {
				out.Table(block.rows)
			} else {
				out.Paragraph(block.text)
			}
		}
	}
}

func isHeading(block block, body float64) bool {
	return block.size >= body*headingRatio && len(block.text) <= maxHeadingBytes && strings.ContainsFunc(block.text, unicode.IsLetter)
}

// bodyStyle returns the size that most text has, and the commonest distance
// between lines as a multiple of their size.
func bodyStyle(pages [][]line) (size, leading float64) {
	sizes, leadings := map[float64]int{}, map[float64]int{}
	for _, lines := range pages {
		for i, l := range lines {
			sizes[l.size] += len(l.text)
			if i > 0 && l.size > 0 && lines[i-1].size == l.size && lines[i-1].bottom > l.top {
				leadings[math.Round((lines[i-1].bottom-l.top)/l.size*10)/10]++
			}
		}
	}
	// Beyond double spacing, the commonest gap is the one between paragraphs.
	return commonest(sizes), min(max(commonest(leadings), 1.2), 2.4)
}

func commonest(counts map[float64]int) (best float64) {
	for _, value := range slices.Sorted(maps.Keys(counts)) {
		if counts[value] > counts[best] {
			best = value
		}
	}
	return best
}

// group takes a run of lines with equally many cells for a table.
func group(lines []line, body, leading float64) (blocks []block) {
	start := 0
	for i := 0; i < len(lines); {
		var rows [][]string
		for _, l := range lines[i:] {
			if l.cells == nil || len(l.cells) != len(lines[i].cells) {
				break
			}
			rows = append(rows, l.cells)
		}
		if len(rows) >= minRows {
			blocks = append(blocks, paragraphs(lines[start:i], body, leading)...)
			blocks = append(blocks, block{rows: rows})
			start = i + len(rows)
		}
		i += max(len(rows), 1)
	}
	return append(blocks, paragraphs(lines[start:], body, leading)...)
}

func paragraphs(lines []line, body, leading float64) (blocks []block) {
	start := 0
	for i := 1; i <= len(lines); i++ {
		if i == len(lines) || parted(lines[i-1], lines[i], body, leading) {
			blocks = append(blocks, block{text: join(lines[start:i]), size: lines[start].size})
			start = i
		}
	}
	return blocks
}

func parted(above, below line, body, leading float64) bool {
	// Small print, such as a footnote mark at a line's end, parts nothing.
	upper, lower := max(above.size, body), max(below.size, body)
	resized := upper != lower && max(upper, lower) >= body*headingRatio
	return resized || above.bottom-below.top > lower*leading*paragraphGap
}

// join undoes the wrapping of lines, and keeps the breaks that were meant.
func join(lines []line) string {
	longest := 0
	for _, l := range lines {
		if l.top == l.bottom {
			longest = max(longest, len(l.text))
		}
	}
	var text strings.Builder
	for i, l := range lines {
		first := []rune(l.text)[0]
		switch {
		case i == 0:
		case isBullet(string(first)), l.cells != nil && lines[i-1].cells != nil,
			!unicode.IsLower(first) && float64(len(lines[i-1].text)) < shortLine*float64(longest):
			text.WriteByte('\n')
		case !unicode.In(first, unicode.Han, unicode.Hiragana, unicode.Katakana):
			text.WriteByte(' ')
		}
		text.WriteString(l.text)
	}
	return text.String()
}

// isBullet reports whether word marks a list item, as "•" and "2." do. Word's
// bullets are in the private use area.
func isBullet(word string) bool {
	first, size := utf8.DecodeRuneInString(word)
	if size == len(word) {
		return strings.ContainsRune("•◦▪●○■", first) || unicode.Is(unicode.Co, first)
	}
	return len(word) <= len("99.") && strings.ContainsAny(word[len(word)-1:], ".)")
}
