package rank

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/clipperhouse/uax29/v2/sentences"

	"github.com/kbmcp/kbmcp/internal/analyzer"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/internal/passage"
)

// Quote returns the sentences of a passage that best answer a question, as an
// exact substring of at most maxBytes.
func Quote(question, text string, maxBytes int) string {
	text = withoutHeadings(text)
	if len(text) <= maxBytes {
		return text
	}
	if maxBytes <= 0 {
		return ""
	}
	query := analyzer.ParseQuery(question)
	keys := query.Locator()
	found := keys.Locate(text)
	values := worth(query, found)
	spans := sentenceSpans(text)

	best, start, end := -1.0, 0, 0
	for i, first := range spans {
		stop := first[1]
		for _, next := range spans[i+1:] {
			if next[1]-first[0] > maxBytes {
				break
			}
			stop = next[1]
		}
		// The opening sentence counts twice, as an answer follows the words that
		// match more often than it comes before them.
		opening, _ := value(values, found, first[0], first[1])
		if all, _ := value(values, found, first[0], stop); all+opening > best {
			best, start, end = all+opening, first[0], stop
		}
	}
	if text = text[start:end]; len(text) > maxBytes {
		start, end = window(query, text, keys.Locate(text), maxBytes)
		text = text[start:end]
	}
	return strings.TrimSpace(text)
}

var leadingHeadings = regexp.MustCompile(`^(?:\s*#{1,6} .*\n)+`)

// withoutHeadings drops the headings that open a text, as a citation names them.
func withoutHeadings(text string) string {
	text = strings.TrimSpace(text)
	return strings.TrimSpace(text[len(leadingHeadings.FindString(text)):])
}

var (
	opensBlock = regexp.MustCompile(`^[ \t]*(?:[-*+]\s|---|[>|#\r\n]|\d+[.)] )`)
	itemNumber = regexp.MustCompile(`^\s*\d+\.\s+$`)
)

// Lines returns a quote as a reader should see it: without markup, and with a line
// for each paragraph, item or row.
func Lines(quote string) (lines []string) {
	ended := true
	for line := range strings.Lines(quote) {
		line = strings.TrimLeft(line, "> \t")
		switch prose := markdown.OneLine(passage.Prose(line)); {
		case prose == "":
			ended = true
		case ended || opensBlock.MatchString(line):
			lines, ended = append(lines, prose), false
		default:
			lines[len(lines)-1] += " " + prose
		}
	}
	return lines
}

// sentenceSpans finds the sentences of Markdown, where a line break inside a
// paragraph ends none.
func sentenceSpans(text string) [][2]int {
	unwrapped := []byte(text)
	for i, c := range unwrapped {
		if c == '\r' || c == '\n' && i > 0 && unwrapped[i-1] != '\n' && !opensBlock.MatchString(text[i+1:min(len(text), i+32)]) {
			unwrapped[i] = ' '
		}
	}
	var spans [][2]int
	start := 0
	for found := sentences.FromBytes(unwrapped); found.Next(); {
		// Neither the number of an item nor a mark inside an address ends one.
		end := found.End()
		if last := text[end-1]; end < len(text) && (itemNumber.MatchString(text[start:end]) || last > ' ' && last < utf8.RuneSelf) {
			continue
		}
		if sentence := strings.TrimRight(text[start:end], " \t\r\n"); sentence != "" {
			spans = append(spans, [2]int{start, start + len(sentence)})
		}
		start = end
	}
	return spans
}
