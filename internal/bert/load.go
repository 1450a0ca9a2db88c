package bert

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sync/errgroup"

	"github.com/kbmcp/kbmcp/internal/simd"
)

// sampledWords is about how many word embeddings go into a fingerprint.
const sampledWords = 512

// layerNames says where a family keeps the tensors of a layer.
type layerNames struct {
	layer, query, key, value, merge, afterAttention, expand, contract, afterAll string
}

func namesOf(family string) layerNames {
	if family == "distilbert" {
		return layerNames{
			"transformer.layer.", "attention.q_lin", "attention.k_lin", "attention.v_lin",
			"attention.out_lin", "sa_layer_norm", "ffn.lin1", "ffn.lin2", "output_layer_norm",
		}
	}
	return layerNames{
		"encoder.layer.", "attention.self.query", "attention.self.key", "attention.self.value",
		"attention.output.dense", "attention.output.LayerNorm", "intermediate.dense", "output.dense", "output.LayerNorm",
	}
}

// load reads the embeddings and the layers side by side.
func (m *Model) load(exact bool) error {
	info, err := m.file.Stat()
	if err != nil {
		return err
	}
	tensors, err := openTensors(m.file, info.Size())
	if err != nil {
		return err
	}
	c := m.config
	m.layers = make([]layer, c.Layers)
	digests := make([]uint64, c.Layers+1)
	var group errgroup.Group
	workers := min(runtime.GOMAXPROCS(0), c.Layers)
	for worker := range workers {
		group.Go(func() error {
			l := &loader{config: c, tensors: tensors, pack: m.kernels.ByteLinear}
			if exact {
				l.pack = m.kernels.FloatLinear
			}
			for i := worker; i <= c.Layers && l.err == nil; i += workers {
				l.digest.Reset()
				if i < c.Layers {
					m.layers[i] = l.layer(i)
				} else {
					l.embeddings(m)
				}
				digests[i] = l.digest.Sum64()
			}
			return l.err
		})
	}
	err = group.Wait()
	m.fingerprint = xxhash.Sum64String(fmt.Sprint(digests, m.digest, c.Heads, c.Epsilon, c.maxTokens, c.pooling) + c.passagePrompt)
	return err
}

// loader reads tensors and digests them. After an error it does nothing.
type loader struct {
	config  config
	tensors *tensorFile
	pack    func(weights, bias []float32) simd.Linear
	buffer  []float32
	digest  xxhash.Digest
	err     error
}

func (l *loader) embeddings(m *Model) {
	c := l.config
	m.words = l.find("embeddings.word_embeddings.weight", c.Vocabulary, c.Hidden)
	for id := 0; id < c.Vocabulary; id += c.Vocabulary/sampledWords + 1 {
		l.part(m.words, id*c.Hidden, c.Hidden)
	}
	positions := l.find("embeddings.position_embeddings.weight", c.Positions, c.Hidden)
	m.positions = slices.Clone(l.part(positions, 0, c.maxTokens*c.Hidden))
	if c.Segments > 0 {
		segment := l.read("embeddings.token_type_embeddings.weight", c.Segments, c.Hidden)
		for i := 0; i < len(m.positions) && l.err == nil; i++ {
			m.positions[i] += segment[i%c.Hidden]
		}
	}
	m.norm = l.norm("embeddings.LayerNorm")
}

func (l *loader) layer(index int) layer {
	c, names := l.config, namesOf(l.config.Family)
	at := fmt.Sprintf("%s%d.", names.layer, index)
	return layer{
		query:          l.linear(at+names.query, c.Hidden, c.Hidden, float32(1/math.Sqrt(float64(c.Hidden/c.Heads)))),
		key:            l.linear(at+names.key, c.Hidden, c.Hidden, 1),
		value:          l.linear(at+names.value, c.Hidden, c.Hidden, 1),
		merge:          l.linear(at+names.merge, c.Hidden, c.Hidden, 1),
		afterAttention: l.norm(at + names.afterAttention),
		expand:         l.linear(at+names.expand, c.Inner, c.Hidden, 1),
		contract:       l.linear(at+names.contract, c.Hidden, c.Inner, 1),
		afterAll:       l.norm(at + names.afterAll),
	}
}

// linear reads a fully connected layer, and scales its output.
func (l *loader) linear(name string, outputs, inputs int, scale float32) simd.Linear {
	bias := slices.Clone(l.read(name+".bias", outputs))
	weights := l.read(name+".weight", outputs, inputs)
	if l.err != nil {
		return nil
	}
	if scale != 1 {
		multiply(weights, scale)
		multiply(bias, scale)
	}
	return l.pack(weights, bias)
}

func multiply(values []float32, factor float32) {
	for i := range values {
		values[i] *= factor
	}
}

func (l *loader) norm(name string) simd.Norm {
	return simd.Norm{
		Gain:    slices.Clone(l.read(name+".weight", l.config.Hidden)),
		Bias:    slices.Clone(l.read(name+".bias", l.config.Hidden)),
		Epsilon: l.config.Epsilon,
	}
}

// find also knows the names in checkpoints saved with a task's head, and in
// those converted from TensorFlow.
func (l *loader) find(name string, shape ...int) (t tensor) {
	old := strings.Replace(strings.Replace(name, "LayerNorm.weight", "LayerNorm.gamma", 1), "LayerNorm.bias", "LayerNorm.beta", 1)
	for _, other := range []string{l.config.Family + "." + name, l.config.Family + "." + old, old} {
		if _, ok := l.tensors.entries[other]; ok {
			name = other
		}
	}
	if l.err == nil {
		t, l.err = l.tensors.find(name, shape...)
	}
	return t
}

// read returns a whole tensor, which is valid until the next read.
func (l *loader) read(name string, shape ...int) []float32 {
	t := l.find(name, shape...)
	return l.part(t, 0, t.count)
}

func (l *loader) part(t tensor, from, count int) []float32 {
	if l.err != nil {
		return nil
	}
	l.buffer = slices.Grow(l.buffer[:0], count)[:count]
	l.err = t.read(l.buffer, from)
	_, _ = l.digest.Write(bytesOf(l.buffer)) // It never fails.
	return l.buffer
}
