package passage

import (
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
	"github.com/clipperhouse/uax29/v2/sentences"
)

// Sizes in bytes. Passages come out at about minBytes plus spacing, which is
// near the 256 tokens that a small model reads at once.
const (
	minBytes = 400
	spacing  = 600
	maxBytes = 3072
)

// levels are the ways to divide a text, from the most to the least natural.
var levels = [...]func(string) iter.Seq[string]{paragraphs, strings.Lines, sentencesOf, wordsOf}

// cut divides a section into pieces of at most maxBytes.
//
// Filling each piece to a size would move every later boundary when a paragraph
// grows, and all would be embedded again. So a paragraph's own hash decides
// whether a piece may end after it, with a chance in proportion to its length,
// and the piece does end there unless another such place lies just before.
func cut(text string, level int) []string {
	if level == len(levels) {
		return halve(text)
	}
	var pieces []string
	start, at, lastPlace := 0, 0, 0
	for unit := range levels[level](text) {
		at += len(unit)
		if xxhash.Sum64String(unit)%spacing >= uint64(len(unit)) {
			continue
		}
		if at-lastPlace >= minBytes && len(text)-at >= minBytes {
			pieces, start = append(pieces, fit(text[start:at], level)...), at
		}
		lastPlace = at
	}
	return append(pieces, fit(text[start:], level)...)
}

// fit divides a piece that came out too long into as few as it can.
func fit(piece string, level int) []string {
	if len(piece) <= 2*maxBytes {
		return halve(piece)
	}
	return cut(piece, level+1)
}

func halve(text string) []string {
	if len(text) <= maxBytes {
		return []string{text}
	}
	at := middle(text)
	return append(halve(text[:at]), halve(text[at:])...)
}

// middle returns the most natural boundary near the middle of a text.
func middle(text string) int {
	centre := len(text) / 2
	if len(text) <= 2*maxBytes {
		for _, units := range levels {
			best, reach, at := 0, min(maxBytes-centre, centre/2), 0
			for unit := range units(text) {
				at += len(unit)
				if distance := max(at-centre, centre-at); distance < reach {
					best, reach = at, distance
				}
			}
			if best > 0 {
				return best
			}
		}
	}
	for back := range utf8.UTFMax {
		if utf8.RuneStart(text[centre-back]) {
			return centre - back
		}
	}
	return centre
}

// paragraphs yields each paragraph with the blank lines after it.
func paragraphs(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		start, at, afterBlank := 0, 0, false
		for line := range strings.Lines(text) {
			blank := strings.TrimSpace(line) == ""
			if afterBlank && !blank {
				if !yield(text[start:at]) {
					return
				}
				start = at
			}
			at, afterBlank = at+len(line), blank
		}
		yield(text[start:])
	}
}

// sentencesOf reads a window at a time, because the sentence rules look ahead
// without bound and would take quadratic time on a line of dots and digits.
func sentencesOf(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := text; rest != ""; {
			window := min(len(rest), maxBytes/4)
			for window < len(rest) && window < maxBytes && !utf8.RuneStart(rest[window]) {
				window++
			}
			found := sentences.FromString(rest[:window])
			found.Next()
			if found.End() == window && window < len(rest) {
				if space := strings.LastIndexByte(rest[:window], ' '); space > 0 {
					window = space + 1
				}
			}
			size := max(1, min(window, found.End()))
			if !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

func wordsOf(text string) iter.Seq[string] { return strings.SplitAfterSeq(text, " ") }
