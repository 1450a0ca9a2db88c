package embed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/testenv"
)

const (
	aboutMoney = "Expenses over five hundred euros need the approval of a manager, and receipts are kept for seven years. "
	aboutBirds = "Arctic terns migrate from pole to pole, and lay two speckled eggs in a hollow among the pebbles. "
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func dot(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

// linkModel makes dir a copy of the test model.
func linkModel(t *testing.T, dir string) {
	t.Helper()
	check(t, os.MkdirAll(dir, 0o700))
	for _, name := range []string{"config.json", "sentence_bert_config.json", "vocab.txt", "model.safetensors"} {
		check(t, os.Symlink(filepath.Join(testenv.ModelDir(t), name), filepath.Join(dir, name)))
	}
}

func TestThePublishedExample(t *testing.T) {
	dir := testenv.ModelDir(t)
	exact := must(must(Source{ModelDir: dir, Exact: true}.Open(t.Context())).Query(t.Context(), "This is an example sentence"))
	for i, want := range []float64{0.06766, 0.06350, 0.04871, 0.07930} {
		if math.Abs(float64(exact[i])-want) > 1e-5 {
			t.Errorf("component %d is %v, want %v", i, exact[i], want)
		}
	}
	if c := dot(exact, must(must(OpenDir(dir)).Query(t.Context(), "This is an example sentence"))); c < 0.995 {
		t.Errorf("eight bits have a cosine of %v to float32", c)
	}
}

func TestPassagesKeepTheirOrderAndCoverLongTexts(t *testing.T) {
	e := must(OpenDir(testenv.ModelDir(t)))
	opening := strings.Repeat(aboutMoney, 14) // More than one window.
	texts := []string{opening, opening + strings.Repeat(aboutBirds, 10), "", aboutBirds, "\xff", aboutMoney}
	vectors := must(e.Passages(t.Context(), texts))
	for i, text := range texts {
		if !slices.Equal(vectors[i], must(e.Query(t.Context(), text))) || math.Abs(dot(vectors[i], vectors[i])-1) > 1e-5 {
			t.Errorf("text %d lacks the unit vector that it has alone", i)
		}
	}
	question := must(e.Query(t.Context(), "Where do seabirds nest?"))
	if without, with := dot(question, vectors[0]), dot(question, vectors[1]); with < without+0.1 {
		t.Errorf("the end of a long text did not count: %v with it, %v without", with, without)
	}
}

func TestQueriesDoNotWaitForBulkWork(t *testing.T) {
	e := must(OpenDir(testenv.ModelDir(t))).(*local)
	for range cap(e.cores) {
		e.cores <- struct{}{}
	}
	ctx, cancel := context.WithCancel(t.Context())
	bulk := make(chan error)
	go func() {
		_, err := e.Passages(ctx, []string{aboutMoney})
		bulk <- err
	}()
	if len(must(e.Query(ctx, aboutBirds))) != 384 {
		t.Error("no vector")
	}
	cancel()
	if err := <-bulk; !errors.Is(err, context.Canceled) {
		t.Errorf("waiting bulk work ended with %v", err)
	}
	if _, err := e.Query(ctx, aboutBirds); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled query ended with %v", err)
	}
}

func TestTheFoldersPromptsAreUsed(t *testing.T) {
	dir := t.TempDir()
	linkModel(t, dir)
	check(t, os.WriteFile(filepath.Join(dir, "config_sentence_transformers.json"), []byte(`{"prompts": {"query": "ask: ", "passage": "tell: "}}`), 0o600))
	prompted, plain := must(OpenDir(dir)), must(OpenDir(testenv.ModelDir(t)))
	got := [][]float32{must(prompted.Query(t.Context(), "terns")), must(prompted.Passages(t.Context(), []string{"terns"}))[0]}
	for i, want := range must(plain.Passages(t.Context(), []string{"ask: terns", "tell: terns"})) {
		if dot(got[i], want) < 0.99999 {
			t.Errorf("prompt %d was not put first", i)
		}
	}
}

// BenchmarkPassages is meant to be run with -cpu 1,2.
func BenchmarkPassages(b *testing.B) {
	for _, sentences := range []int{1, 10} {
		text := strings.Repeat(aboutMoney, sentences)
		b.Run(fmt.Sprint(sentences, " sentences"), func(b *testing.B) {
			e := must(OpenDir(testenv.ModelDir(b))).(*local)
			texts := slices.Repeat([]string{text}, 160/sentences)
			b.ResetTimer()
			for range b.N { // With b.Loop, the first run would ignore -cpu.
				must(e.Passages(b.Context(), texts))
			}
			b.ReportMetric(float64(b.N*len(texts)*(len(e.model.Tokens(text))+2))/b.Elapsed().Seconds(), "tokens/s")
		})
	}
}

func BenchmarkQuery(b *testing.B) {
	e := must(OpenDir(testenv.ModelDir(b)))
	for b.Loop() {
		must(e.Query(b.Context(), aboutMoney))
	}
}

func BenchmarkOpenAndQuery(b *testing.B) {
	dir := testenv.ModelDir(b)
	b.ReportAllocs()
	for b.Loop() {
		must(must(OpenDir(dir)).Query(b.Context(), aboutMoney))
	}
}
