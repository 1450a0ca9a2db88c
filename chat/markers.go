package chat

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// marker matches [1], [^1], [1, 2] and [1-3], but not a year.
	marker      = regexp.MustCompile(`\[\^?(\d{1,3}(?: ?[,;-] ?\d{1,3})*)\]`)
	markerStart = regexp.MustCompile(`^\[\^?[\d ,;-]{0,40}$`)
	numberRange = regexp.MustCompile(`(\d+)(?: ?- ?(\d+))?`)
)

// withoutMarkers keeps a document's own reference numbers from passing for citations.
func withoutMarkers(text string) string { return marker.ReplaceAllString(text, "($1)") }

// markerFilter checks a model's markers as they stream by. It drops those that
// name no passage, and numbers the rest in the order in which they first appear.
type markerFilter struct {
	passages int
	emit     func(string)
	// cited holds the model's number for each of ours.
	cited []int
	// held may yet become a marker.
	held string
	// inCode is set between backticks, where brackets are an index.
	inCode bool
}

func (f *markerFilter) write(piece string) {
	var out strings.Builder
	for _, r := range piece {
		if f.held != "" {
			longer := f.held + string(r)
			if markerStart.MatchString(longer) {
				f.held = longer
				continue
			}
			if marker.MatchString(longer) {
				out.WriteString(f.renumber(longer))
				f.held = ""
				continue
			}
			out.WriteString(f.held)
			f.held = ""
		}
		if r == '[' && !f.inCode {
			f.held = "["
			continue
		}
		f.inCode = f.inCode != (r == '`')
		out.WriteRune(r)
	}
	if out.Len() > 0 {
		f.emit(out.String())
	}
}

func (f *markerFilter) flush() {
	if f.held != "" {
		f.emit(f.held)
		f.held = ""
	}
}

func (f *markerFilter) renumber(found string) (markers string) {
	for _, span := range numberRange.FindAllStringSubmatch(found, -1) {
		first, _ := strconv.Atoi(span[1])
		last, _ := strconv.Atoi(span[2])
		for number := max(first, 1); number <= min(max(first, last), f.passages); number++ {
			if !slices.Contains(f.cited, number) {
				f.cited = append(f.cited, number)
			}
			markers += "[" + strconv.Itoa(slices.Index(f.cited, number)+1) + "]"
		}
	}
	return markers
}
