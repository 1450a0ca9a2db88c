package passage

import (
	"slices"
	"strconv"
	"strings"

	"github.com/kbmcp/kbmcp/internal/markdown"
)

// section is the text under one heading, on one page.
type section struct {
	text string
	// headings run from the outermost to the nearest.
	headings []markdown.Heading
	page     int
}

// labels returns the title and the headings, each once.
func (s section) labels(title string) []string {
	labels := []string{title}
	for _, heading := range s.headings {
		if heading.Text != title {
			labels = append(labels, heading.Text)
		}
	}
	return labels
}

// sectionsOf cuts the body of a document at its headings and page marks. A
// heading with only a subheading under it stays with that subheading's text.
func sectionsOf(text string, doc markdown.Document) []section {
	var sections []section
	var current section
	start, at, hasBody := doc.Body, doc.Body, false
	end := func(next int) {
		if current.text = text[start:at]; strings.TrimSpace(current.text) != "" {
			sections = append(sections, current)
		}
		start, hasBody = next, false
	}

	headings, headingEnd := doc.Headings, 0
	for line := range strings.Lines(text[doc.Body:]) {
		if page, ok := pageMark(line); ok {
			end(at + len(line))
			current.page = page
		} else if len(headings) > 0 && headings[0].Start <= at {
			above := outerHeadings(current.headings, headings[0].Level)
			if hasBody || len(above) < len(current.headings) {
				end(at)
			}
			current.headings = append(above, headings[0])
			headings, headingEnd = headings[1:], headings[0].End
		} else if at >= headingEnd && strings.TrimSpace(line) != "" {
			hasBody = true
		}
		at += len(line)
	}
	end(at)
	return sections
}

// outerHeadings returns those that a heading of this level stands under.
func outerHeadings(headings []markdown.Heading, level int) []markdown.Heading {
	for len(headings) > 0 && headings[len(headings)-1].Level >= level {
		headings = headings[:len(headings)-1]
	}
	return slices.Clip(headings)
}

// pageMark reads a line of the form "<!-- page 12 -->".
func pageMark(line string) (int, bool) {
	rest, opens := strings.CutPrefix(line, "<!-- page ")
	if !opens {
		return 0, false
	}
	number, closes := strings.CutSuffix(strings.TrimSpace(rest), " -->")
	page, err := strconv.ParseInt(number, 10, 32)
	return int(page), closes && err == nil && page > 0
}
