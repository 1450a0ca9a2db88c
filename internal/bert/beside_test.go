package bert

import (
	"encoding/json"
	"flag"
	"os"
	"testing"

	"github.com/kbmcp/kbmcp/internal/testenv"
)

var beside = flag.String("beside", "", "a file of texts with their vectors, as bench/encoder.py writes it")

// BenchmarkBeside encodes the texts that another encoder has, and says how far the vectors differ.
func BenchmarkBeside(b *testing.B) {
	if *beside == "" {
		b.Skip(`it is run by "make bench-encoder"`)
	}
	var other struct {
		Texts   []string
		Vectors [][]float32
	}
	stored, err := os.ReadFile(*beside)
	check(b, err)
	check(b, json.Unmarshal(stored, &other))
	for i, precision := range []string{"int8", "float32"} {
		b.Run(precision, func(b *testing.B) {
			m, tokens, least := open(b, testenv.ModelDir(b), Options{Exact: i == 1}), 0, 1.0
			for b.Loop() {
				for n, text := range other.Texts {
					sequence := m.Tokens(text)
					sequence = sequence[:min(len(sequence), m.Window())]
					vectors, err := m.Encode(b.Context(), [][]int32{sequence})
					check(b, err)
					tokens, least = tokens+len(sequence)+2, min(least, cosine(vectors[0], other.Vectors[n]))
				}
			}
			b.ReportMetric(float64(tokens)/b.Elapsed().Seconds(), "tokens/s")
			b.ReportMetric(least, "least-cosine")
		})
	}
}
