// Package markdown reads the structure of a document: its front matter,
// headings and links. It never rewrites the text, and every offset is a byte
// offset into the text as given, byte-order mark and CRLF included.
package markdown

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"
	"golang.org/x/text/unicode/norm"
)

// Document is the structure of one text.
type Document struct {
	// Title comes from the front matter, else from a first heading of level 1.
	// It is empty when the text has neither.
	Title string
	Tags  []string
	// Body is the offset after the front matter and any byte-order mark.
	Body     int
	Headings []Heading

	text string
	code [][2]int
}

// Heading is a heading outside lists, quotes and code.
type Heading struct {
	Level int
	Text  string
	// Anchor is unique within the document, and is formed as GitHub forms it.
	Anchor string
	// Start and End enclose the heading's own lines, line ending included.
	Start, End int
}

// maxLabel bounds a title or heading, which a text of one long line could
// otherwise make as large as itself.
const maxLabel = 200

// Parse reads a text of any kind; one that is not Markdown has no structure.
func Parse(source string) Document {
	doc := Document{text: source}
	doc.readFrontMatter()

	body := []byte(source[doc.Body:])
	anchors := Anchors{}
	for node := blockParser().Parse(text.NewReader(body)).FirstChild(); node != nil; node = node.NextSibling() {
		lines := node.Lines()
		if lines.Len() == 0 {
			continue
		}
		from, to := doc.Body+lines.At(0).Start, doc.Body+lines.At(lines.Len()-1).Stop
		switch node := node.(type) {
		case *ast.Heading:
			doc.addHeading(node.Level, from, to, anchors)
		case *ast.FencedCodeBlock:
			doc.code = append(doc.code, [2]int{from, to})
		}
	}
	if doc.Title == "" && len(doc.Headings) > 0 && doc.Headings[0].Level == 1 {
		doc.Title = doc.Headings[0].Text
	}
	return doc
}

// blockParser knows only the blocks that decide what is a heading. Lists,
// quotes and inline markup are left out because they nest, and deep nesting
// costs quadratic time.
var blockParser = sync.OnceValue(func() parser.Parser {
	return parser.NewParser(parser.WithBlockParsers(
		util.Prioritized(parser.NewSetextHeadingParser(), 100),
		util.Prioritized(parser.NewThematicBreakParser(), 200),
		util.Prioritized(parser.NewCodeBlockParser(), 500),
		util.Prioritized(parser.NewATXHeadingParser(), 600),
		util.Prioritized(parser.NewFencedCodeBlockParser(), 700),
		util.Prioritized(parser.NewParagraphParser(), 1000),
	))
})

var startsBlock = regexp.MustCompile(`(?m)^\s*([-*+>|]|\d+[.)])\s`)

// addHeading records the heading whose words lie between from and to.
func (d *Document) addHeading(level, from, to int, anchors Anchors) {
	start := max(d.Body, strings.LastIndexByte(d.text[:from], '\n')+1)
	end := lineEnd(d.text, max(from, to-1))
	if underlined := !strings.Contains(d.text[start:from], "#"); underlined {
		if startsBlock.MatchString(d.text[start:end]) {
			return // A list, quote or table followed by a rule.
		}
		end = lineEnd(d.text, end)
	}
	words := plainLabel(d.text[from:to])
	d.Headings = append(d.Headings, Heading{Level: level, Text: words, Anchor: anchors.Next(words), Start: start, End: end})
}

// lineEnd returns the offset after the line that holds the offset at.
func lineEnd(source string, at int) int {
	if i := strings.IndexByte(source[at:], '\n'); i >= 0 {
		return at + i + 1
	}
	return len(source)
}

var (
	inlineLink  = regexp.MustCompile(`!?\[([^\[\]]*)\]\([^)]*\)`)
	labelMarkup = regexp.MustCompile("\\*\\*|`|</?[a-zA-Z][^<>]*>|\\{#[\\w-]+\\}")
)

func plainLabel(raw string) string {
	raw = inlineLink.ReplaceAllString(clip(raw, 10*maxLabel), "$1")
	return label(labelMarkup.ReplaceAllString(raw, ""))
}

func label(raw string) string { return clip(OneLine(clip(raw, 10*maxLabel)), maxLabel) }

// OneLine puts one space between words, in place of any white space and control characters.
func OneLine(text string) string {
	line, gap := make([]byte, 0, len(text)), false
	for _, r := range text {
		if r <= ' ' || r > '~' && (unicode.IsSpace(r) || unicode.IsControl(r)) {
			gap = len(line) > 0
			continue
		}
		if gap {
			line, gap = append(line, ' '), false
		}
		line = utf8.AppendRune(line, r)
	}
	return string(line)
}

func clip(s string, runes int) string {
	for i := range s {
		if runes--; runes < 0 {
			return s[:i]
		}
	}
	return s
}

// Anchors hands out the anchors of one document's headings, in order.
type Anchors map[string]int

// Next returns the anchor for the next heading.
func (a Anchors) Next(heading string) string {
	base := Slug(heading)
	anchor := base
	for a[anchor] > 0 {
		anchor = base + "-" + strconv.Itoa(a[base])
		a[base]++
	}
	a[anchor] = 1
	return anchor
}

// Slug is a heading in lower case, with hyphens for spaces and no punctuation.
func Slug(heading string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == ' ':
			return '-'
		case r == '-' || r == '_' || unicode.In(r, unicode.L, unicode.N, unicode.M):
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFC.String(strings.TrimSpace(heading)))
}
