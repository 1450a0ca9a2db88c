package office

import (
	"strconv"
	"strings"
)

const (
	listLevels = 9
	// maxInheritance ends a chain of styles that is based on itself.
	maxInheritance = 16
)

// styles tells a Word document's headings and list items from its body text.
type styles struct {
	byID  map[string]*element
	lists map[string]*list
}

// list is a numbering, and how far each of its levels has counted.
type list struct {
	levels [listLevels]struct {
		numbered    bool
		start, seen int
	}
}

func readStyles(a *archive, rels relations) (*styles, error) {
	s := &styles{byID: map[string]*element{}, lists: map[string]*list{}}
	sheet, err := a.optional(rels.find("styles"))
	if err != nil {
		return nil, err
	}
	for style := range sheet.each("style") {
		s.byID[style.attr("styleId")] = style
	}
	numbering, err := a.optional(rels.find("numbering"))
	if err != nil {
		return nil, err
	}
	templates := map[string]list{}
	for template := range numbering.each("abstractNum") {
		templates[template.attr("abstractNumId")] = readList(template)
	}
	for num := range numbering.each("num") {
		l := templates[num.child("abstractNumId").attr("val")]
		for override := range num.each("lvlOverride") {
			level := &l.levels[listLevel(override, "ilvl")]
			level.start = override.child("startOverride").number("val", level.start)
		}
		s.lists[num.attr("numId")] = &l
	}
	return s, nil
}

func readList(template *element) (l list) {
	for lvl := range template.each("lvl") {
		level, format := &l.levels[listLevel(lvl, "ilvl")], lvl.child("numFmt").attr("val")
		level.numbered = format != "bullet" && format != "none"
		level.start = lvl.child("start").number("val", 1)
	}
	return l
}

func listLevel(e *element, attr string) int { return min(max(e.number(attr, 0), 0), listLevels-1) }

// inherited finds a paragraph property, on the paragraph or in its styles.
func (s *styles) inherited(properties *element, path ...string) *element {
	id := properties.child("pStyle").attr("val")
	for range maxInheritance {
		if found := properties.child(path...); found != nil || id == "" {
			return found
		}
		style := s.byID[id]
		properties, id = style.child("pPr"), style.child("basedOn").attr("val")
	}
	return nil
}

// headingLevel is 0 for body text. A built-in style has an English name in
// every language, while its id is translated.
func (s *styles) headingLevel(properties *element) int {
	id := properties.child("pStyle").attr("val")
	for _, name := range []string{s.byID[id].child("name").attr("val"), id} {
		name = strings.ToLower(name)
		if name == "title" {
			return 1
		}
		if digits, ok := strings.CutPrefix(name, "heading"); ok {
			if level, err := strconv.Atoi(strings.TrimSpace(digits)); err == nil {
				return level
			}
		}
	}
	if outline := s.inherited(properties, "outlineLvl").number("val", listLevels); outline < listLevels {
		return outline + 1
	}
	return 0
}

// marker counts a list item and returns its mark, or "" if it is no item.
func (s *styles) marker(properties *element) (marker string, depth int) {
	id := s.inherited(properties, "numPr", "numId").attr("val")
	if id == "" || id == "0" {
		return "", 0
	}
	depth = listLevel(s.inherited(properties, "numPr", "ilvl"), "val")
	l := s.lists[id]
	if l == nil {
		return "-", depth
	}
	for deeper := depth + 1; deeper < listLevels; deeper++ {
		l.levels[deeper].seen = 0
	}
	level := &l.levels[depth]
	if level.seen++; !level.numbered {
		return "-", depth
	}
	return strconv.Itoa(level.start+level.seen-1) + ".", depth
}
