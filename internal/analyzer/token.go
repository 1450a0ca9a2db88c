// Package analyzer turns text in any language into the hashed terms of keyword
// search.
//
// Every word has a base term that depends on the word alone, so a query meets
// a document whatever language either is taken to be in. Text that is not
// English also gets its own language's stems and the character n-grams of its
// words, which reach inflections and compounds that the base term misses.
package analyzer

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/clipperhouse/uax29/v2/graphemes"
	"github.com/clipperhouse/uax29/v2/words"
)

// Kind says what a token is.
type Kind uint8

const (
	// Word is a run of letters and digits.
	Word Kind = iota
	// Part is a piece of a word such as getUser or IL6, or "email" for "e-mail".
	Part
	// Compound is words and the signs that join them, as in DEC-0054 or C++.
	Compound
	// Character is one character of a script that does not mark off its words.
	Character
	// Sequence is two or three such characters in a row.
	Sequence
	// Symbol is an emoji or a sign such as €.
	Symbol
)

// Token is a searchable stretch of a text. Tokens may overlap.
type Token struct {
	// Text is in NFKC and lower case, and keeps its accents.
	Text       string
	Start, End int
	Kind       Kind
}

// maxToken bounds the bytes of a token that count, as encoded data has no words.
const maxToken = 96

// Tokens returns the tokens of a text, each after those that it is made of.
func Tokens(text string) []Token {
	tokens := make([]Token, 0, len(text)/5+1)
	scan(text, func(token Token) { tokens = append(tokens, token) })
	return tokens
}

func scan(text string, emit func(Token)) {
	s := scanner{text: text, emit: emit}
	for at := 0; at < len(text); {
		plain, end := nextStretch(text[at:])
		// Unicode parts no ASCII letters or digits, so its slow rules can be skipped.
		s.segment(at, at+plain)
		for segments := words.FromString(text[at+plain : at+end]); segments.Next(); {
			s.segment(at+plain+segments.Start(), at+plain+segments.End())
		}
		at += end
	}
	s.endCompound()
}

// nextStretch measures the ASCII words that open a text, and those with what
// follows up to the next long run of ASCII. Both end before a space or with the text.
func nextStretch(text string) (plain, end int) {
	const longRun = 32
	for end < len(text) && text[end] < utf8.RuneSelf {
		end++
	}
	if end == len(text) {
		return end, end
	}
	plain = max(0, strings.LastIndexByte(text[:end], ' '))
	for last := end; end < len(text) && (text[end] != ' ' || end-last < longRun); end++ {
		if text[end] >= utf8.RuneSelf {
			last = end
		}
	}
	return plain, end
}

type scanner struct {
	text string
	emit func(Token)
	// joined are the words of the compound being read.
	joined []Token
	// run are the last characters of the unspaced text being read.
	run []Token
}

// segment reads ASCII text or one Unicode word, which may still hold punctuation ("1.0.21")
// or two scripts (a Latin name with a Korean particle).
func (s *scanner) segment(start, end int) {
	for at := start; at < end; {
		class, size := classAt(s.text[at:end])
		stop := at + size
		switch class {
		case letter:
			size, simple := lettersIn(s.text[at:end])
			stop = at + size
			s.word(at, stop, simple)
		case syllable, unspacedLetter:
			stop = at + firstGrapheme(s.text[at:end])
			s.character(at, stop, class)
		case symbol:
			stop = at + firstGrapheme(s.text[at:end])
			s.symbol(at, stop)
		}
		at = stop
	}
}

func firstGrapheme(text string) int {
	clusters := graphemes.FromString(text)
	clusters.Next()
	return clusters.End()
}

// lettersIn measures the letters, digits and marks at the start of text. simple says
// that all are from a to z, as most are: such a word is normal already, and has no parts.
func lettersIn(text string) (at int, simple bool) {
	for at < len(text) && 'a' <= text[at] && text[at] <= 'z' {
		at++
	}
	lower := at
	for at < len(text) {
		class, size := classAt(text[at:])
		if class != letter && class != mark {
			break
		}
		at += size
	}
	return at, at == lower && at <= maxToken
}

