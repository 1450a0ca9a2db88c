package analyzer

import (
	"slices"
	"unicode"
)

// Respellable reports whether a key is a word long enough for a slip to leave
// it recognizable.
func (k Key) Respellable() bool {
	letters := len([]rune(k.Text))
	return k.inflects() && !k.Function && letters >= 4 && letters <= 24
}

// Respellings returns the base terms, ascending, of all that is one slip away
// from the key: a letter left out, added, changed or swapped with the next.
// The index holds no words, so trying them all is how one is found.
func (k Key) Respellings() []uint32 {
	word := []rune(Fold(k.Text))
	letters := alphabet(word)
	var ids []uint32
	try := func(before []rune, middle string, after []rune) {
		ids = append(ids, baseSpace.id(baseStem(string(before)+middle+string(after))))
	}
	for i := range len(word) + 1 {
		for _, r := range letters {
			try(word[:i], string(r), word[i:])
			if i > 0 && i < len(word) { // The first letter is seldom the wrong one.
				try(word[:i], string(r), word[i+1:])
			}
		}
		if i < len(word) {
			try(word[:i], "", word[i+1:])
		}
		if i+1 < len(word) {
			try(word[:i], string(word[i+1])+string(word[i]), word[i+2:])
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// alphabet returns the letters to try in a word: its own, and those of its
// script where that is a small one.
func alphabet(word []rune) []rune {
	letters := slices.Clone(word)
	for _, span := range [...][2]rune{{'a', 'z'}, {'α', 'ω'}, {'а', 'я'}, {'א', 'ת'}, {'ا', 'ي'}, {'ա', 'ֆ'}, {'ა', 'ჰ'}} {
		if !slices.ContainsFunc(word, func(r rune) bool { return span[0] <= r && r <= span[1] }) {
			continue
		}
		for r := span[0]; r <= span[1]; r++ {
			if unicode.IsLetter(r) {
				letters = append(letters, r)
			}
		}
	}
	slices.Sort(letters)
	return slices.Compact(letters)
}
