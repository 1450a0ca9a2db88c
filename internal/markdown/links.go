package markdown

import (
	"net/url"
	"regexp"
	"strings"
)

// Link is a reference to another document, as it was written.
type Link struct {
	// Target has no "#heading" and no "|label".
	Target  string
	Heading string
	Label   string
	// Wiki tells [[target]] from [label](target).
	Wiki bool
}

// maxLinks bounds the work that one document can cause when it is saved.
const maxLinks = 2000

// linkSyntax matches a code span, so that what is inside is passed over, a
// wiki link, or an inline link with its optional title.
var linkSyntax = regexp.MustCompile("``[^\\n]*?``|`[^`\\n]*`" +
	`|\[\[([^\[\]\n]+)\]\]` +
	`|(!?)\[([^\[\]\n]*)\]\([ \t]*(<[^<>\n]+>|(?:[^\s()]|\([^\s()]*\))+)(?:[ \t]+"[^"\n]*")?[ \t]*\)`)

// Links returns the wiki links and the Markdown links to other documents, in
// order. Links in code, images and links to other sites are left out.
func (d Document) Links() []Link {
	var links []Link
	from := d.Body
	for _, code := range append(d.code[:len(d.code):len(d.code)], [2]int{len(d.text), len(d.text)}) {
		for line := range strings.Lines(d.text[from:code[0]]) {
			if strings.Contains(line, "]]") || strings.Contains(line, "](") {
				links = appendLinks(links, line)
			}
			if len(links) >= maxLinks {
				return links[:maxLinks]
			}
		}
		from = code[1]
	}
	return links
}

func appendLinks(links []Link, line string) []Link {
	for _, match := range linkSyntax.FindAllStringSubmatch(line, 2*maxLinks) {
		var link Link
		switch wiki, image, label, destination := match[1], match[2], match[3], match[4]; {
		case wiki != "":
			link = WikiLink(wiki)
		case destination != "" && image == "":
			link = InlineLink(strings.Trim(destination, "<>"))
			link.Label = label
		}
		if link.Target != "" {
			links = append(links, link)
		}
	}
	return links
}

// WikiLink reads what stands between "[[" and "]]".
func WikiLink(inner string) Link {
	target, label, _ := strings.Cut(inner, "|")
	// Inside a table the bar is written with a backslash before it.
	target, heading, _ := strings.Cut(strings.TrimSuffix(target, `\`), "#")
	return Link{Target: strings.TrimSpace(target), Heading: strings.TrimSpace(heading), Label: strings.TrimSpace(label), Wiki: true}
}

// InlineLink reads the destination of a Markdown link. The Target is empty
// when it leads to another site.
func InlineLink(destination string) Link {
	parsed, err := url.Parse(destination)
	if err != nil || parsed.Scheme != "" || parsed.Host != "" {
		return Link{}
	}
	return Link{Target: parsed.Path, Heading: parsed.Fragment}
}
