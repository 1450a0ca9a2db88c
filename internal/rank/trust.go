package rank

import (
	"strings"
	"unicode"

	"github.com/kbmcp/kbmcp/internal/analyzer"
	"github.com/kbmcp/kbmcp/internal/embed"
)

// trust says, from 0 to 1, how well a model knows a question's language. A
// vocabulary holds the words of its own languages whole or in long pieces, and
// spells the others out in scraps.
func trust(query analyzer.Query, words []embed.Word) float64 {
	if words == nil {
		return 1
	}
	var count, whole, unknown, scraps float64
	for _, word := range words {
		if !strings.ContainsFunc(word.Text, unicode.IsLetter) {
			continue
		}
		count++
		switch letters := len([]rune(word.Text)); {
		case word.Pieces == 0:
			unknown++
		case word.Pieces == 1:
			whole++
		case letters < 2*word.Pieces && letters < len(word.Text):
			scraps++
		}
	}
	if count == 0 {
		return 0
	}
	readable := 1 - ramp((unknown+scraps)/count, 0.1, 0.3)
	switch {
	case query.English:
		// Rare words, as in science, are in pieces in any vocabulary.
		return readable * ramp(whole/count, 0.1, 0.3)
	case query.Foreign:
		// An English vocabulary holds other languages' function words and names.
		return readable * ramp(whole/count, 0.7, 1)
	}
	return readable * ramp(whole/count, 0.1, 0.5)
}

// ramp rises from 0 at low to 1 at high.
func ramp(value, low, high float64) float64 { return min(1, max(0, (value-low)/(high-low))) }
