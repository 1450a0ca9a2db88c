package analyzer

import (
	"strings"
	"unicode"

	snowball "github.com/blevesearch/snowballstem"
	"github.com/blevesearch/snowballstem/arabic"
	"github.com/blevesearch/snowballstem/danish"
	"github.com/blevesearch/snowballstem/dutch"
	"github.com/blevesearch/snowballstem/english"
	"github.com/blevesearch/snowballstem/finnish"
	"github.com/blevesearch/snowballstem/french"
	"github.com/blevesearch/snowballstem/german"
	"github.com/blevesearch/snowballstem/hungarian"
	"github.com/blevesearch/snowballstem/italian"
	"github.com/blevesearch/snowballstem/norwegian"
	"github.com/blevesearch/snowballstem/portuguese"
	"github.com/blevesearch/snowballstem/romanian"
	"github.com/blevesearch/snowballstem/russian"
	"github.com/blevesearch/snowballstem/spanish"
	"github.com/blevesearch/snowballstem/swedish"
	"github.com/blevesearch/snowballstem/tamil"
	"github.com/blevesearch/snowballstem/turkish"
	"golang.org/x/text/language"
)

type stemmer func(*snowball.Env) bool

// stemmers are those of the Latin script other than English, by language code.
// Other scripts have one stemmer at most, so they need no language.
var stemmers = map[string]stemmer{
	"da": danish.Stem, "de": german.Stem, "es": spanish.Stem, "fi": finnish.Stem,
	"fr": french.Stem, "hu": hungarian.Stem, "it": italian.Stem, "nl": dutch.Stem,
	"no": norwegian.Stem, "pt": portuguese.Stem, "ro": romanian.Stem, "sv": swedish.Stem,
	"tr": turkish.Stem,
}

func (s stemmer) stem(word string) string {
	env := snowball.NewEnv(word)
	s(env)
	if env.Current() == "" {
		return word
	}
	return env.Current()
}

// baseStem stems a folded word by its script alone.
func baseStem(word string) string {
	switch first := firstRune(word); {
	case len(word) <= 2:
		return word
	case isLatin(word):
		if !strings.ContainsRune(englishEndings, rune(word[len(word)-1])) {
			return word
		}
		return stemmer(english.Stem).stem(word)
	case unicode.Is(unicode.Cyrillic, first):
		return stemmer(russian.Stem).stem(word)
	case unicode.Is(unicode.Arabic, first):
		return stemmer(arabic.Stem).stem(word)
	case unicode.Is(unicode.Tamil, first):
		return stemmer(tamil.Stem).stem(word)
	}
	return word
}

// englishEndings are the last letters of all that the English stemmer removes.
const englishEndings = "cdegilmnrsty"

// languages is a set, with a bit for each entry of functionWords.
type languages uint64

const onlyEnglish languages = 1

// usedBy tells which languages have a word among their function words.
var usedBy = func() map[string]languages {
	used := map[string]languages{}
	for i, entry := range functionWords {
		for word := range strings.FieldsSeq(entry.words) {
			used[word] |= 1 << i
		}
	}
	return used
}()

// detect returns the languages that most function words among the tokens belong
// to, and the number of those words. A tie leaves several.
func detect(tokens []Token) (likely languages, evidence int) {
	var votes [len(functionWords)]int
	for _, token := range tokens {
		// A single letter is as often an initial, a unit or a variable.
		if token.Kind != Word || len(token.Text) < 2 {
			continue
		}
		for i, set := 0, usedBy[token.Text]; set != 0; i, set = i+1, set>>1 {
			votes[i] += int(set & 1)
		}
	}
	for i, count := range votes {
		if count > evidence {
			likely, evidence = 0, count
		}
		if count == evidence && count > 0 {
			likely |= 1 << i
		}
	}
	return likely, evidence
}

// stemmers returns the stemmers that the languages have.
func (l languages) stemmers() []stemmer {
	var found []stemmer
	for i, entry := range functionWords {
		if stem, ok := stemmers[entry.code]; ok && l&(1<<i) != 0 {
			found = append(found, stem)
		}
	}
	return found
}

// scripts has the letters that mark a text as being in a script, by ISO 15924 code.
var scripts = map[string]*unicode.RangeTable{
	"Arab": unicode.Arabic, "Beng": unicode.Bengali, "Cyrl": unicode.Cyrillic, "Deva": unicode.Devanagari,
	"Grek": unicode.Greek, "Hans": unicode.Han, "Hant": unicode.Han, "Hebr": unicode.Hebrew,
	"Jpan": unicode.Hiragana, "Kore": unicode.Hangul, "Taml": unicode.Tamil, "Thai": unicode.Thai,
}

// IsIn guesses whether a text is in the language with this BCP 47 tag: by its
// script or, for the Latin one, by its function words.
func IsIn(text, tag string) bool {
	parsed := language.Make(tag)
	if script, _ := parsed.Script(); scripts[script.String()] != nil {
		return strings.ContainsFunc(text, func(r rune) bool { return unicode.Is(scripts[script.String()], r) })
	}
	base, sure := parsed.Base()
	likely, _ := detect(Tokens(text))
	for i, entry := range functionWords {
		if sure == language.Exact && entry.code == base.String() {
			return likely&(1<<i) != 0
		}
	}
	return false
}
