package rank

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/analyzer"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/internal/passage"
)

const ellipsis = "…"

// Marks returns the byte ranges of the words of a text that match the query,
// ascending and apart.
func Marks(query, text string) [][2]int {
	var marks [][2]int
	for _, found := range analyzer.ParseQuery(query).Locator().Locate(text) {
		if last := len(marks) - 1; last >= 0 && found.Start <= marks[last][1] {
			marks[last][1] = max(marks[last][1], found.End)
		} else {
			marks = append(marks, [2]int{found.Start, found.End})
		}
	}
	return marks
}

// Snippets returns a function that gives the part of a text that best matches the
// query, on one line and without markup. It is at most maxBytes long, with "…" where
// it was cut.
func Snippets(query string, maxBytes int) func(text string) string {
	parsed := analyzer.ParseQuery(query)
	keys := parsed.Locator()
	return func(text string) string { return snippet(parsed, keys, text, maxBytes) }
}

func snippet(parsed analyzer.Query, keys analyzer.Locator, text string, maxBytes int) string {
	line := markdown.OneLine(passage.Prose(withoutHeadings(text)))
	found := keys.Locate(line)
	if len(found) == 0 {
		// The match may be in the markup, such as the address of a link.
		if raw := markdown.OneLine(withoutHeadings(text)); len(raw) != len(line) {
			if found = keys.Locate(raw); len(found) > 0 {
				line = raw
			}
		}
	}
	if len(line) <= maxBytes {
		return line
	}
	room := maxBytes - 2*len(ellipsis)
	if room <= 0 {
		return ""
	}
	start, end := window(parsed, line, found, room)
	snippet := strings.TrimSpace(line[start:end])
	if start > 0 {
		snippet = ellipsis + snippet
	}
	if end < len(line) {
		snippet += ellipsis
	}
	return snippet
}

// worth gives each key its value within one text. A key that is all over the
// text says little about where the answer is.
func worth(query analyzer.Query, found []analyzer.Occurrence) []float64 {
	values := make([]float64, len(query.Keys))
	for _, occurrence := range found {
		values[occurrence.Key]++
	}
	for i, count := range values {
		values[i] = query.Keys[i].Weight * (1 + 1/max(1, count))
	}
	return values
}

// value sums the worth of the distinct keys that lie between start and end.
func value(values []float64, found []analyzer.Occurrence, start, end int) (sum float64, last int) {
	first, _ := slices.BinarySearchFunc(found, start, func(o analyzer.Occurrence, at int) int { return cmp.Compare(o.Start, at) })
	counted := make([]bool, len(values))
	last = start
	for _, occurrence := range found[first:] {
		if occurrence.Start >= end {
			break
		}
		if occurrence.End <= end && !counted[occurrence.Key] {
			counted[occurrence.Key] = true
			sum, last = sum+values[occurrence.Key], max(last, occurrence.End)
		}
	}
	return sum, last
}

// window returns the stretch of at most size bytes that holds most of the
// query. It starts with a sentence where it can, and cuts no word that it need not.
func window(query analyzer.Query, text string, found []analyzer.Occurrence, size int) (start, end int) {
	values := worth(query, found)
	best, first, last := -1.0, 0, 0
	for _, occurrence := range found {
		if sum, reach := value(values, found, occurrence.Start, occurrence.Start+size); sum > best {
			best, first, last = sum, occurrence.Start, reach
		}
	}
	earliest := max(0, min(first-(size-(last-first))/2, len(text)-size))
	start = startBetween(text, earliest, first)
	if end = start + size; end >= len(text) {
		return start, len(text)
	}
	if space := strings.LastIndexByte(text[:end+1], ' '); space >= max(last, end-size/4) {
		return start, space
	}
	for end > start && !utf8.RuneStart(text[end]) {
		end--
	}
	return start, end
}

// startBetween returns the most natural place to start, from earliest to latest.
func startBetween(text string, earliest, latest int) int {
	if earliest == 0 {
		return 0
	}
	for _, boundary := range [...]string{". ", "。", "? ", " "} {
		if at := strings.Index(text[earliest:latest], boundary); at >= 0 {
			return earliest + at + len(boundary)
		}
	}
	for earliest < latest && !utf8.RuneStart(text[earliest]) {
		earliest++
	}
	return earliest
}
