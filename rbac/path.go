package rbac

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// Path is a place in a tenant, in its one spelling: absolute, NFC, and with the
// names of spaces in lower case. A folder ends with a slash; a document does not.
type Path string

// The folders that every tenant has.
const (
	Root   Path = "/kb/"
	Shared Path = "/kb/shared/"
	Public Path = "/kb/public/"

	users       Path = "/kb/users/"
	teams       Path = "/kb/teams/"
	workspaces  Path = "/kb/workspaces/"
	collections Path = "/kb/collections/"

	privateName   = "private"
	publishedName = "published"
)

// Limits on a path, which keep it usable as a file name and an index key.
const (
	maxPathBytes    = 1024
	maxSegmentBytes = 255
	maxPathDepth    = 64
)

// ParsePath reads an absolute path. me is the user that /kb/users/me/ stands
// for, or "" when there is none.
func ParsePath(raw, me string) (Path, error) {
	segments, err := splitPath(raw)
	if err != nil {
		return "", err
	}
	if len(segments) == 0 {
		return Root, nil
	}
	segments[0] = foldName(segments[0])
	if len(segments) > 1 {
		segments[1] = foldName(segments[1])
	}
	// fixed counts the segments that are folders whatever follows them.
	fixed := 2
	switch top := Path("/" + strings.Join(segments[:min(2, len(segments))], "/") + "/"); top {
	case Root, Shared, Public:
	case users, teams, workspaces, collections:
		if fixed, err = spellSpace(segments, top == users, me); err != nil {
			return "", err
		}
	default:
		return "", fault.Invalid.New("path %q is in no space: start it with /kb/users/me/, /kb/teams/NAME/, /kb/workspaces/NAME/, "+
			"/kb/collections/NAME/, /kb/shared/ or /kb/public/", raw)
	}
	path := "/" + strings.Join(segments, "/")
	if len(segments) <= fixed || strings.HasSuffix(raw, "/") {
		path += "/"
	}
	if len(path) > maxPathBytes {
		return "", pathTooLong(path)
	}
	return Path(path), nil
}

func pathTooLong(path string) error {
	return fault.TooLarge.New("path %.60q… is %d bytes long; the limit is %d", path, len(path), maxPathBytes)
}

func nameTooLong(name string) error {
	return fault.TooLarge.New("the name %.60q… is %d bytes long; the limit is %d", name, len(name), maxSegmentBytes)
}

func splitPath(raw string) ([]string, error) {
	switch {
	case len(raw) > 4*maxPathBytes:
		return nil, pathTooLong(raw)
	case !utf8.ValidString(raw):
		return nil, fault.Invalid.New("path %q is not UTF-8", raw)
	case strings.ContainsFunc(raw, isControl):
		return nil, fault.Invalid.New("path %q holds a control character", raw)
	}
	segments := strings.FieldsFunc(norm.NFC.String(raw), func(r rune) bool { return r == '/' })
	if len(segments) > maxPathDepth {
		return nil, fault.TooLarge.New("path %.60q… is %d folders deep; the limit is %d", raw, len(segments), maxPathDepth)
	}
	for _, segment := range segments {
		switch {
		case segment == "." || segment == "..":
			return nil, fault.Invalid.New("path %q holds %q; give the full path instead", raw, segment)
		case strings.TrimSpace(segment) == "":
			return nil, fault.Invalid.New("path %q holds a name of spaces alone", raw)
		case len(segment) > maxSegmentBytes:
			return nil, nameTooLong(segment)
		}
	}
	return segments, nil
}

// isControl also covers the characters that break a line or reverse the text
// around them, by which one path could pass for another.
func isControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) || (r >= '\u202a' && r <= '\u202e')
}

// spellSpace respells the space's name, and private or published after a
// person's. It returns how many segments that makes.
func spellSpace(segments []string, personal bool, me string) (int, error) {
	if len(segments) < 3 {
		return 2, nil
	}
	if segments[2] = foldName(segments[2]); len(segments[2]) > maxSegmentBytes {
		return 0, nameTooLong(segments[2]) // Some letters are longer in lower case.
	}
	if !personal {
		return 3, nil
	}
	if segments[2] == "me" {
		if me == "" {
			return 0, fault.Invalid.New("you have no space of your own: give a full path, such as /kb/shared/notes.md")
		}
		segments[2] = me
	}
	if len(segments) > 3 {
		if name := foldName(segments[3]); name == privateName || name == publishedName {
			segments[3] = name
			return 4, nil
		}
	}
	return 3, nil
}

// IsFolder tells a folder from a document.
func (p Path) IsFolder() bool { return strings.HasSuffix(string(p), "/") }

// AsFolder returns the folder of the same name.
func (p Path) AsFolder() Path {
	if p.IsFolder() {
		return p
	}
	return p + "/"
}

// Dir returns the folder that p is in.
func (p Path) Dir() Path {
	return p[:strings.LastIndexByte(strings.TrimSuffix(string(p), "/"), '/')+1]
}

// Base returns the last name in p, with no slash.
func (p Path) Base() string { return strings.TrimSuffix(string(p[len(p.Dir()):]), "/") }

// Holds reports whether other is p, or lies in the folder p.
func (p Path) Holds(other Path) bool {
	return p == other || (p.IsFolder() && strings.HasPrefix(string(other), string(p)))
}

// End returns the bound for which "path >= p AND path < p.End()" selects the
// paths that p holds, so that no query needs LIKE and its wildcards.
func (p Path) End() string {
	if p.IsFolder() {
		return string(p[:len(p)-1]) + "0" // The byte after "/".
	}
	return string(p) + "\x01"
}
