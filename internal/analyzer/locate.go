package analyzer

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"
)

// Occurrence is a place where a text holds one of a query's keys.
type Occurrence struct {
	Start, End int
	// Key counts from 0 within the query's keys.
	Key int
}

// Locator finds a query's keys in texts, function words aside.
type Locator []keyLocator

// Locator prepares to look through any number of texts.
func (q Query) Locator() Locator {
	var keys Locator
	for i, key := range q.Keys {
		if !key.Function {
			keys = append(keys, newKeyLocator(key, i))
		}
	}
	return keys
}

// Locate returns the occurrences in the order of their starts.
func (l Locator) Locate(text string) []Occurrence {
	var found []Occurrence
	scan(text, func(token Token) {
		seen := sighting{Token: token, folded: Fold(token.Text)}
		held := bytesOf(seen.folded)
		for i := range l {
			if key := &l[i]; key.needs&^held == 0 && key.matches(&seen) {
				found = append(found, Occurrence{token.Start, token.End, key.position})
			}
		}
	})
	slices.SortStableFunc(found, func(a, b Occurrence) int { return cmp.Compare(a.Start, b.Start) })
	return found
}

// sighting is a token, with what each key would otherwise work out again.
type sighting struct {
	Token
	folded string
	// id is 0 until it is needed.
	id uint32
}

func (s *sighting) term() uint32 {
	if s.id == 0 {
		s.id = s.ID()
	}
	return s.id
}

// bytesOf has a bit for each byte of a word. Several bytes share one.
func bytesOf(word string) (set uint64) {
	for i := range len(word) {
		set |= 1 << (word[i] % 64)
	}
	return set
}

// keyLocator recognizes one key in running text.
type keyLocator struct {
	Key
	position int
	folded   string
	// opening is how any form of the key starts. Comparing it first saves
	// stemming nearly every word.
	opening string
	// root is enough of a long word to know it in a compound or with another
	// ending, and is empty where n-grams are not searched for.
	root string
	// needs are bytes that every match holds, which rules most words out at once.
	needs uint64
}

func newKeyLocator(key Key, position int) keyLocator {
	l := keyLocator{Key: key, position: position, folded: Fold(key.Text)}
	runes, opening := []rune(l.folded), 0
	if gramSize(firstRune(l.folded)) > 3 { // The others put their affixes in front too.
		opening = 2
	}
	if isASCII(l.folded) { // The English stemmer rewrites no more than a stem's last two letters.
		opening = max(opening, len(baseStem(l.folded))-2)
	}
	l.opening = string(runes[:min(opening, len(runes))])
	l.needs = bytesOf(l.opening)
	if len(key.grams) > 0 && len(runes) >= 5 {
		l.root = string(runes[:max(5, len(runes)-2)])
		l.needs &= bytesOf(l.root)
	}
	return l
}

func (l *keyLocator) matches(token *sighting) bool {
	folded := token.folded
	switch {
	case folded == l.folded:
		return true
	case token.Kind > Part || l.Kind > Part:
		return false
	case l.root != "" && strings.Contains(folded, l.root):
		return true
	case !strings.HasPrefix(folded, l.opening):
		return false
	}
	size := utf8.RuneCountInString(folded)
	shorterForm := l.root != "" && size >= 4 && size+2 >= utf8.RuneCountInString(l.folded) && strings.HasPrefix(l.folded, folded)
	return shorterForm || token.term() == l.Forms[0]
}
