package charset

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gogs/chardet"
)

const (
	western     = "windows-1252"
	sampleBytes = 64 << 10
	// minLetters is how many accented letters make a language more than chance.
	minLetters = 8
	// minScriptBytes guards against the detector, which can be sure of one word.
	minScriptBytes = 24
	// minConfidence and minLead are on the detector's scale of 0 to 100.
	minConfidence = 30
	minLead       = 15
)

// alphabets lists, for a Latin code page, the letters that each of its
// languages adds to ASCII. The statistical detector knows few of these
// languages, and needs running prose, which a table of names is not.
func alphabets(page string) []string {
	switch page {
	case "windows-1250":
		return []string{"áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"}
	case "windows-1254":
		return []string{"âçğıiîöşûü"}
	case "windows-1257":
		return []string{"ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"}
	}
	return []string{"àâçéèêëîïôœùûü", "äöüßé", "áéíñóúü", "áàâãçéêíóôõúü", "àèéìòù", "àçèéíïòóúü", "åæøé", "åäöé", "áæðéíóöúýþ", "äõöüšž"}
}

// detect names the code page of data, or returns "" if the text leaves doubt.
func detect(data []byte) string {
	sample := foreignWords(data)
	if page := detectLatin(sample); page != "" {
		return page
	}
	return detectScript(sample)
}

// foreignWords returns the words that have a byte beyond ASCII, since all the
// code pages agree on the others.
func foreignWords(data []byte) (sample []byte) {
	for word := range bytes.FieldsFuncSeq(data, func(r rune) bool { return r < '@' }) {
		if slices.Max(word) >= utf8.RuneSelf {
			sample = append(append(sample, word[:min(len(word), sampleBytes)]...), ' ')
		}
		if len(sample) >= sampleBytes {
			break
		}
	}
	return sample
}

// reading is a sample as one Latin code page has it.
type reading struct {
	page, text string
	// letters counts those beyond ASCII, and strays those of them that are
	// foreign to the language that fits best.
	letters, strays int
	wellFormed      bool
}

func read(sample []byte, page string) reading {
	decoded, _ := lookup(page).NewDecoder().Bytes(sample)
	r := reading{page: page, text: string(decoded), wellFormed: wellFormed([]rune(string(decoded)))}
	var letters []rune
	for _, c := range r.text {
		if c >= utf8.RuneSelf && isLetter(c) {
			letters = append(letters, unicode.ToLower(c))
		}
	}
	r.letters, r.strays = len(letters), len(letters)
	for _, alphabet := range alphabets(page) {
		strays := slices.DeleteFunc(slices.Clone(letters), func(c rune) bool { return strings.ContainsRune(alphabet, c) })
		r.strays = min(r.strays, len(strays))
	}
	return r
}

// fits allows one stray letter in thirty, for foreign names.
func (r reading) fits() bool { return r.wellFormed && r.strays*30 <= r.letters }

// unwestern matches letters in places where Western languages seldom have
// them, and where another language's letters land when misread: čaj as èaj.
const unwestern = `(?i)è[aeiouk]| è\pL|[ìù]\pL|ã[^oes ]|õ[^e]|œ[^uidsn]|[ðþý]|\pLº\pL|î[^tnlm]|â[ ijs]`

// detectLatin takes Western text as such unless another language explains it
// better. That language then needs enough letters, and no rival.
func detectLatin(sample []byte) string {
	west := read(sample, western)
	suspect := !west.wellFormed || regexp.MustCompile(unwestern).MatchString(" "+west.text)
	var rivals []reading
	for _, page := range []string{"windows-1250", "windows-1254", "windows-1257"} {
		r := read(sample, page)
		if r.fits() && r.text != west.text && (!west.wellFormed || r.strays < west.strays || suspect && r.strays == west.strays) {
			rivals = append(rivals, r)
		}
	}
	switch {
	case len(rivals) == 0 && west.wellFormed && (west.fits() || !suspect):
		return western
	case len(rivals) == 1 && rivals[0].letters >= minLetters && (!west.fits() || rivals[0].strays < west.strays && suspect):
		return rivals[0].page
	}
	return ""
}

// isLetter leaves out the signs that Unicode counts as letters.
func isLetter(r rune) bool { return unicode.IsLetter(r) && !strings.ContainsRune("ªºµˆˇƒ", r) }

// wellFormed reports whether text is shaped like words in a Latin script. The
// wrong code page gives signs inside words, and words made of accents alone.
func wellFormed(text []rune) bool {
	foreign, odd, run := 0, 0, 0
	for i, r := range text {
		if r < utf8.RuneSelf {
			run = 0
			continue
		}
		// The sample ends in a space, so there is always a next character.
		before, after := text[max(i-1, 0)], text[i+1]
		foreign++
		switch {
		case r == utf8.RuneError || unicode.IsControl(r):
			return false
		case isLetter(r):
			if run++; run > 4 || run > 1 && after == ' ' && (i < run || text[i-run] == ' ') || unicode.IsUpper(r) && unicode.IsLower(before) {
				odd++
			}
		case strings.ContainsRune("’‘“”„«»–—…·•´°×µ®™\u00a0\u00ad", r):
		case isLetter(after) && (i > 0 && isLetter(before) || !strings.ContainsRune("¿¡‚‹©§€", r)):
			odd++
		case strings.ContainsRune("¹³¿¥¯¸¨", r) && i > 1 && isLetter(before) && isLetter(text[i-2]):
			odd++
		}
	}
	return odd*30 <= foreign
}

// detectScript asks the statistical detector about text in other scripts.
func detectScript(sample []byte) string {
	if len(sample) < minScriptBytes {
		return ""
	}
	results, _ := chardet.NewTextDetector().DetectAll(sample)
	var best chardet.Result
	for _, result := range results {
		switch result.Charset {
		case "ISO-8859-7":
			result.Charset = "windows-1253"
		case "ISO-8859-8-I", "ISO-8859-8":
			result.Charset = "windows-1255"
		case "windows-1251", "windows-1253", "windows-1255", "windows-1256", "KOI8-R", "Shift_JIS", "EUC-JP", "EUC-KR", "GB18030", "GB-18030", "Big5":
		default:
			continue
		}
		if best.Charset == "" {
			best = result
		} else if result.Charset != best.Charset && best.Confidence-result.Confidence < minLead {
			return ""
		}
	}
	if best.Confidence < minConfidence || !mostlyLetters(sample, best.Charset) {
		return ""
	}
	return best.Charset
}

// mostlyLetters catches a script that the detector does not know, such as Thai,
// which it takes for one that it does.
func mostlyLetters(sample []byte, page string) bool {
	text, _ := lookup(page).NewDecoder().Bytes(sample)
	letters, others := 0, 0
	for _, r := range string(text) {
		if unicode.IsLetter(r) && r >= utf8.RuneSelf {
			letters++
		} else if r >= utf8.RuneSelf {
			others++
		}
	}
	return letters >= 3*others
}
