package rank_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/rank"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

func TestMarksCoverFormsOfTheQuerysWords(t *testing.T) {
	const text = "The Cafés were closing; see DEC-0054 and 召回效果."
	marked := kbtest.Pick(rank.Marks("the cafe closed dec-0054 召回", text), func(mark [2]int) string { return text[mark[0]:mark[1]] })
	kbtest.Lists(t, marked, "Cafés", "closing", "DEC-0054", "召回")
}

func TestAQuoteKeepsItsItemsAndAddressesWhole(t *testing.T) {
	const text = "To moor:\n\n1. Radio the [harbour][office] and\n   wait.\n2. Fill in [the form](https://example.com/f?Id=7) \\[twice\\].\n3. Pay the fee at once."
	kbtest.Lists(t, rank.Lines(text), "To moor:", "1. Radio the harbour and wait.", "2. Fill in the form twice.", "3. Pay the fee at once.")
	kbtest.Same(t, rank.Quote("radio", text, 95), "1. Radio the [harbour][office] and\n   wait.")
}

func TestAWrappedLineMayStartLikeAnItem(t *testing.T) {
	for _, start := range []string{"**below**", "*below*", "-5", "+5"} {
		sentence := "The harbour closes at\n" + start + " degrees."
		kbtest.Same(t, len(rank.Lines(sentence+"\n* An item")), 2)
		kbtest.Same(t, rank.Quote("degrees", "Boats come and go all year. "+sentence+" Ask the office about it.", 50), sentence)
	}
}

func FuzzExcerpts(f *testing.F) {
	testenv.Seed(f, 1500, []byte("harbour 召回 a_b\x00# Head\nFirst sentence. The **harbour** is [here](x).\n\n中文召回效果。İstanbul ﬁne a_b 🐘 don't"))
	f.Fuzz(func(t *testing.T, data []byte) {
		query, text, _ := strings.Cut(strings.ToValidUTF8(string(data), "?"), "\x00")
		quote, snippet, end := rank.Quote(query, text, 60), rank.Snippets(query, 60)(text), 0
		if !strings.Contains(text, quote) || len(quote) > 60 || len(snippet) > 60 || !utf8.ValidString(quote+" "+snippet) {
			t.Fatalf("the quote is %q, and the snippet %q", quote, snippet)
		}
		for _, mark := range rank.Marks(query, text) {
			if mark[0] < end || mark[1] <= mark[0] || !utf8.ValidString(text[mark[0]:mark[1]]) {
				t.Fatalf("%v is out of order, or inside a character", mark)
			}
			end = mark[1]
		}
	})
}
