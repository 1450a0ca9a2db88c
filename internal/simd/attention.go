package simd

import "math"

// attentionRows is how many rows of scores exist at a time: few enough to stay
// in the first-level cache.
const attentionRows = 2 * tileRows

// Attend computes multi-head self-attention over one sequence, and writes only
// that sequence's rows of out. The queries must already be scaled.
func (k *Kernels) Attend(out, queries, keys, values Matrix, heads int, s *Scratch) {
	tokens, size := out.rows, out.cols/heads
	paddedTokens, paddedSize := roundUp(tokens, k.span()), roundUp(size, k.span())
	s.keys, s.values = grow(s.keys, paddedTokens*size), grow(s.values, tokens*paddedSize)
	clear(s.keys)
	s.scores.Resize(attentionRows, tokens)
	s.mixed.Resize(attentionRows, size)

	// As the bias of the scores, mask takes the padding out of the softmax.
	s.mask = grow(s.mask, paddedSize+paddedTokens)
	clear(s.mask)
	noBias, mask := s.mask[:paddedSize], s.mask[paddedSize:]
	for i := tokens; i < paddedTokens; i++ {
		mask[i] = -math.MaxFloat32
	}

	for first := 0; first < out.cols; first += size {
		s.packHead(keys, values, first, size)
		for from := 0; from < tokens; from += attentionRows {
			rows := min(attentionRows, tokens-from)
			k.multiply(s.scores, queries.Slice(from, from+rows), first, size, s.keys, mask)
			for row := range rows {
				k.softmax(s.scores.Row(row)[:paddedTokens])
			}
			k.multiply(s.mixed, s.scores.Slice(0, rows), 0, tokens, s.values, noBias)
			for row := range rows {
				copy(out.Row(from + row)[first:], s.mixed.Row(row))
			}
		}
	}
}

// packHead lays out one head's keys and values as panels.
func (s *Scratch) packHead(keys, values Matrix, first, size int) {
	for token := range keys.rows {
		setColumn(s.keys, token, keys.Row(token)[first:][:size])
		value := values.Row(token)[first:][:size]
		for col := 0; col < size; col += tileCols {
			copy(s.values[col*keys.rows+token*tileCols:][:tileCols], value[col:])
		}
	}
}
