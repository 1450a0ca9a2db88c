package analyzer

import (
	"slices"
	"strings"
	"testing"

	"github.com/clipperhouse/uax29/v2/words"

	"github.com/kbmcp/kbmcp/internal/testenv"
)

func FuzzTheShortCutForASCIIChangesNoToken(f *testing.F) {
	testenv.Seed(f, 1500, []byte("Don't pay 1,000.50 for IL6 at a_b.c\r\n in C++ or e-mail; a cafe\u0301 \u0301 is 5 µm wide, and this is a long run of plain words "+
		"中文関 カタカナ ลาพัก 👩\u200d🔬 1\ufe0f\u20e3 then comes another long run of plain words, Straße: it’s א\"ב and the end"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var want []Token
		text := strings.ToValidUTF8(string(data), "?")
		s := scanner{text: text, emit: func(token Token) { want = append(want, token) }}
		for segments := words.FromString(text); segments.Next(); {
			s.segment(segments.Start(), segments.End())
		}
		if s.endCompound(); !slices.Equal(Tokens(text), want) {
			t.Fatalf("got %v\nwant %v", Tokens(text), want)
		}
	})
}

func FuzzTheShortCutsForOtherScriptsChangeNoWord(f *testing.F) {
	testenv.Seed(f, 3000, []byte("Мой ёж и\u0306 ΟΔΌΣ οδός إِجَازَةٌ ـ ٣ שָׁלוֹם क़ड़ी கொ கெ\u0bbe น้ำ ปู่ 각 가\u11a8 ｶﾞ がか\u3099 Việt e\u0323\u0302 ﬁ ß ı 𝐀 👍🏽"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for word := range strings.FieldsSeq(string(data)) {
			if normalize(word) != normalizeFully(word) || Fold(word) != foldFully(word) {
				t.Fatalf("%+q gives %+q and %+q", word, normalize(word), Fold(word))
			}
		}
	})
}
