package passage_test

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/passage"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

func TestPassagesFollowHeadingsAndPages(t *testing.T) {
	text := "---\ntitle: T\n---\nIntro.\n\n# A\n\n## B\n\nUnder B.\n\n```\n# no heading\n```\n<!-- page 2 -->\nMore.\n\n## B\n\nAgain."
	got := kbtest.Pick(passage.Split(passage.Source{Name: "a.md", Title: "T", Text: text}), func(p passage.Passage) string {
		return fmt.Sprintf("%s|%d|%s", p.Anchor, p.Page, p.Embed)
	})
	kbtest.Lists(t, got, "|0|T: Intro.", "b|0|T: A B Under B. no heading", "b|2|T: B: More.", "b-1|2|T: B Again.")
}

func TestProseHasNoMarkup(t *testing.T) {
	kbtest.Same(t, passage.Prose(`See **[this]({% page "/a b/" %})**, [[x/y|that]] and [[other]].`), "See this, that and other.")
}

func FuzzSplit(f *testing.F) {
	testenv.Seed(f, 1500, []byte("---\ntags: [a]\n---\n# Title\n\nOne sentence. Another one.\r\n\r\n## 会议\n\n- a\n- b\n\n```go\n# x\n```\nSetext\n===\n<!-- page 3 -->\n中文关键词。🐘"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text := strings.ToValidUTF8(string(data), "?")
		passages, rest := passage.Split(passage.Source{Name: "a.md", Text: text}), text
		for _, p := range passages {
			_, after, found := strings.Cut(rest, p.Text)
			if rest = after; !found || len(p.Text) > 3072 || !utf8.ValidString(p.Text) {
				t.Fatalf("%q is out of order, too long or cut inside a character", p.Text)
			}
		}
		if words := strings.Fields(rest); len(passages) == 0 || (len(words) > 0 && !strings.Contains(rest, "<!-- page") && !strings.HasPrefix(strings.TrimPrefix(text, "\ufeff"), "---")) {
			t.Fatalf("%q is in no passage", rest)
		}
	})
}
