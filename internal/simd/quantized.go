package simd

import (
	"encoding/binary"
	"slices"
)

// AVX2 multiplies bytes into 16-bit lanes, and widening each product to 32
// bits would halve its speed. So steps are chosen to make a whole block's sum
// fit in 16 bits, for any input.
//
// Of every four inputs, the first two go to one lane and the last two to
// another. Inputs and weights are both scaled so that the 32 values of a lane
// have a Euclidean length of at most maxLength, or 180.9 after rounding. By the
// Cauchy-Schwarz inequality their dot product is then below 180.9² < 2¹⁵.
//
// The instruction wants unsigned inputs, and saturates on each pair of
// products. Inputs therefore carry zeroPoint, and the magnitudes of a pair of
// weights add up to at most maxPair, or 128 after rounding: 128 × 255 < 2¹⁵. A
// lane starts at minus what zeroPoint will add to it, and may wrap on the way.
const (
	maxLength = 178
	maxPair   = 126.9
	zeroPoint = 128

	// minStep keeps a block of zeros from being divided by zero.
	minStep = 1e-12

	// A panel holds, for each block, the two starting lanes of each column (one,
	// for wide kernels) and then the weights, four inputs of each column at a time.
	groupBytes = 4 * tileCols
	blockBytes = groupBytes + block*tileCols
)

type byteLinear struct {
	kernels     *Kernels
	blocks      int
	panels      []byte
	scale, bias []float32
}

// ByteLinear builds a layer that computes in eight bits, with one step for the
// weights of each output and one for each block of inputs.
func (k *Kernels) ByteLinear(weights, bias []float32) Linear {
	if k.byteTile == nil {
		return k.FloatLinear(weights, bias)
	}
	inputs, outputs := len(weights)/len(bias), roundUp(len(bias), k.span())
	blocks := roundUp(inputs, block) / block
	l := &byteLinear{
		kernels: k, blocks: blocks, panels: make([]byte, outputs/tileCols*blocks*blockBytes),
		scale: make([]float32, outputs), bias: make([]float32, outputs),
	}
	padded, steps, rounded := make([]float32, blocks*block), make([]float32, blocks), make([]byte, blocks*block)
	for col := range copy(l.bias, bias) {
		copy(padded, weights[col*inputs:][:inputs])
		k.measure(steps, padded)
		l.scale[col] = slices.Max(steps)
		for i := range steps {
			steps[i] = l.scale[col]
		}
		k.round(rounded, padded, steps)
		for b := range blocks {
			k.packBlock(l.from(col)[b*blockBytes+col%tileCols*4:], rounded[b*block:][:block])
		}
	}
	return l
}

// from returns the panels, from the one that holds a column on.
func (l *byteLinear) from(col int) []byte { return l.panels[col/tileCols*l.blocks*blockBytes:] }

// packBlock stores one block of one column, as signed bytes.
func (k *Kernels) packBlock(column, rounded []byte) {
	const (
		evenBytes = 0x00ff00ff
		signBits  = 0x80808080
		laneZero  = zeroPoint * block / 2
	)
	var sums uint32 // of both lanes, side by side
	for group := range block / 4 {
		four := binary.LittleEndian.Uint32(rounded[4*group:])
		sums += four&evenBytes + four>>8&evenBytes
		binary.LittleEndian.PutUint32(column[(group+1)*groupBytes:], four^signBits)
	}
	if k.wide {
		binary.LittleEndian.PutUint32(column, (2*laneZero-sums&0xffff-sums>>16)*zeroPoint)
		return
	}
	binary.LittleEndian.PutUint16(column, (laneZero-uint16(sums))*zeroPoint)
	binary.LittleEndian.PutUint16(column[2:], (laneZero-uint16(sums>>16))*zeroPoint)
}

func (l *byteLinear) Apply(out, in Matrix, s *Scratch) {
	k, rows, width := l.kernels, roundUp(in.rows, tileRows), l.blocks*block
	s.steps, s.bytes = grow(s.steps, rows*l.blocks), grow(s.bytes, rows*width)
	for row := range in.rows {
		clear(in.data[row*width:][in.cols:width]) // Leftovers would change the last step.
	}
	steps := s.steps[:in.rows*l.blocks]
	k.measure(steps, in.data[:in.rows*width])
	k.round(s.bytes, in.data[:in.rows*width], steps)
	span := k.span()
	for col := 0; col < len(l.bias); col += span {
		panel, scale, bias := l.from(col)[:span/tileCols*l.blocks*blockBytes], l.scale[col:][:span], l.bias[col:][:span]
		for row := 0; row < rows; row += tileRows {
			k.byteTile(out.tile(row, col, span), out.stride,
				s.bytes[row*width:][:tileRows*width], s.steps[row*l.blocks:][:tileRows*l.blocks], panel, scale, bias)
		}
	}
}
