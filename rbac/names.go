package rbac

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"
	"golang.org/x/text/unicode/norm"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	maxNameBytes = 64
	maxNoteRunes = 1000
)

// foldName gives the one spelling of a name that is matched without regard to
// case. Going through upper case joins letters with two lower-case forms.
func foldName(name string) string {
	return norm.NFC.String(strings.ToLower(strings.ToUpper(name)))
}

// newName checks the name of a new tenant, user, unit or role. It becomes part
// of paths and links, and must not be mistaken for an id or an e-mail address.
func newName(what, raw string) (string, error) {
	name := foldName(strings.TrimSpace(raw))
	first, _ := utf8.DecodeRuneInString(name)
	odd := func(r rune) bool {
		return !unicode.In(r, unicode.L, unicode.N, unicode.M) && !strings.ContainsRune("-_.", r)
	}
	switch {
	case name == "":
		return "", fault.Invalid.New("a %s needs a name", what)
	case len(name) > maxNameBytes:
		return "", fault.Invalid.New("the %s name %.40q… is over %d bytes long", what, raw, maxNameBytes)
	case !unicode.In(first, unicode.L, unicode.N) || strings.ContainsFunc(name, odd):
		return "", fault.Invalid.New(`the %s name %q must start with a letter or digit, and hold only those, "-", "_" and "."`, what, raw)
	case name == "me" || uuid.Validate(name) == nil:
		return "", fault.Invalid.New("%q is reserved; choose another %s name", raw, what)
	}
	return name, nil
}

// checkNotes bounds free text, such as a description or a share's message.
func checkNotes(notes ...string) error {
	for _, note := range notes {
		if n := utf8.RuneCountInString(note); n > maxNoteRunes {
			return fault.TooLarge.New("%.40q… is %d characters long; the limit is %d", note, n, maxNoteRunes)
		}
	}
	return nil
}

// ParseExpiry reads a time in RFC 3339, or a date, which lasts through that day
// in UTC. An empty text gives the zero time, which never comes.
func ParseExpiry(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	at, err := time.Parse(time.RFC3339, text)
	if day, dateErr := time.Parse(time.DateOnly, text); dateErr == nil {
		at, err = day.AddDate(0, 0, 1), nil
	}
	if at = at.UTC().Truncate(time.Millisecond); err != nil || at.IsZero() {
		return time.Time{}, fault.Invalid.New("%.40q is not an expiry: give a date such as 2031-12-31, or a time such as 2031-12-31T17:00:00Z", text)
	}
	return at, nil
}

func checkFuture(expires, now time.Time) error {
	if expired(expires, now) {
		return fault.Invalid.New("the expiry %s has already passed", expires.Format(time.RFC3339))
	}
	return nil
}

func expired(expires, now time.Time) bool { return !expires.IsZero() && !expires.After(now) }

// earlier and later compare expiries, of which the zero time is the latest.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if earlier(a, b).Equal(a) {
		return b
	}
	return a
}
