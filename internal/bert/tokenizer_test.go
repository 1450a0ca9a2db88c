package bert

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/testenv"
)

func variedTexts() []string {
	return []string{
		"", " \t\n", prose, "unaffable antidisestablishmentarianism", "DEC-0054 don't a_b $5+3^2 `x` |y| ~z ##ing",
		"Ärger über Straße, naïve café e\u0301 İstanbul ıI ǅ ẞ", "ΟΔΥΣΣΕΥΣ Привет, Йошкар-Ола", "知识库的权限。𠀀豈", "ガイドラインを読む、ｶﾞＡＢＣ",
		"한국어 문서 검색", "สวัสดีครับ", "हिन्दी में खोजें", "مَرْحَبًا، שָׁלוֹם", "Tiếng Việt", "👩‍👩‍👧 ok🙂 €£ ½ ﬁ ™ “quoted” — …",
		"a\x00b\x0bc\x0cd\u0085e\u00a0f\u200bg\u2028h\u3000i\ufeffj\ufffdk\u00adl\ue000m", "[CLS] [SEP][MASK] [unused1]",
		strings.Repeat("a", 100), strings.Repeat("é", 101), "z" + strings.Repeat("\u0301", 70) + "a", "a\u037eb\u1fefc≠d",
	}
}

// randomTexts mixes letters, marks and signs from blocks that Unicode filled long ago.
func randomTexts(count int) (texts []string) {
	blocks := [][2]rune{{0, 0x7f}, {'a', 'z'}, {' ', ' '}, {0x80, 0x36f}, {0x391, 0x45f}, {0x905, 0x94d}, {0x1e00, 0x1ef9}, {0x2000, 0x2064}, {0x3001, 0x30ff}, {0x4e00, 0x4eff}, {0xac00, 0xacff}}
	random := rand.New(rand.NewPCG(1, 2))
	for range count {
		var text strings.Builder
		for range 12 {
			block := blocks[random.IntN(len(blocks))]
			for range 1 + random.IntN(3) {
				text.WriteRune(block[0] + random.Int32N(block[1]-block[0]+1))
			}
		}
		texts = append(texts, text.String())
	}
	return texts
}

func miniTokenizer(tb testing.TB) *Tokenizer {
	tb.Helper()
	tokenizer, err := readTokenizer(testenv.ModelDir(tb), config{Vocabulary: 30522})
	check(tb, err)
	return tokenizer
}

func TestTokensMatchHuggingFace(t *testing.T) {
	tokenizer, texts := miniTokenizer(t), append(variedTexts(), randomTexts(3000)...)
	want := reference[[][]int32](t, "tokens", testenv.ModelDir(t), texts)
	for i, text := range texts {
		if got := tokenizer.Tokens(text); !slices.Equal(got, want[i]) {
			t.Errorf("%+q:\n got %v\nwant %v", text, got, want[i])
		}
	}
}

func TestWordsCountTheirPieces(t *testing.T) {
	var got []string
	for word, pieces := range miniTokenizer(t).Words("The Café, embeddings… 🙂!") {
		got = append(got, fmt.Sprint(word, " ", pieces))
	}
	if want := []string{"the 1", "cafe 1", "embeddings 4", "🙂 0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzTokens(f *testing.F) {
	tokenizer := miniTokenizer(f)
	for _, text := range variedTexts() {
		f.Add(text, "\xff\xc3 tail")
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		ids := tokenizer.Tokens(a + " " + b)
		if apart := slices.Concat(tokenizer.Tokens(a), tokenizer.Tokens(b)); !slices.Equal(ids, apart) {
			t.Errorf("joined by a space: %v; apart: %v", ids, apart)
		}
		if slices.Contains(ids, tokenizer.first) || slices.Contains(ids, tokenizer.last) {
			t.Errorf("text became a control token: %v", ids)
		}
	})
}
