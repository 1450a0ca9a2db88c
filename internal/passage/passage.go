// Package passage cuts a document into the parts that are indexed, ranked and
// quoted.
package passage

import (
	"slices"
	"strings"
	"unicode"

	"github.com/kbmcp/kbmcp/internal/analyzer"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/markdown"
)

// Version is raised whenever the output of Split changes, its terms included,
// so that stored passages are made again.
const Version = 1

// Source is a document to cut.
type Source struct {
	// Name is the file name. Title is the document's own, or "".
	Name, Title, Text string
	// Plain marks source code, in which "#" starts no heading.
	Plain bool
}

// Passage is one part of a document.
type Passage struct {
	// Heading is the nearest one above, and Anchor leads to it.
	Heading, Anchor string
	// Page is 0 in a document without page marks.
	Page int
	// Text is an exact substring of the source. Embed is the text to embed, or
	// "" for none; it never holds the file name, so a move embeds nothing.
	Text, Embed string
	// Terms cover the name, the title and the headings above as well.
	Terms index.Sparse
}

// maxLabelFrontMatter is the most front matter that is searched as a label of
// the first passage. More than that is content, and gets passages of its own.
const maxLabelFrontMatter = 1024

// Split cuts a document along its headings and pages, in linear time. It
// returns at least one passage, so that an empty document is found by name.
func Split(source Source) []Passage { return split(source, analyzer.NewDocument(source.Text).Terms) }

// Cut is Split without the terms, which are most of its work.
func Cut(source Source) []Passage {
	return split(source, func(string, ...string) index.Sparse { return index.Sparse{} })
}

func split(source Source, terms func(text string, labels ...string) index.Sparse) []Passage {
	sections := []section{{text: source.Text}}
	var frontMatter string
	if !source.Plain {
		doc := markdown.Parse(source.Text)
		sections, frontMatter = sectionsOf(source.Text, doc), source.Text[:doc.Body]
	}
	if len(frontMatter) > maxLabelFrontMatter || len(sections) == 0 {
		sections, frontMatter = slices.Insert(sections, 0, section{text: frontMatter}), ""
	}

	var passages []Passage
	for _, section := range sections {
		for _, text := range cut(section.text, 0) {
			if text = trim(text); text == "" {
				continue
			}
			passage := source.passage(section, text)
			passage.Terms = terms(text, append(section.labels(source.Title), source.Name, frontMatter)...)
			passages, frontMatter = append(passages, passage), ""
		}
	}
	if len(passages) == 0 {
		return []Passage{{Terms: terms("", source.Name, source.Title)}}
	}
	return passages
}

// trim keeps the indentation of the first line, which code needs.
func trim(text string) string {
	text = strings.TrimRightFunc(strings.TrimPrefix(text, "\ufeff"), unicode.IsSpace)
	blank := len(text) - len(strings.TrimLeftFunc(text, unicode.IsSpace))
	return text[strings.LastIndexByte(text[:blank], '\n')+1:]
}

func (s Source) passage(section section, text string) Passage {
	passage := Passage{Page: section.page, Text: text}
	if len(section.headings) > 0 {
		nearest := section.headings[len(section.headings)-1]
		passage.Heading, passage.Anchor = nearest.Text, nearest.Anchor
	}
	if !s.Plain {
		text = Prose(text)
	}
	if text = strings.Join(strings.Fields(text), " "); text != "" {
		passage.Embed = withContext(withContext(text, passage.Heading), s.Title)
	}
	return passage
}

// withContext puts a title or heading before a text that does not open with it.
func withContext(text, label string) string {
	if strings.Contains(text[:min(len(text), 2*len(label)+64)], label) {
		return text
	}
	return label + ": " + text
}
