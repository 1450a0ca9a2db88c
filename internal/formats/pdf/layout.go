package pdf

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"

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
)

// layOut groups lines into paragraphs, and makes headings of the larger ones.
func layOut(out *draft.Draft, pages [][]line) {
	body, leading := bodyStyle(pages)
	blocks := make([][]line, len(pages))
	headingSizes := map[float64]bool{}
	for i, lines := range pages {
		blocks[i] = paragraphs(lines, body, leading)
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
			} else {
				out.Paragraph(block.text)
			}
		}
	}
}

func isHeading(block line, body float64) bool {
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

func paragraphs(lines []line, body, leading float64) (blocks []line) {
	start := 0
	for i := 1; i <= len(lines); i++ {
		if i == len(lines) || parted(lines[i-1], lines[i], body, leading) {
			blocks = append(blocks, line{text: join(lines[start:i]), size: lines[start].size})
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
		case strings.ContainsRune("•◦▪●■", first), !unicode.IsLower(first) && float64(len(lines[i-1].text)) < shortLine*float64(longest):
			text.WriteByte('\n')
		case !unicode.In(first, unicode.Han, unicode.Hiragana, unicode.Katakana):
			text.WriteByte(' ')
		}
		text.WriteString(l.text)
	}
	return text.String()
}
