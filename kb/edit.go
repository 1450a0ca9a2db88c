package kb

import (
	"context"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/rbac"
)

// Edit changes a part of a document.
type Edit struct {
	Path string
	// Operation is append, prepend, replace or replace_section.
	Operation string
	Content   string
	// Find is the text that replace replaces. It must occur exactly once.
	Find string
	// Section is what replace_section replaces. It confines any other operation
	// to that section.
	Section         string
	ExpectedVersion *int64
}

// Edit changes what was asked and no other byte, but for a line break where two
// lines would otherwise run together. It works on the version that is current
// under the write lock, so that edits made at the same time all survive.
func (s *Service) Edit(ctx context.Context, caller rbac.Caller, edit Edit) (Saved, error) {
	return update(ctx, s, caller, func(w writer) (Saved, error) {
		doc, err := w.reader().open(rbac.Write, edit.Path)
		if err != nil {
			return Saved{}, err
		}
		if err := checkVersion(doc, edit.ExpectedVersion); err != nil {
			return Saved{}, err
		}
		current, err := w.reader().version(doc, doc.version)
		if err != nil {
			return Saved{}, err
		}
		if current.converted && !formats.Editable(doc.path.Base()) {
			return Saved{}, fault.Invalid.New("the text of %s is made from a file, and cannot be edited; "+
				"import the file again, or write a Markdown document beside it", doc.path)
		}
		text, err := edit.apply(doc.path, current.text)
		if err != nil {
			return Saved{}, err
		}
		return w.saveWithinQuota(doc, revision{text: text}, Written)
	})
}

func (e Edit) apply(at rbac.Path, text string) (string, error) {
	if e.Find != "" && e.Operation != "replace" {
		return "", fault.Invalid.New("find goes only with the operation replace")
	}
	parsed := structure(at, text)
	part := markdown.Section{Stop: len(text)}
	part.End = max(parsed.Body, len(text)-len(strings.TrimPrefix(text, "\ufeff")))
	if e.Section != "" {
		var err error
		if part, err = onlySection(at, parsed, e.Section); err != nil {
			return "", err
		}
	}
	switch e.Operation {
	case "append":
		if e.Section != "" {
			part.Stop = beforeBlankLines(text, part)
		}
		return insertLines(text, part.Stop, part.Stop, e.Content), nil
	case "prepend":
		return insertLines(text, part.End, part.End, e.Content), nil
	case "replace":
		return e.replace(at, text, part)
	case "replace_section":
		if e.Section == "" {
			return "", fault.Invalid.New("replace_section needs section: the heading of the section to replace")
		}
		from := part.End
		if headings := markdown.Parse(e.Content).Headings; len(headings) > 0 && headings[0].Level <= part.Level &&
			strings.TrimSpace(e.Content[:headings[0].Start]) == "" {
			from = part.Start // The content brings its own heading.
		}
		return insertLines(text, from, beforeBlankLines(text, part), e.Content), nil
	}
	return "", fault.Invalid.New("%.40q is not an operation: use append, prepend, replace or replace_section", e.Operation)
}

func onlySection(at rbac.Path, parsed markdown.Document, name string) (markdown.Section, error) {
	sections := parsed.Sections(name)
	switch len(sections) {
	case 0:
		return markdown.Section{}, errNoSection(at, parsed, name)
	case 1:
		return sections[0], nil
	}
	return markdown.Section{}, fault.Invalid.New("%d sections of %s are called %.200q; name one by its anchor, such as #%s for the first or #%s for the second",
		len(sections), at, name, sections[0].Anchor, sections[1].Anchor)
}

// beforeBlankLines returns the end of a section's last line that holds anything.
func beforeBlankLines(text string, section markdown.Section) int {
	end := section.End + len(strings.TrimRight(text[section.End:section.Stop], " \t\r\n"))
	if end == section.End {
		return end
	}
	if line := strings.IndexByte(text[end:section.Stop], '\n'); line >= 0 {
		return end + line + 1
	}
	return section.Stop
}

// insertLines puts content in place of text[from:to], on lines of its own.
func insertLines(text string, from, to int, content string) string {
	before, after, newline := text[:from], text[to:], "\n"
	if usesCRLF(text) {
		newline = "\r\n"
	}
	if content == "" {
		return before + after
	}
	opensLine := strings.HasPrefix(content, "\n") || strings.HasPrefix(content, "\r\n")
	if before != "" && before != "\ufeff" && !strings.HasSuffix(before, "\n") && !opensLine {
		content = newline + content
	}
	if after != "" && !strings.HasSuffix(content, "\n") {
		content += newline
	}
	return before + content + after
}

func usesCRLF(text string) bool {
	line := strings.IndexByte(text, '\n')
	return line > 0 && text[line-1] == '\r'
}

func (e Edit) replace(at rbac.Path, text string, part markdown.Section) (string, error) {
	if e.Find == "" {
		return "", fault.Invalid.New("replace needs find: the exact text to replace")
	}
	area := text[part.Start:part.Stop]
	if usesCRLF(text) && !strings.Contains(area, e.Find) {
		// Assistants write line breaks as LF, whatever they have read.
		toCRLF := strings.NewReplacer("\r\n", "\r\n", "\n", "\r\n")
		e.Find, e.Content = toCRLF.Replace(e.Find), toCRLF.Replace(e.Content)
	}
	found := strings.Index(area, e.Find)
	if found < 0 {
		return "", fault.Invalid.New("find does not occur in %s, and nothing was changed; read it again and copy the text exactly", at)
	}
	if strings.Contains(area[found+1:], e.Find) {
		return "", fault.Invalid.New("find occurs %d times in %s, and nothing was changed; add the text around it, or name the section",
			max(2, strings.Count(area, e.Find)), at)
	}
	found += part.Start
	return text[:found] + e.Content + text[found+len(e.Find):], nil
}
