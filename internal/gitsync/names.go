package gitsync

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// unsafePart matches what must not stand in a file's name: all that could spell .git or
// one of git's own files on some system, and all that Windows refuses. A percent
// sign is matched only where it would read as an escape.
var unsafePart = regexp.MustCompile(`^\.|[. ]$|[<>:"\\|?*\p{Cf}]|~\d|%[0-9A-Fa-f]{2}|^(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$)`)

var escaped = regexp.MustCompile(`(%[0-9A-Fa-f]{2})+`)

func escape(name string) string {
	const hex = "0123456789ABCDEF"
	return unsafePart.ReplaceAllStringFunc(name, func(part string) (out string) {
		for _, b := range []byte(part) {
			out += string([]byte{'%', hex[b>>4], hex[b&15]})
		}
		return out
	})
}

func unescape(name string) string {
	return escaped.ReplaceAllStringFunc(name, func(part string) string {
		plain, _ := url.PathUnescape(part) // The pattern matches only what is valid.
		return plain
	})
}

// fileName returns where a document is in the repository.
func fileName(folder string, at rbac.Path) string {
	names := strings.Split(strings.TrimPrefix(string(at), string(rbac.Root)), "/")
	for i, name := range names {
		names[i] = escape(name)
	}
	return folder + "/" + strings.Join(names, "/")
}

// documentOf undoes fileName. It takes only the spelling that fileName gives, so
// that two files can never be one document.
func documentOf(name string) (tenant string, at rbac.Path, err error) {
	folder, rest, _ := strings.Cut(name, "/")
	if at, err = rbac.ParsePath(string(rbac.Root)+unescape(rest), ""); err != nil {
		return "", "", err
	}
	tenant = unescape(folder)
	if proper := fileName(escape(strings.ToLower(tenant)), at); at.IsFolder() {
		return "", "", fault.Invalid.New("a file cannot stand in the place of a space")
	} else if proper != name {
		return "", "", fault.Invalid.New("rename it to %s", proper)
	}
	return tenant, at, nil
}
