package bert

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// textRules is how a model wants text prepared.
type textRules struct {
	lower, stripAccents, splitHan bool
}

// words normalizes text and splits it at spaces. Each punctuation mark and
// Han character is a word of its own.
func (t textRules) words(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for field := range strings.FieldsSeq(t.normalize(text)) {
			for field != "" {
				end := strings.IndexFunc(field, t.standsAlone)
				switch {
				case end < 0:
					end = len(field)
				case end == 0:
					_, end = utf8.DecodeRuneInString(field)
				}
				if !yield(field[:end]) {
					return
				}
				field = field[end:]
			}
		}
	}
}

func (t textRules) normalize(text string) string {
	text = without(text, isInvisible)
	if t.stripAccents {
		// The normalizer puts a grapheme joiner after every 30 marks; it is a mark too.
		text = without(norm.NFD.String(text), func(r rune) bool { return r >= utf8.RuneSelf && unicode.Is(unicode.Mn, r) })
	}
	if t.lower {
		// The one letter whose full lower case is longer than itself.
		text = strings.ToLower(strings.ReplaceAll(text, "İ", "i\u0307"))
	}
	return text
}

func without(text string, unwanted func(rune) bool) string {
	return strings.Map(func(r rune) rune {
		if unwanted(r) {
			return -1
		}
		return r
	}, text)
}

func isInvisible(r rune) bool {
	if r <= unicode.MaxASCII {
		return unicode.IsControl(r) && r != '\t' && r != '\n' && r != '\r'
	}
	return r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Cf, unicode.Co)
}

func (t textRules) standsAlone(r rune) bool { return isPunctuation(r) || t.splitHan && isHan(r) }

// isPunctuation also counts ASCII's symbols, as BERT does.
func isPunctuation(r rune) bool {
	return unicode.IsPunct(r) || r <= unicode.MaxASCII && unicode.IsSymbol(r)
}

// isHan has the ranges of Hugging Face's tokenizers, not all of Unicode's.
func isHan(r rune) bool {
	in := func(low, high rune) bool { return low <= r && r <= high }
	return in(0x3400, 0x4DBF) || in(0x4E00, 0x9FFF) || in(0xF900, 0xFAFF) ||
		in(0x20000, 0x2A6DF) || in(0x2A700, 0x2B81F) || in(0x2B920, 0x2CEAF) || in(0x2F800, 0x2FA1F)
}