func (s *scanner) token(start, end int, kind Kind) Token {
	return Token{Text: normalize(s.text[start:min(end, start+maxToken)]), Start: start, End: end, Kind: kind}
}

func (s *scanner) word(start, end int, simple bool) {
	word := Token{s.text[start:end], start, end, Word}
	if !simple {
		word = s.token(start, end, Word)
	}
	if word.Text == "" {
		return
	}
	if len(s.joined) > 0 && joiner(s.text[s.joined[len(s.joined)-1].End:start]) == "" {
		s.endCompound()
	}
	s.emit(word)
	if !simple {
		s.parts(start, end)
	}
	if len(s.joined) > 0 {
		// Pairs find an identifier inside a longer one, such as a path.
		s.compound([]Token{s.joined[len(s.joined)-1], word})
	}
	s.joined = append(s.joined, word)
	for _, suffix := range [...]string{"++", "#"} {
		if end-start == 1 && strings.HasPrefix(s.text[end:], suffix) {
			s.emit(s.token(start, end+len(suffix), Compound))
		}
	}
}

// parts adds the pieces of a word that changes case or turns to digits.
func (s *scanner) parts(start, end int) {
	if end-start > maxToken/2 {
		return
	}
	from, last := start, rune(0)
	for i, r := range s.text[start:end] {
		if i > 0 && (unicode.IsLower(last) && unicode.IsUpper(r) || unicode.IsDigit(last) != unicode.IsDigit(r)) {
			s.emit(s.token(from, start+i, Part))
			from = start + i
		}
		last = r
	}
	if from > start {
		s.emit(s.token(from, end, Part))
	}
}

func (s *scanner) endCompound() {
	switch joined := s.joined; {
	case len(joined) == 2 && joiner(s.text[joined[0].End:joined[1].Start]) == "-" && hasLetter(joined[0].Text):
		s.emit(Token{joined[0].Text + joined[1].Text, joined[0].Start, joined[1].End, Part})
	case len(joined) > 2 && joined[len(joined)-1].End-joined[0].Start <= maxToken:
		s.compound(joined)
	}
	s.joined = s.joined[:0]
}

func (s *scanner) compound(joined []Token) {
	text := joined[0].Text
	for i, word := range joined[1:] {
		text += joiner(s.text[joined[i].End:word.Start]) + word.Text
	}
	s.emit(Token{text, joined[0].Start, joined[len(joined)-1].End, Compound})
}

// joiner returns the plain form of what stands between two words of one
// identifier, or "" when it parts them.
func joiner(between string) string {
	switch between {
	case "-", "_", ".", "/", ":", "@", "'", "&", "::":
		return between
	case "‐", "‑", "–", "−", "－":
		return "-"
	case "’":
		return "'"
	case "．", "＿", "／":
		return normalize(between)
	}
	return ""
}

// character adds a character and the sequences that end with it. A syllable
// means something alone and a word is mostly two; in an alphabet such as Thai
// it takes three letters to say as much.
func (s *scanner) character(start, end int, class class) {
	if len(s.run) > 0 && s.run[len(s.run)-1].End != start {
		s.run = s.run[:0]
	}
	current := s.token(start, end, Character)
	s.emit(current)
	text := current.Text
	for i := len(s.run) - 1; i >= 0; i-- {
		text = s.run[i].Text + text
		s.emit(Token{text, s.run[i].Start, end, Sequence})
	}
	if class == unspacedLetter && len(s.run) > 0 {
		s.run = append(s.run[:0], s.run[len(s.run)-1], current)
	} else {
		s.run = append(s.run[:0], current)
	}
}

func (s *scanner) symbol(start, end int) {
	if token := s.token(start, end, Symbol); token.Text != "" {
		s.emit(token)
	}
}

func hasLetter(text string) bool { return strings.ContainsFunc(text, unicode.IsLetter) }

func firstRune(text string) rune {
	r, _ := utf8.DecodeRuneInString(text)
	return r
}
