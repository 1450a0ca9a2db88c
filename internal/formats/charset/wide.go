package charset

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// wideEncoding returns the UTF-16 or UTF-32 that data is in, or nil.
func wideEncoding(data []byte) encoding.Encoding {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return little
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return big
	case len(data)%2 != 0 || bytes.IndexByte(data, 0) < 0:
		return nil
	}
	// With no mark, the zero halves of spaces and line ends give the byte order.
	var zeros [2]int
	low := 0
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
			// Some Chinese characters have a zero in the other half, so these weigh more.
			if data[i^1] == '\n' || data[i^1] == ' ' {
				zeros[i%2] += 8
			}
		}
		if b < '\t' {
			low++
		}
	}
	// Latin, Greek and Cyrillic in UTF-16 can be valid UTF-8 too, but then half
	// the bytes are low. UTF-8 with a stray zero has few.
	if low*3 < len(data) && utf8.Valid(data) {
		return nil
	}
	switch {
	case zeros[1] > 2*zeros[0] && readsAsText(data, little):
		return little
	case zeros[0] > 2*zeros[1] && readsAsText(data, big):
		return big
	}
	return nil
}

func readsAsText(data []byte, enc encoding.Encoding) bool {
	text, err := enc.NewDecoder().Bytes(data)
	return err == nil && !bytes.ContainsFunc(text, func(r rune) bool { return r == utf8.RuneError || isControl(r) })
}
