package web

import (
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

// removeFurniture drops what the page itself marks as not being its content.
func removeFurniture(node *html.Node) {
	for _, child := range slices.Collect(node.ChildNodes()) {
		if isFurniture(child) {
			node.RemoveChild(child)
		} else {
			removeFurniture(child)
		}
	}
	// An id made from a heading, such as "community" or "comments", would have
	// Readability take a section of a manual for clutter.
	if node.DataAtom == atom.Section || isHeading(node) || node.Parent != nil && isHeading(node.Parent) {
		node.Attr = slices.DeleteFunc(node.Attr, func(attr html.Attribute) bool { return attr.Key == "id" })
	}
}

func isHeading(node *html.Node) bool {
	return slices.Contains([]atom.Atom{atom.H1, atom.H2, atom.H3, atom.H4, atom.H5, atom.H6}, node.DataAtom)
}

func isFurniture(node *html.Node) bool {
	switch node.DataAtom {
	case atom.Nav, atom.Script, atom.Style, atom.Template, atom.Noscript, atom.Svg, atom.Select:
		return true
	case atom.A:
		if strings.HasPrefix(attribute(node, "href"), "#") && slices.Contains([]string{"#", "¶", "§", "🔗"}, draft.Line(text(node))) {
			return true
		}
	case atom.Footer, atom.Aside:
		return !within(node, atom.Article, atom.Main, atom.Section, atom.Blockquote)
	case atom.Header:
		return !within(node, atom.Article, atom.Main, atom.Section) && find(node, atom.H1) == nil
	}
	return slices.ContainsFunc(node.Attr, func(attr html.Attribute) bool {
		return attr.Key == "hidden" && attr.Val != "until-found" ||
			attr.Key == "style" && strings.Contains(strings.ReplaceAll(attr.Val, " ", ""), "display:none") ||
			attr.Key == "role" && slices.Contains([]string{"navigation", "banner", "contentinfo", "search"}, attr.Val)
	})
}

// simplify leaves sentences as plain words: links move to the list at the end,
// emphasis goes, and a picture becomes its description.
func simplify(out *draft.Draft, root *html.Node) {
	for _, node := range slices.Collect(root.Descendants()) {
		switch node.DataAtom {
		case atom.A:
			out.Link(text(node), attribute(node, "href"))
			node.DataAtom, node.Data = atom.Span, "span"
		case atom.B, atom.Strong, atom.I, atom.Em:
			node.DataAtom, node.Data = atom.Span, "span"
		case atom.Img:
			node.Type, node.DataAtom, node.Data = html.TextNode, 0, " "+attribute(node, "alt")+" "
		case atom.Td, atom.Th:
			// The converter would lift the first row with a th over those above it.
			node.DataAtom, node.Data = atom.Td, "td"
			// A table with no Markdown form is run together; this parts its cells.
			node.AppendChild(&html.Node{Type: html.TextNode, Data: " "})
		case atom.Ul, atom.Ol, atom.Li:
			// One list in a cell would cost the whole table its form.
			if within(node, atom.Td, atom.Th) {
				node.DataAtom, node.Data = atom.Div, "div"
			}
		}
	}
}

func attribute(node *html.Node, name string) string {
	for _, attr := range node.Attr {
		if attr.Key == name {
			return attr.Val
		}
	}
	return ""
}

func within(node *html.Node, tags ...atom.Atom) bool {
	for ancestor := range node.Ancestors() {
		if slices.Contains(tags, ancestor.DataAtom) {
			return true
		}
	}
	return false
}

func find(root *html.Node, tag atom.Atom) *html.Node {
	for node := range root.Descendants() {
		if node.DataAtom == tag {
			return node
		}
	}
	return nil
}

func count(root *html.Node, tag atom.Atom) (n int) {
	for node := range root.Descendants() {
		if node.DataAtom == tag {
			n++
		}
	}
	return n
}

func text(root *html.Node) string {
	var all strings.Builder
	for node := range root.Descendants() {
		if node.Type == html.TextNode {
			all.WriteString(node.Data)
		}
	}
	return all.String()
}

// proseLength measures the text outside links, as menus are made of links.
func proseLength(node *html.Node) (length int) {
	if node.Type == html.TextNode {
		return len(strings.TrimSpace(node.Data))
	}
	if node.DataAtom == atom.A || node.DataAtom == atom.Head {
		return 0
	}
	for child := range node.ChildNodes() {
		length += proseLength(child)
	}
	return length
}
