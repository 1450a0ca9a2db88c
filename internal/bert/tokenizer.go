package bert

import (
	"fmt"
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
)

// maxWordRunes is the length past which BERT gives up on a word.
const maxWordRunes = 100

// Tokenizer is BERT's WordPiece. Text that spells a control token, such as
// "[SEP]", is treated as the text it is.
type Tokenizer struct {
	rules textRules
	// starts holds the pieces that begin a word, and rests those marked "##".
	starts, rests        map[string]int32
	longest              int
	unknown, first, last int32
	digest               uint64
}

func newTokenizer(tokens []string, rules textRules) (*Tokenizer, error) {
	t := &Tokenizer{rules: rules, starts: make(map[string]int32, len(tokens)), rests: make(map[string]int32, len(tokens)/4)}
	for id, token := range tokens {
		if rest, ok := strings.CutPrefix(token, "##"); ok {
			t.rests[rest] = int32(id)
		} else {
			t.starts[token] = int32(id)
		}
		t.longest = max(t.longest, len(token))
	}
	for token, id := range map[string]*int32{"[UNK]": &t.unknown, "[CLS]": &t.first, "[SEP]": &t.last} {
		var ok bool
		if *id, ok = t.starts[token]; !ok {
			return nil, fmt.Errorf("the vocabulary lacks %s", token)
		}
	}
	t.digest = xxhash.Sum64String(fmt.Sprint(rules.lower, rules.stripAccents, rules.splitHan, strings.Join(tokens, "\n")))
	return t, nil
}

// Tokens returns the ids of a text, without the two that frame a sequence.
func (t *Tokenizer) Tokens(text string) []int32 {
	ids := make([]int32, 0, len(text)/4)
	for word := range t.rules.words(text) {
		var ok bool
		if ids, ok = t.spell(ids, word); !ok {
			ids = append(ids, t.unknown)
		}
	}
	return ids
}

// Words yields each normalized word but punctuation, with the number of pieces
// that spell it: 0 if none do.
func (t *Tokenizer) Words(text string) iter.Seq2[string, int] {
	return func(yield func(string, int) bool) {
		var ids []int32
		for word := range t.rules.words(text) {
			if r, _ := utf8.DecodeRuneInString(word); isPunctuation(r) {
				continue
			}
			if ids, _ = t.spell(ids[:0], word); !yield(word, len(ids)) {
				return
			}
		}
	}
}

// spell appends the pieces of a word, or nothing if it cannot be spelt.
func (t *Tokenizer) spell(ids []int32, word string) ([]int32, bool) {
	if utf8.RuneCountInString(word) > maxWordRunes {
		return ids, false
	}
	before := len(ids)
	for pieces := t.starts; word != ""; pieces = t.rests {
		id, length := longestPrefix(pieces, word[:min(len(word), t.longest)])
		if length == 0 {
			return ids[:before], false
		}
		ids, word = append(ids, id), word[length:]
	}
	return ids, true
}

func longestPrefix(pieces map[string]int32, word string) (id int32, length int) {
	for length = len(word); length > 0; length-- {
		if id, ok := pieces[word[:length]]; ok {
			return id, length
		}
	}
	return 0, 0
}
