package markdown

import (
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const (
	byteOrderMark = "\ufeff"
	// maxFrontMatter keeps a text that merely opens with a rule from being
	// handed whole to the YAML parser.
	maxFrontMatter = 64 << 10
	maxTags        = 64
)

var (
	opening   = regexp.MustCompile(`\A---[ \t]*\r?\n`)
	closing   = regexp.MustCompile(`(?m)^(---|\.\.\.)[ \t]*(\r?\n|\z)`)
	yamlKey   = regexp.MustCompile(`(?m)^[^\s:#][^:\n]*:(\s|$)`)
	titleLine = regexp.MustCompile(`(?mi)^title:[ \t]*(.*)$`)
	tagsLines = regexp.MustCompile(`(?mi)^tags:(.*(\n[ \t]*- .*)*)`)
)

func (d *Document) readFrontMatter() {
	rest := strings.TrimPrefix(d.text, byteOrderMark)
	d.Body = len(d.text) - len(rest)
	open := opening.FindString(rest)
	if open == "" {
		return
	}
	rest = rest[len(open):]
	end := closing.FindStringIndex(rest[:min(len(rest), maxFrontMatter)])
	if end == nil || (strings.TrimSpace(rest[:end[0]]) != "" && !yamlKey.MatchString(rest[:end[0]])) {
		return
	}
	d.Body += len(open) + end[1]

	title, tags, ok := readYAML(rest[:end[0]])
	if !ok {
		title, tags = readLoosely(rest[:end[0]])
	}
	d.Title = label(title)
	for _, tag := range tags {
		if tag = Tag(tag); tag != "" && len(d.Tags) < maxTags && !slices.Contains(d.Tags, tag) {
			d.Tags = append(d.Tags, tag)
		}
	}
}

// readYAML works on nodes, so that "title: 1.10" stays as it was typed.
func readYAML(block string) (title string, tags []string, ok bool) {
	var root yaml.Node
	if err := yaml.Unmarshal([]byte(block), &root); err != nil || len(root.Content) == 0 || root.Content[0].Kind != yaml.MappingNode {
		return "", nil, false
	}
	for pair := range slices.Chunk(root.Content[0].Content, 2) {
		key, value := strings.ToLower(pair[0].Value), pair[1]
		switch {
		case value.Tag == "!!null":
		case key == "title":
			title = value.Value
		case key == "tags":
			tags = strings.Split(value.Value, ",")
			for _, item := range value.Content {
				tags = append(tags, item.Value)
			}
		}
	}
	return title, tags, true
}

// readLoosely finds what was meant in front matter that is not valid YAML,
// such as "title: A: B".
func readLoosely(block string) (title string, tags []string) {
	if match := titleLine.FindStringSubmatch(block); match != nil {
		title = strings.Trim(match[1], " \r\"'")
	}
	if match := tagsLines.FindStringSubmatch(block); match != nil {
		for _, tag := range strings.FieldsFunc(match[1], func(r rune) bool { return r == ',' || r == '\n' }) {
			tags = append(tags, strings.Trim(tag, " \t\r-[]\"'"))
		}
	}
	return title, tags
}

// Tag returns the form in which tags are compared: no "#" and no letter case.
func Tag(tag string) string {
	return norm.NFC.String(cases.Fold().String(strings.TrimPrefix(label(tag), "#")))
}
