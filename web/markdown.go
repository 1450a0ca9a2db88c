package web

import (
	"bytes"
	"cmp"
	"html/template"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/renderer"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"

	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/kb"
)

// Markdown takes quadratic time on some shapes. A text past these limits is shown as it is.
const (
	maxRenderedBytes   = 2 << 20
	maxMarksInAPassage = 4000
)

var deepNesting = regexp.MustCompile(`(?m)^[ \t>*+.)\d-]{0,400}?(?:(?:>|[*+-] |\d+[.)] )[ \t]*){40}|^[ \t]{400}`)

func renderable(source string) bool {
	for passage := range strings.SplitSeq(strings.ReplaceAll(source, "\r", ""), "\n\n") {
		marks := 0
		for _, mark := range []string{"[", "*", "_", "<", "`", "~"} {
			marks += strings.Count(passage, mark)
		}
		if marks > maxMarksInAPassage {
			return false
		}
	}
	return len(source) <= maxRenderedBytes && !deepNesting.MatchString(source)
}

func preformatted(source string) template.HTML {
	return template.HTML("<pre>" + template.HTMLEscapeString(source) + "</pre>")
}

// rendering turns one text into HTML in which nothing of the user's can act: HTML
// is shown as text, an image is a link, and a link leads only to a readable
// document or to an address of the web.
type rendering struct {
	// resolve returns the address of a link to a document, or "".
	resolve func(markdown.Link) string
	// shownTitle is a first heading that the page shows by itself.
	shownTitle string
}

func (p *pages) linksOf(links []kb.Link) func(markdown.Link) string {
	known := map[string]string{}
	for _, link := range links {
		known[link.Target] = p.open(link.Path)
	}
	return func(link markdown.Link) string { return known[link.Target] }
}

func (r rendering) html(source string) template.HTML {
	structure := markdown.Parse(source)
	if !renderable(source) {
		return preformatted(source)
	}
	converter := goldmark.New(
		goldmark.WithExtensions(extension.NewTable(extension.WithTableCellAlignMethod(extension.TableCellAlignAttribute)), extension.Strikethrough, extension.TaskList, extension.Linkify),
		goldmark.WithParserOptions(parser.WithInlineParsers(util.Prioritized(wikiLinks{}, 150))),
		goldmark.WithRendererOptions(renderer.WithNodeRenderers(util.Prioritized(r, 100))))
	body := []byte(source[structure.Body:])
	tree := converter.Parser().Parse(text.NewReader(body))
	r.anchor(tree, structure)
	var out bytes.Buffer
	if converter.Renderer().Render(&out, body, tree) != nil {
		return preformatted(source)
	}
	return template.HTML(out.String())
}

// anchor gives headings the ids that search results and citations point to.
func (r rendering) anchor(tree ast.Node, structure markdown.Document) {
	_ = ast.Walk(tree, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
		if entering && node.Kind() == ast.KindHeading && node.Lines().Len() > 0 {
			at := structure.Body + node.Lines().At(0).Start
			i, _ := slices.BinarySearchFunc(structure.Headings, at, func(h markdown.Heading, at int) int { return cmp.Compare(h.End-1, at) })
			if i < len(structure.Headings) && structure.Headings[i].Start <= at {
				node.SetAttributeString("id", []byte(structure.Headings[i].Anchor))
				if node == tree.FirstChild() && structure.Headings[i].Text == r.shownTitle {
					node.SetAttributeString("class", []byte("repeated"))
				}
			}
		}
		return ast.WalkContinue, nil
	})
}

// RegisterFuncs replaces goldmark's way with all that could act.
func (r rendering) RegisterFuncs(registry renderer.NodeRendererFuncRegisterer) {
	registry.Register(ast.KindLink, r.link)
	registry.Register(ast.KindImage, r.link)
	registry.Register(ast.KindAutoLink, r.link)
	registry.Register(ast.KindRawHTML, asText)
	registry.Register(ast.KindHTMLBlock, asText)
}

func asText(w util.BufWriter, source []byte, node ast.Node, entering bool) (ast.WalkStatus, error) {
	if !entering {
		return ast.WalkContinue, nil
	}
	var err error
	switch node := node.(type) {
	case *ast.RawHTML:
		_, err = w.Write(util.EscapeHTML(node.Segments.Value(source)))
	case *ast.HTMLBlock:
		raw := string(node.Lines().Value(source))
		if node.HasClosure() {
			raw += string(node.ClosureLine.Value(source))
		}
		if !onlyComment.MatchString(raw) {
			_, err = w.WriteString(string(preformatted(raw)))
		}
	}
	return ast.WalkSkipChildren, err
}

var onlyComment = regexp.MustCompile(`^\s*<!--[^>]*-->\s*$`)

func (r rendering) link(w util.BufWriter, source []byte, node ast.Node, entering bool) (ast.WalkStatus, error) {
	var address, label string
	switch node := node.(type) {
	case *ast.Link:
		address = r.address(string(node.Destination))
	case *ast.Image:
		address, label = r.address(string(node.Destination)), "Image: "
	case *ast.AutoLink:
		target := string(node.URL(source))
		if node.AutoLinkType == ast.AutoLinkEmail {
			target = "mailto:" + target
		}
		address, label = r.address(target), string(node.Label(source))
	}
	start, end := `<a rel="noreferrer" href="`+template.HTMLEscapeString(address)+`">`, "</a>"
	if address == "" {
		start, end = `<span class="unlinked">`, "</span>"
	}
	if entering {
		end = start + template.HTMLEscapeString(label)
	}
	_, err := w.WriteString(end)
	return ast.WalkContinue, err
}

// wikiMark starts the destination of a wiki link. No text can hold it.
const wikiMark = "\xff"

func (r rendering) address(destination string) string {
	link := markdown.InlineLink(destination)
	if inner, wiki := strings.CutPrefix(destination, wikiMark); wiki {
		link = markdown.WikiLink(inner)
	} else if parsed, err := url.Parse(destination); err == nil && slices.Contains([]string{"http", "https", "mailto"}, parsed.Scheme) {
		return parsed.String()
	}
	var page string
	if link.Target != "" && r.resolve != nil {
		page = r.resolve(link)
	}
	if link.Heading == "" || (link.Target != "" && page == "") {
		return page
	}
	return page + "#" + url.PathEscape(markdown.Slug(link.Heading))
}

// wikiLinks parses [[target#heading|label]].
type wikiLinks struct{}

var wikiLink = regexp.MustCompile(`^\[\[([^\[\]\n]{1,1000})\]\]`)

func (wikiLinks) Trigger() []byte { return []byte{'['} }

func (wikiLinks) Parse(_ ast.Node, reader text.Reader, _ parser.Context) ast.Node {
	line, _ := reader.PeekLine()
	match := wikiLink.FindSubmatch(line)
	if match == nil {
		return nil
	}
	reader.Advance(len(match[0]))
	link, written := ast.NewLink(), markdown.WikiLink(string(match[1]))
	link.Destination = []byte(wikiMark + string(match[1]))
	link.AppendChild(link, ast.NewString([]byte(cmp.Or(written.Label, written.Target, written.Heading))))
	return link
}
