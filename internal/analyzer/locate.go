package analyzer

import (
	"strings"
	"unicode/utf8"
)

// Occurrence is a place where a text holds one of a query's keys.
type Occurrence struct {
	Start, End int
	// Key counts from 0 within the query's keys.
	Key int
}

// Locate finds the query's keys in a text, function words aside.
func (q Query) Locate(text string) []Occurrence {
	var keys []locator
	for i, key := range q.Keys {
		if !key.Function {
			keys = append(keys, newLocator(key, i))
		}
	}
	var found []Occurrence
	for _, token := range Tokens(text) {
		folded := Fold(token.Text)
		for i := range keys {
			if key := &keys[i]; key.matches(token, folded) {
				found = append(found, Occurrence{token.Start, token.End, key.position})
			}
		}
	}
	return found
}

// locator recognizes one key in running text.
type locator struct {
	Key
	position int
	folded   string
	// opening is how any form of the key starts. Comparing it first saves
	// stemming nearly every word.
	opening string
	// root is enough of a long word to know it in a compound or with another
	// ending, and is empty where n-grams are not searched for.
	root string
}

func newLocator(key Key, position int) locator {
	l := locator{Key: key, position: position, folded: Fold(key.Text)}
	runes := []rune(l.folded)
	if gramSize(firstRune(l.folded)) > 3 { // The others put their affixes in front too.
		l.opening = string(runes[:min(2, len(runes))])
	}
	if len(key.grams) > 0 && len(runes) >= 5 {
		l.root = string(runes[:max(5, len(runes)-2)])
	}
	return l
}

func (l *locator) matches(token Token, folded string) bool {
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
	return shorterForm || token.ID() == l.Forms[0]
}
