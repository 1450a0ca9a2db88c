package markdown

import "strings"

// Section is a heading with all that stands under it, subsections included.
type Section struct {
	Heading
	// Stop is the offset of the next heading of the same or a higher level.
	Stop int
}

// Sections returns the sections that name could mean: those with that heading
// in any letter case, else the one with that anchor. A name that starts with
// "#" and no space is tried as an anchor first, which tells apart two headings
// with the same words.
func (d Document) Sections(name string) []Section {
	name = strings.TrimSpace(name)
	words := strings.TrimSpace(strings.TrimLeft(name, "#"))
	byAnchor := d.sectionsWhere(func(h Heading) bool { return h.Anchor == Slug(words) })
	if name == "#"+words && len(byAnchor) > 0 {
		return byAnchor
	}
	if byText := d.sectionsWhere(func(h Heading) bool { return strings.EqualFold(h.Text, words) }); len(byText) > 0 {
		return byText
	}
	return byAnchor
}

func (d Document) sectionsWhere(matches func(Heading) bool) []Section {
	var sections []Section
	for i, heading := range d.Headings {
		if !matches(heading) {
			continue
		}
		section := Section{Heading: heading, Stop: len(d.text)}
		for _, later := range d.Headings[i+1:] {
			if later.Level <= heading.Level {
				section.Stop = later.Start
				break
			}
		}
		sections = append(sections, section)
	}
	return sections
}
