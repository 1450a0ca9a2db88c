// Package web turns the main content of an HTML page into Markdown. It fetches
// nothing that the page refers to.
package web

import (
	"context"
	"regexp"
	"strings"

	readability "codeberg.org/readeck/go-readability/v2"
	"github.com/JohannesKaufmann/html-to-markdown/v2/converter"
	"github.com/JohannesKaufmann/html-to-markdown/v2/plugin/base"
	"github.com/JohannesKaufmann/html-to-markdown/v2/plugin/commonmark"
	"github.com/JohannesKaufmann/html-to-markdown/v2/plugin/strikethrough"
	"github.com/JohannesKaufmann/html-to-markdown/v2/plugin/table"
	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

// Convert adds the main content of page.
func Convert(ctx context.Context, out *draft.Draft, page string) error {
	root, err := parse(page)
	if err != nil {
		return err
	}
	removeFurniture(root)
	content, title := mainContent(root), titleOf(root)
	if err := ctx.Err(); err != nil {
		return err
	}
	simplify(out, content)
	if err := checkTables(content); err != nil {
		return err
	}
	markdown, err := newConverter().ConvertNode(content, converter.WithContext(ctx))
	if err != nil {
		return draft.Damaged(err)
	}
	if len(markdown) == 0 && title == "" && strings.Contains(page, "<script") {
		return fault.Invalid.New("the page has no text until its scripts run; save it from a browser as a complete page")
	}
	text := regexp.MustCompile(`(<br />)+`).ReplaceAllString(string(markdown), "<br>")
	// Readability drops or demotes a heading that repeats the title.
	first, rest, _ := strings.Cut(text, "\n")
	if first == "## "+title {
		text = strings.TrimLeft(rest, "\n")
	}
	if out.Title = title; !strings.HasPrefix(first, "# ") {
		out.Heading(1, title)
	}
	out.Block(text)
	out.ListLinks()
	return nil
}

// mainContent returns the article of a page. Readability is made for news, and
// can take one section of a manual for the whole; so where it keeps less than
// half of the prose, the whole page is used.
func mainContent(root *html.Node) *html.Node {
	parser := readability.NewParser()
	// Classes name the language of a code block.
	parser.KeepClasses = true
	article, err := parser.ParseDocument(root, nil)
	if err != nil {
		return root
	}
	whole := root
	if main := find(root, atom.Main); main != nil && proseLength(main) > 0 {
		whole = main
	}
	if article.Node == nil || 2*proseLength(article.Node) < proseLength(whole) || losesStructure(whole, article.Node) {
		return whole
	}
	return article.Node
}

// titleOf returns the page's title, less the site's name where a heading shows
// what is the page's own.
func titleOf(root *html.Node) string {
	title := ""
	if node := find(root, atom.Title); node != nil {
		title = draft.Line(text(node))
	}
	for node := range root.Descendants() {
		if node.DataAtom != atom.H1 {
			continue
		}
		if heading := draft.Line(text(node)); heading != "" && (title == "" || strings.HasPrefix(title, heading)) {
			return heading
		}
	}
	return title
}

// losesStructure reports whether a page that is nearly all article has lost a
// table or code on the way, which Readability can mistake for clutter.
func losesStructure(whole, article *html.Node) bool {
	return 5*proseLength(article) > 4*proseLength(whole) &&
		count(article, atom.Table)+count(article, atom.Pre) < count(whole, atom.Table)+count(whole, atom.Pre)
}

func newConverter() *converter.Converter {
	return converter.NewConverter(converter.WithPlugins(
		base.NewBasePlugin(),
		commonmark.NewCommonmarkPlugin(),
		strikethrough.NewStrikethroughPlugin(),
		table.NewTablePlugin(
			table.WithHeaderPromotion(true),
			table.WithSkipEmptyRows(true),
			table.WithNewlineBehavior(table.NewlineBehaviorPreserve),
			table.WithCellPaddingBehavior(table.CellPaddingBehaviorMinimal),
		),
	))
}
