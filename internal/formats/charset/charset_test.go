package charset

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/kbmcp/kbmcp/internal/fault"
)

func samples() map[string][]string {
	return map[string][]string{
		"windows-1252": {
			"café", "It’s “done” – for €5, £4 or ½ of that…", "Größe, Übung, Straße, schön, Mädchen", "20 °C ± 2, 5 µm, 3 m², 1º",
			"À côté de l’hôtel, où l’été dure, un garçon mange une crème brûlée.", "¿Qué pasó mañana? ¡Sí!",
			"A informação não está disponível; é só às três.", "José, Zoë, Søren, Müller, São Paulo, naïve, Åsa", "Hyvää päivää, määrä",
		},
		"windows-1250": {
			"Příliš žluťoučký kůň úpěl ďábelské ódy a běžel přes řeku.", "Zażółć gęślą jaźń, proszę, bo już późno i właśnie pada.",
			"Az előző évben a fűtési költségek jelentősen nőttek, ezért új szerződést kötünk.",
			"Şedinţa de mâine începe după prânz şi ţine până seară, fără pauză.",
		},
		"windows-1254": {"Yarın sabah toplantıda çalışanların görüşlerini değerlendireceğiz."},
		"windows-1257": {"Rytoj į susitikimą atvyks žmonės iš kitų šalių, todėl būtų gerai pasiruošti."},
		"windows-1251": {"Завтра утром мы обсудим новый план работы и решим, что делать с отчетом по продажам."},
		"windows-1253": {"Αύριο το πρωί θα συζητήσουμε το νέο σχέδιο για την εταιρεία και τα αποτελέσματα της χρονιάς."},
		"shift_jis":    {"明日の朝、新しい計画について話し合います。資料はこのフォルダにありますので、読んでおいてください。"},
		"gbk":          {"我们明天上午开会讨论新的工作计划，请大家在会议之前把有关的文件看一下，这是一个重要的问题。"},
		"euc-kr":       {"내일 아침에 새로운 계획에 대하여 이야기를 하고 그 다음에 보고서를 정리하는 것이 좋습니다."},
	}
}

func encode(t *testing.T, enc encoding.Encoding, text string) []byte {
	t.Helper()
	data, err := enc.NewEncoder().Bytes([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEncodingsGiveTheCleanText(t *testing.T) {
	for page, texts := range samples() {
		for _, text := range texts {
			saved := text + "\r\n"
			for name, data := range map[string][]byte{
				page:           encode(t, lookup(page), saved),
				"UTF-16LE":     encode(t, lookup("utf-16le"), saved),
				"UTF-16BE":     encode(t, lookup("utf-16be"), saved),
				"UTF-16LE BOM": encode(t, lookup("utf-16le"), byteOrderMark+saved),
				"UTF-16BE BOM": encode(t, lookup("utf-16be"), byteOrderMark+saved),
				"UTF-32 BOM":   encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), saved),
			} {
				if got, err := Decode(data, ""); err != nil || got != text+"\n" {
					t.Errorf("%s of %q gave %q, %v", name, text, got, err)
				}
			}
		}
	}
}

func TestDoubtIsRefusedUntilTheEncodingIsNamed(t *testing.T) {
	for text, page := range map[string]string{"да": "windows-1251", "Łódź": "windows-1250", "東京": "cp932", "ναι": "cp1253", "çalış": "cp1254", "čaj": "cp1250"} {
		data := encode(t, lookup(page), text)
		if got, err := Decode(data, ""); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), "encoding option") {
			t.Errorf("%q with no name gave %q, %v", text, got, err)
		}
		if got, err := Decode(data, page); got != text {
			t.Errorf("%q as %s gave %q, %v", text, page, got, err)
		}
	}
}

func TestWhatTheFileSaysComesFirst(t *testing.T) {
	for _, c := range []struct{ data, named, want string }{
		{"café", "windows-1251", "café"},
		{"\xff\xfe\xe9\x00", "windows-1251", "é"},
		{"# coding: cp1251\n\xe4\xe0", "", "# coding: cp1251\nда"},
		{`<?xml version="1.0" encoding="koi8-r"?>` + "\xc4\xc1", "", `<?xml version="1.0" encoding="koi8-r"?>да`},
	} {
		if got, err := Decode([]byte(c.data), c.named); got != c.want {
			t.Errorf("%q gave %q, %v", c.data, got, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct{ data, named, cause string }{
		{"café déjà\ncaf\xe9", "", "line 2"},
		{"\xff\xfea\x00\n\x00b", "", "line 2 is not valid UTF-16"},
		{"caf\xe9", "klingon", "klingon"},
		{"caf\xe9", "utf-8", "not valid utf-8"},
	} {
		if got, err := Decode([]byte(c.data), c.named); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%q gave %q, %v", c.data, got, err)
		}
	}
}
