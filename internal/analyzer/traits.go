package analyzer

import (
	"sync/atomic"

	"golang.org/x/text/unicode/norm"
)

// traits are what there is to know of a character: its class in the low byte, and flags.
type traits uint32

const (
	known traits = 1 << (8 + iota)
	// A text is left as it is by normalize if all its characters are normal, and by
	// Fold if all are unaccented.
	normal
	unaccented
)

// remembered covers the Basic Multilingual Plane. Looking a character up in Unicode's
// tables each time made other scripts several times slower than ASCII.
var remembered [1 << 16]atomic.Uint32

func traitsOf(r rune) traits {
	if int(r) >= len(remembered) {
		return traits(classOf(r))
	}
	t := traits(remembered[r].Load())
	if t != 0 {
		return t
	}
	t = known | traits(classOf(r))
	// A character that can join the one before it says nothing by itself.
	if alone := string(r); norm.NFKC.PropertiesString(alone).BoundaryBefore() && classOf(r) != separator {
		if normalizeFully(alone) == alone {
			t |= normal
		}
		if foldFully(alone) == alone {
			t |= unaccented
		}
	}
	remembered[r].Store(uint32(t))
	return t
}

func allAre(flag traits, text string) bool {
	for _, r := range text {
		if traitsOf(r)&flag == 0 {
			return false
		}
	}
	return true
}
