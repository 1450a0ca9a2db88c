package passage

import (
	"regexp"
	"strings"
)

var (
	lineOpening = regexp.MustCompile("^(?:#{1,6} |```.*)")
	markup      = regexp.MustCompile(`^(?:\]\((?:\{[{%][^{}]*[%}]\}|[^()\s])*(?: "[^"\n]*")?\)|\]\[[\w .-]*\]|\[\[[^\[\]|\n]*\||!?\[|\]|<!--[^>]*-->|` +
		`</?[a-zA-Z][a-zA-Z0-9]*(?:\s[^<>]*)?/?>|\{%[^{}]*%\}|\{#[\w-]+\}|` + "\\*\\*|`|[-=]{3,})")
)

// Prose removes the Markdown and HTML that a reader would not see, such as the
// addresses of links.
func Prose(text string) string {
	var prose strings.Builder
	prose.Grow(len(text))
	for line := range strings.Lines(text) {
		for line = line[len(lineOpening.FindString(line)):]; line != ""; {
			start, end := nextMarkup(line)
			if prose.WriteString(line[:start]); start < end && line[start] == '<' {
				prose.WriteByte(' ') // A tag may be all that parts two words.
			}
			line = line[end:]
		}
	}
	return prose.String()
}

// nextMarkup tries the expression only where markup can start, as it is slow. With
// none left it returns the end of the line.
func nextMarkup(line string) (start, end int) {
	for i := range len(line) {
		switch line[i] {
		case '-', '=':
			if i+1 == len(line) || line[i+1] != line[i] {
				continue
			}
		case '\\':
			if i+1 < len(line) && strings.IndexByte("[]*_#<>", line[i+1]) >= 0 {
				return i, i + 1
			}
			continue
		case '[', ']', '!', '<', '{', '*', '`':
		default:
			continue
		}
		if found := markup.FindString(line[i:]); found != "" {
			return i, i + len(found)
		}
	}
	return len(line), len(line)
}
