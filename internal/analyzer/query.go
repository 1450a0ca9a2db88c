package analyzer

import (
	"slices"
	"strings"
	"unicode"

	"github.com/kbmcp/kbmcp/internal/index"
)

// Query is a question as keyword search sees it.
type Query struct {
	// Keys are the question's distinct tokens.
	Keys []Key
	// English and Foreign say that its function words are those of English, or
	// of another language. A few keywords are neither.
	English, Foreign bool
}

// Key is one token of a query, with the terms that can stand for it.
type Key struct {
	Token
	// Weight is 1 for an ordinary word, and less for one that says less.
	Weight float64
	// Function is set for a word such as "the", in a query that has others.
	Function bool
	// Forms are the base term, then the stems in each language that the query
	// could be in.
	Forms []uint32
	grams []uint32
}

// maxKeys bounds the work that a pasted page can cause.
const maxKeys = 256

// What each kind of term counts for in a query, where a word counts for 1. The
// weight of n-grams is for all those of a word together.
const (
	functionWeight  = 0.1
	partWeight      = 0.3
	hyphenWeight    = 0.3
	characterWeight = 1.0
	sequenceWeight  = 0.6
	stemWeight      = 0.6
	gramWeight      = 1.5
)

// ParseQuery analyzes a question. No character or word is an operator.
func ParseQuery(text string) Query {
	tokens := Tokens(text)
	likely, evidence := detect(tokens)
	query := Query{English: likely&onlyEnglish != 0, Foreign: likely != 0 && likely&onlyEnglish == 0}
	// One function word may be chance ("die" in German and in English), so the
	// stems of every language are tried until there are two.
	possible := likely
	if evidence < 2 {
		possible = ^languages(0)
	}
	if !query.Foreign {
		likely = onlyEnglish
	}
	stemmers := possible.stemmers()

	seen := map[uint32]bool{}
	for _, token := range tokens {
		key := Key{Token: token, Weight: weight(token), Forms: []uint32{token.ID()}}
		if seen[key.Forms[0]] || len(query.Keys) == maxKeys {
			continue
		}
		seen[key.Forms[0]] = true
		key.Function = isFunction(token, likely) && !isAcronym(text, token)
		if token.inflects() && !key.Function && (possible != onlyEnglish || !isLatin(token.Text)) {
			key.Forms = appendForms(key.Forms, token.Text, stemmers)
			key.grams = appendGrams(nil, Fold(token.Text))
		}
		query.Keys = append(query.Keys, key)
	}
	query.discountFunctionWords()
	return query
}

func weight(token Token) float64 {
	switch token.Kind {
	case Part:
		return partWeight
	case Compound:
		if !token.IsIdentifier() {
			return hyphenWeight
		}
	case Character:
		if first := firstRune(token.Text); !unicode.Is(unicode.Han, first) {
			return characterWeight / 4 // A sound, where a Han character is a meaning.
		}
		return characterWeight
	case Sequence:
		return sequenceWeight
	}
	return 1
}

// IsIdentifier tells DEC-0054 and a_b from "well-known" and "don't".
func (t Token) IsIdentifier() bool {
	return t.Kind == Compound && strings.ContainsFunc(t.Text, func(r rune) bool {
		return r != '-' && r != '\'' && !unicode.IsLetter(r)
	})
}

func isFunction(token Token, likely languages) bool {
	switch token.Kind {
	case Word:
		return usedBy[token.Text]&likely != 0
	case Compound:
		return strings.Contains(token.Text, "'")
	case Character:
		return strings.Contains(functionCharacters, token.Text)
	case Sequence:
		return strings.Trim(token.Text, functionCharacters) == ""
	}
	return false
}

// isAcronym tells "IT" and "WHO" from "it" and "who", unless all is in capitals.
func isAcronym(text string, token Token) bool {
	written := text[token.Start:token.End]
	return len(written) > 1 && unicode.IsUpper(firstRune(written)) && written == strings.ToUpper(written) &&
		strings.ContainsFunc(text, unicode.IsLower)
}

func (q Query) discountFunctionWords() {
	others := slices.ContainsFunc(q.Keys, func(key Key) bool { return !key.Function })
	for i := range q.Keys {
		key := &q.Keys[i]
		if key.Function = key.Function && others; key.Function {
			key.Weight *= functionWeight
		}
	}
}

// Terms returns what to ask the index for.
func (q Query) Terms() []index.QueryTerm {
	var terms []index.QueryTerm
	position := map[uint32]int{}
	add := func(ids []uint32, weight float64) {
		for _, id := range ids {
			if _, ok := position[id]; !ok {
				position[id] = len(terms)
				terms = append(terms, index.QueryTerm{ID: id})
			}
			terms[position[id]].Weight += float32(weight)
		}
	}
	for _, key := range q.Keys {
		stem, grams := q.shares(key)
		scale := key.Weight
		add(key.Forms[:1], scale)
		add(key.Forms[1:], scale*stem)
		add(key.grams, scale*grams/float64(max(1, len(key.grams))))
	}
	return terms
}

// shares weighs a key's stems and n-grams against its base term. English
// passages have neither, so they count fully only when the query is not English.
func (q Query) shares(key Key) (stem, grams float64) {
	switch {
	case q.Foreign || !isLatin(key.Text) || !isASCII(key.Text):
		return stemWeight, gramWeight
	case q.English:
		return stemWeight / 8, gramWeight / 8
	}
	return stemWeight / 3, gramWeight / 3
}

// Match says how fully a passage holds the key: 1 for any form of it, and less
// for most of its n-grams, as in a compound or an unknown inflection.
func (k Key) Match(terms index.Sparse) float64 {
	holds := func(id uint32) bool {
		_, found := slices.BinarySearch(terms.IDs, id)
		return found
	}
	if slices.ContainsFunc(k.Forms, holds) {
		return 1
	}
	held := 0
	for _, id := range k.grams {
		if holds(id) {
			held++
		}
	}
	if share := float64(held) / float64(max(1, len(k.grams))); share > 0.5 {
		return share
	}
	return 0
}
