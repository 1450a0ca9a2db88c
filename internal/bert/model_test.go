package bert

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/simd"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

const prose = `New employees get a laptop on their first day. Expenses over 500 euros need a manager's approval,
and receipts are kept for seven years. Mitochondrial dysfunction (p < 0.05, n = 212) precedes neurodegeneration. `

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func reference[T any](t *testing.T, command, dir string, input any) (output T) {
	t.Helper()
	in, err := json.Marshal(input)
	check(t, err)
	cmd := exec.CommandContext(t.Context(), testenv.Python(t), filepath.Join("testdata", "reference.py"), command, dir)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(in), os.Stderr
	cmd.Env = append(os.Environ(), "HF_HUB_OFFLINE=1", "OPENBLAS_NUM_THREADS=1")
	out, err := cmd.Output()
	check(t, err)
	check(t, json.Unmarshal(out, &output))
	return output
}

// randomModel writes a small model whose weights mean nothing.
func randomModel(t *testing.T, family, prefix, floatType, pooling string) string {
	t.Helper()
	dir := t.TempDir()
	reference[any](t, "make", dir, map[string]string{"family": family, "prefix": prefix, "type": floatType, "pooling": "pooling_mode_" + pooling})
	return dir
}

func open(tb testing.TB, dir string, options Options) *Model {
	tb.Helper()
	m, err := Open(dir, options)
	check(tb, err)
	tb.Cleanup(func() { m.file.Close() }) // Windows cannot remove an open file.
	return m
}

func encode(tb testing.TB, m *Model, texts ...string) [][]float32 {
	tb.Helper()
	var sequences [][]int32
	for _, text := range texts {
		sequences = append(sequences, m.Tokens(text))
	}
	vectors, err := m.Encode(tb.Context(), sequences)
	check(tb, err)
	return vectors
}

func cosine(a, b []float32) float64 {
	var ab, aa, bb float64
	for i := range a {
		x, y := float64(a[i]), float64(b[i])
		ab, aa, bb = ab+x*y, aa+x*x, bb+y*y
	}
	return ab / math.Sqrt(aa*bb)
}

func matchNumpy(t *testing.T, dir string, kernels *simd.Kernels, texts ...string) {
	t.Helper()
	want := reference[[][]float32](t, "vectors", dir, texts)
	for exact, least := range map[bool]float64{true: 0.999999, false: 0.99} {
		for i, got := range encode(t, open(t, dir, Options{Exact: exact, Kernels: kernels}), texts...) {
			if c := cosine(got, want[i]); !(c >= least) {
				t.Errorf("exact %t, %s, %.30q: cosine %.7f, want %v or more", exact, kernels.Name, texts[i], c, least)
			}
		}
	}
}

func TestVectorsMatchNumpy(t *testing.T) {
	dir := testenv.ModelDir(t)
	matchNumpy(t, dir, simd.Best(), "", "Who approves expenses?", "Größere Ausgaben 需要经理批准 🙂", "if (x != nil) { return -1; }", strings.Repeat(prose, 4))
	matchNumpy(t, dir, simd.Portable(), "Who approves expenses?")
}

func TestOtherArchitecturesMatchNumpy(t *testing.T) {
	for _, c := range [][4]string{
		{"bert", "bert.", "float16", "cls_token"},
		{"bert", "", "float32", "max_tokens"},
		{"distilbert", "", "float32", "mean_tokens"},
	} {
		t.Run(strings.Join(c[:], " "), func(t *testing.T) {
			matchNumpy(t, randomModel(t, c[0], c[1], c[2], c[3]), simd.Best(), "Café", prose[:90], "a")
		})
	}
}

func TestNeighboursDoNotChangeAVector(t *testing.T) {
	for _, dir := range []string{testenv.ModelDir(t), randomModel(t, "bert", "", "float32", "mean_tokens")} {
		m := open(t, dir, Options{})
		texts := []string{"one", prose[:80], "", prose[100:170], "two words"}
		for i, together := range encode(t, m, texts...) {
			if !slices.Equal(together, encode(t, m, texts[i])[0]) {
				t.Errorf("%q has another vector in a batch than alone", texts[i])
			}
		}
	}
}

func TestEncodeRefusesWhatTheModelCannotTake(t *testing.T) {
	m := open(t, testenv.ModelDir(t), Options{})
	if m.Window() != 254 {
		t.Errorf("the window is %d, want the folder's 256 less two", m.Window())
	}
	for name, tokens := range map[string][]int32{"too long": make([]int32, 255), "negative": {-1}, "unknown": {30522}} {
		if _, err := m.Encode(t.Context(), [][]int32{tokens}); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

// BenchmarkEncode runs one passage on one core.
func BenchmarkEncode(b *testing.B) {
	for _, kernels := range simd.All() {
		for i, precision := range []string{"int8", "float32"} {
			b.Run(kernels.Name+"/"+precision, func(b *testing.B) {
				m := open(b, testenv.ModelDir(b), Options{Exact: i == 1, Kernels: kernels})
				sequence := m.Tokens(strings.Repeat(prose, 4))[:198]
				for b.Loop() {
					_, err := m.Encode(b.Context(), [][]int32{sequence})
					check(b, err)
				}
				b.ReportMetric(float64(b.N*(len(sequence)+2))/b.Elapsed().Seconds(), "tokens/s")
			})
		}
	}
}
