package analyzer

import (
	"math"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/cespare/xxhash/v2"

	"github.com/kbmcp/kbmcp/internal/index"
)

// space keeps apart the kinds of term that one spelling can give.
type space uint32

const (
	baseSpace space = iota
	stemSpace
	gramSpace
	accentSpace
)

func (s space) id(text string) uint32 {
	return uint32(xxhash.Sum64String(text)) + uint32(s)*0x9E3779B9
}

// ID returns the token's base term.
func (t Token) ID() uint32 {
	if t.Kind == Word || t.Kind == Part {
		return baseSpace.id(baseStem(Fold(t.Text)))
	}
	return baseSpace.id(Fold(t.Text))
}

// inflects reports whether a token is a word of some language, as a number or
// a code is not.
func (t Token) inflects() bool {
	return t.Kind == Word && !strings.ContainsFunc(t.Text, unicode.IsNumber)
}

// appendGrams adds the character n-grams of a folded word, its ends marked.
func appendGrams(ids []uint32, word string) []uint32 {
	size, padded := gramSize(firstRune(word)), " "+word+" "
	starts := make([]int, 0, maxToken)
	for at := range padded {
		starts = append(starts, at)
	}
	starts = append(starts, len(padded))
	for i := size; i < len(starts); i++ {
		ids = append(ids, gramSpace.id(padded[starts[i-size]:starts[i]]))
	}
	return ids
}

const (
	// minEvidence is the number of function words that settle a passage's language.
	minEvidence = 3
	// sampleBytes of a document settle it for a passage that has fewer.
	sampleBytes = 8 << 10
)

// Document counts the terms of the passages of one text.
type Document struct {
	language func() languages
	// bases saves stemming a word twice.
	bases map[string]uint32
}

// NewDocument prepares to count the passages of a text.
func NewDocument(text string) *Document {
	return &Document{
		bases: make(map[string]uint32, min(len(text)/10, 1024)),
		language: sync.OnceValue(func() languages {
			likely, _ := detect(Tokens(text[:min(len(text), sampleBytes)]))
			return likely
		}),
	}
}

// Terms counts the terms of one passage. Labels, such as its title and
// headings, are searchable with it but have no say in its language.
func (d *Document) Terms(text string, labels ...string) index.Sparse {
	tokens := Tokens(text)
	likely, evidence := detect(tokens)
	if evidence < minEvidence {
		likely = d.language()
	}
	tokens = append(tokens, Tokens(strings.Join(labels, "\n"))...)

	foreign := likely != onlyEnglish && (likely&onlyEnglish == 0 || evidence < minEvidence) || mostlyAccented(tokens)
	stemmers := likely.stemmers()
	ids := make([]uint32, 0, len(tokens))
	var length uint32
	for _, token := range tokens {
		ids = append(ids, d.base(token))
		if token.inflects() && (foreign || !isLatin(token.Text)) {
			ids = appendGrams(appendForms(ids, token.Text, stemmers), Fold(token.Text))
		}
		if token.Kind == Word || token.Kind == Character || token.Kind == Symbol {
			length++
		}
	}
	return count(ids, length)
}

func (d *Document) base(token Token) uint32 {
	if token.Kind != Word {
		return token.ID()
	}
	id, ok := d.bases[token.Text]
	if !ok {
		id = token.ID()
		d.bases[token.Text] = id
	}
	return id
}

// mostlyAccented notices a language that has no list of function words, and
// shares a few of them with English by chance.
func mostlyAccented(tokens []Token) bool {
	accented := 0
	for _, token := range tokens {
		if token.Kind == Word && !isASCII(token.Text) && isLatin(token.Text) {
			accented++
		}
	}
	return accented*8 > len(tokens)
}

// appendForms adds a Latin word's distinct stems. With no stemmer it adds the
// word with its accents, which are all that tells words apart in Vietnamese.
func appendForms(ids []uint32, word string, stemmers []stemmer) []uint32 {
	if !isLatin(word) {
		return ids
	}
	if len(stemmers) == 0 && !isASCII(word) {
		return append(ids, accentSpace.id(word))
	}
	from := len(ids)
	for _, s := range stemmers {
		if id := stemSpace.id(Fold(s.stem(word))); !slices.Contains(ids[from:], id) {
			ids = append(ids, id)
		}
	}
	return ids
}

func count(ids []uint32, length uint32) index.Sparse {
	slices.Sort(ids)
	counts := make([]uint16, 0, len(ids))
	for i, id := range ids {
		if i == 0 || id != ids[i-1] {
			counts = append(counts, 1)
		} else if last := &counts[len(counts)-1]; *last < math.MaxUint16 {
			*last++
		}
	}
	return index.Sparse{IDs: slices.Compact(ids), Counts: counts, Length: length}
}
