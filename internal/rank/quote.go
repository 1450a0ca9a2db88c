package rank

import (
	"regexp"
	"strings"

	"github.com/clipperhouse/uax29/v2/sentences"

	"github.com/kbmcp/kbmcp/internal/analyzer"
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
	found := locate(query, text)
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
		start, end = window(query, text, locate(query, text), maxBytes)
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

var opensBlock = regexp.MustCompile(`^[ \t]*(?:[-*+>|#\r\n]|\d+[.)] )`)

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
	for found := sentences.FromBytes(unwrapped); found.Next(); {
		if sentence := strings.TrimRight(text[found.Start():found.End()], " \t\r\n"); sentence != "" {
			spans = append(spans, [2]int{found.Start(), found.Start() + len(sentence)})
		}
	}
	return spans
}
