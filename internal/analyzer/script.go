package analyzer

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// class is the part that a character plays in cutting text into tokens.
type class uint8

const (
	separator class = iota
	letter
	mark
	syllable
	unspacedLetter
	symbol
)

// classAt returns the class and the size of the first character of text.
func classAt(text string) (class, int) {
	if c := text[0]; c < utf8.RuneSelf {
		if 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' {
			return letter, 1
		}
		return separator, 1
	}
	r, size := utf8.DecodeRuneInString(text)
	return class(traitsOf(r)), size
}

func classOf(r rune) class {
	switch {
	case r == utf8.RuneError || r == '\u200b':
		return separator
	case unicode.IsNumber(r):
		return letter
	case unicode.In(r, unicode.M, unicode.Cf):
		return mark
	case unicode.In(r, unicode.So, unicode.Sc):
		return symbol
	case !unicode.IsLetter(r):
		return separator
	case r < 0x0E00: // No script before Thai goes without spaces.
		return letter
	case r == 'ー' || r == 'ｰ' || unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Yi):
		return syllable
	case unicode.In(r, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar, unicode.Tibetan, unicode.Tai_Tham, unicode.Javanese):
		return unspacedLetter
	}
	return letter
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// normalize removes the differences that no reader takes for spelling: width,
// case, invisible characters, skin tones and the script of digits.
func normalize(text string) string {
	if isASCII(text) {
		return strings.ToLower(text)
	} else if allAre(normal, text) {
		return text
	}
	return normalizeFully(text)
}

func normalizeFully(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == 'ـ' || 0x1F3FB <= r && r <= 0x1F3FF || unicode.In(r, unicode.Cf, unicode.Variation_Selector):
			return -1
		case r >= utf8.RuneSelf && unicode.IsDigit(r):
			return '0' + digitValue(r)
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(text))
}

// digitValue relies on Unicode keeping each script's digits in a row from zero.
func digitValue(digit rune) rune {
	zero := digit
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return (digit - zero) % 10
}

// lookalikes are the letters that people type for one another, and that Unicode
// does not take apart into a letter and an accent.
var lookalikes = map[rune]string{
	'ß': "ss", 'æ': "ae", 'œ': "oe", 'ø': "o", 'đ': "d", 'ð': "d", 'þ': "th", 'ł': "l", 'ı': "i", 'ħ': "h",
	'ς': "σ", 'ى': "ي", 'ی': "ي", 'ک': "ك", 'ٱ': "ا",
	'ך': "כ", 'ם': "מ", 'ן': "נ", 'ף': "פ", 'ץ': "צ",
}

// Fold removes the accents and optional vowel signs from a token's text. The
// marks of Indic and South-East Asian scripts are letters, and stay.
func Fold(word string) string {
	if isASCII(word) || allAre(unaccented, word) {
		return word
	}
	return foldFully(word)
}

func foldFully(word string) string {
	var folded strings.Builder
	var last rune
	for _, r := range norm.NFD.String(word) {
		shortI := last == 'и' && r == '\u0306' // Stemmers need й.
		optional := r < 0x0900 && unicode.Is(unicode.Mn, r) || r == '\u093c'
		if plain, ok := lookalikes[r]; ok {
			folded.WriteString(plain)
		} else if shortI || !optional {
			folded.WriteRune(r)
		}
		last = r
	}
	return norm.NFC.String(folded.String())
}

// isLatin reports whether a word starts with a Latin letter or a digit.
func isLatin(word string) bool {
	r := firstRune(word)
	return r < utf8.RuneSelf || unicode.Is(unicode.Latin, r)
}

// gramSize is smaller for the scripts that leave out vowels or write a whole
// syllable as one letter, as their words are shorter.
func gramSize(first rune) int {
	if unicode.In(first, unicode.Arabic, unicode.Hebrew, unicode.Syriac, unicode.Ethiopic) {
		return 3
	}
	return 4
}
