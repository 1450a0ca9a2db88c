// Package charset reads text in whatever encoding it was saved in, and refuses
// where it would have to guess.
package charset

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	byteOrderMark = "\ufeff"
	advice        = "save it as UTF-8, or name its code page with the encoding option, such as windows-1252"
)

// Decode returns data as UTF-8. Valid UTF-8 is unchanged; anything else is
// converted and tidied. A byte-order mark decides first, then the named
// encoding, then one that the text declares, then the look of the text.
func Decode(data []byte, named string) (string, error) {
	if wide := wideEncoding(data); wide != nil {
		return decode(data, wide, "UTF-16 or UTF-32")
	}
	if utf8.Valid(data) {
		return string(data), nil
	}
	if named != "" && !bytes.HasPrefix(data, []byte(byteOrderMark)) {
		enc := lookup(named)
		if enc == nil {
			return "", fault.Invalid.New("the encoding option %q is not known; use a name such as windows-1252 or shift_jis", named)
		}
		return decode(data, enc, named)
	}
	if hasControls(data) {
		return "", fault.Invalid.New("the file holds binary data, not text; if it is text, %s", advice)
	}
	line, mostlyUTF8 := firstInvalid(data)
	if mostlyUTF8 {
		return "", fault.Invalid.New("the file is UTF-8 but for some bytes, first on line %d; mend them, or set the encoding option", line)
	}
	for _, find := range []func([]byte) string{declared, detect} {
		if name := find(data); lookup(name) != nil {
			if text, err := decode(data, lookup(name), name); err == nil {
				return text, nil
			}
		}
	}
	return "", fault.Invalid.New("line %d is not UTF-8, and the code page cannot be told from the text; %s", line, advice)
}

// Tidy drops a byte-order mark and makes every line end in LF.
func Tidy(text string) string {
	text = strings.ReplaceAll(strings.TrimLeft(text, byteOrderMark), "\r\n", "\n")
	return strings.ReplaceAll(text, "\r", "\n")
}

func lookup(name string) encoding.Encoding {
	name = strings.ToLower(name)
	switch name {
	case "cp932":
		name = "shift_jis"
	case "cp936", "gb-18030":
		name = "gb18030"
	case "cp949":
		name = "euc-kr"
	case "cp950":
		name = "big5"
	case "latin-1":
		name = "latin1"
	}
	if enc, err := htmlindex.Get(name); err == nil {
		return enc
	}
	enc, _ := ianaindex.IANA.Encoding(name)
	return enc
}

func decode(data []byte, enc encoding.Encoding, name string) (string, error) {
	text, err := enc.NewDecoder().Bytes(data)
	bad := bytes.IndexRune(text, utf8.RuneError)
	// Unicode text may hold a replacement character of its own.
	if bad >= 0 {
		if again, err := enc.NewEncoder().Bytes(text); err == nil && bytes.Equal(again, data) {
			bad = -1
		}
	}
	if err != nil || bad >= 0 {
		line := 1 + bytes.Count(text[:max(bad, 0)], []byte("\n"))
		return "", fault.Invalid.Wrap(err, "line %d is not valid %s; %s", line, name, advice)
	}
	return Tidy(string(text)), nil
}

// declared finds the encoding that HTML, XML or a script's first lines name.
func declared(data []byte) string {
	pattern := regexp.MustCompile(`(?i)(?:<meta\s[^>]*charset|^<\?xml\s[^>]*encoding|^(?:#.*\n)?#.*coding)\s*[=:]\s*["']?([\w-]+)`)
	if match := pattern.FindSubmatch(data[:min(len(data), 4096)]); match != nil && !bytes.HasPrefix(bytes.ToLower(match[1]), []byte("utf")) {
		return string(match[1])
	}
	return ""
}

// firstInvalid returns the first line that is not UTF-8, and whether the rest
// is. Read as a code page, such a file would be garbled throughout.
func firstInvalid(data []byte) (line int, mostlyUTF8 bool) {
	valid, invalid := 0, 0
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if size > 1 {
			valid++
		} else if r == utf8.RuneError {
			if invalid++; invalid == 1 {
				line = 1 + bytes.Count(data[:i], []byte("\n"))
			}
		}
		i += size
	}
	return line, valid >= invalid
}

func hasControls(data []byte) bool {
	for _, b := range data {
		if isControl(rune(b)) {
			return true
		}
	}
	return false
}

// isControl is true of the controls that text files have no use for. Escape
// colours logs, and DOS ended a file with 0x1a.
func isControl(r rune) bool { return r < ' ' && (r < '\a' || r > '\r') && r != 0x1a && r != 0x1b }
