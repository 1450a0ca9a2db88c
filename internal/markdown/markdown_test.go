package markdown

import (
	"reflect"
	"strings"
	"testing"
)

func TestFrontMatter(t *testing.T) {
	for name, c := range map[string]struct {
		text, title, body string
		tags              []string
	}{
		"plain":          {"---\ntitle: Leave\ntags: [HR, '#Policy', hr]\nowner: x\n---\nbody", "Leave", "body", []string{"hr", "policy"}},
		"colon in title": {"---\ntitle: A: B\ntags:\n  - one\n  - two\n---\nbody", "A: B", "body", []string{"one", "two"}},
		"BOM and CRLF":   {"\ufeff---\r\ntitle: T\r\ntags: a, b\r\n---\r\nbody", "T", "body", []string{"a", "b"}},
		"broken":         {"---\ntitle: \"Open\nkey: [\n---\nbody", "Open", "body", nil},
		"number":         {"---\ntitle: 1.10\n---\n", "1.10", "", nil},
		"never closed":   {"---\ntitle: T\nbody", "", "---\ntitle: T\nbody", nil},
		"two rules":      {"---\n\nprose\n\n---\nmore", "", "---\n\nprose\n\n---\nmore", nil},
		"from heading":   {"\ufeff# The **big** [plan](x)\r\ntext", "The big plan", "# The **big** [plan](x)\r\ntext", nil},
	} {
		doc := Parse(c.text)
		if doc.Title != c.title || c.text[doc.Body:] != c.body || !reflect.DeepEqual(doc.Tags, c.tags) {
			t.Errorf("%s: title %q, tags %q, body %q", name, doc.Title, doc.Tags, c.text[doc.Body:])
		}
	}
}

func TestHeadingsAndSections(t *testing.T) {
	text := "Top\r\n===\r\n\r\n## Setup ##\r\none\r\n```\r\n# not a heading\r\n```\r\n### Deep\r\n- item\r\n---\r\n## Setup\r\ntwo"
	doc := Parse(text)
	var got []string
	for _, h := range doc.Headings {
		got = append(got, h.Anchor+" "+text[h.Start:h.End])
	}
	want := []string{"top Top\r\n===\r\n", "setup ## Setup ##\r\n", "deep ### Deep\r\n", "setup-1 ## Setup\r\n"}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("headings %q", got)
	}
	if n := len(doc.Sections("SETUP")); n != 2 {
		t.Errorf("%d sections are called Setup", n)
	}
	first, second := doc.Sections("#setup"), doc.Sections("#setup-1")
	if len(first) != 1 || !strings.HasSuffix(text[:first[0].Stop], "---\r\n") || text[second[0].End:second[0].Stop] != "two" {
		t.Errorf("by anchor: %v and %v", first, second)
	}
}

func TestLinks(t *testing.T) {
	text := "[[team:eng/a#Top|see]] `[[code]]` [b](../b%20c.md#x \"t\") ![i](i.png) [s](https://example.com) [h](#here)\n" +
		"```\n[[fenced]]\n```\n| [[cell\\|label]] | [p](<a b.md>) |\n"
	want := []Link{
		{Target: "team:eng/a", Heading: "Top", Label: "see", Wiki: true},
		{Target: "../b c.md", Heading: "x", Label: "b"},
		{Target: "cell", Label: "label", Wiki: true},
		{Target: "a b.md", Label: "p"},
	}
	if got := Parse(text).Links(); !reflect.DeepEqual(got, want) {
		t.Errorf("links %+v", got)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"---\ntitle: a\n---\n# b\n[[c#d|e]]", "a\n=", "#\n##  \n", "```\n[x](y)", "\ufeff\t# a\r"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		doc := Parse(text)
		last, anchors := doc.Body, map[string]bool{}
		for _, h := range doc.Headings {
			if h.Start < last || h.End <= h.Start || h.End > len(text) || anchors[h.Anchor] {
				t.Fatalf("heading %+v after offset %d", h, last)
			}
			last, anchors[h.Anchor] = h.End, true
		}
		for _, link := range doc.Links() {
			if link.Target == "" {
				t.Fatalf("link with no target: %+v", link)
			}
		}
	})
}
