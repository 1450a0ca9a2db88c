package simd

import (
	"math"
	"slices"
)

// Portable returns the kernels in plain Go, which define what the others do.
func Portable() *Kernels {
	return &Kernels{
		Name: "portable", floatTile: floatTile, byteTile: byteTile,
		measure: measure, round: round, gelu: gelu, softmax: softmax, addNorm: addNorm,
	}
}

func floatTile(out []float32, outStride int, in []float32, inStride int, panel, bias []float32) {
	for row := range tileRows {
		inputs := in[row*inStride:][:len(panel)/tileCols]
		for col := 0; col < tileCols; col += 4 {
			a, b, c, d := bias[col], bias[col+1], bias[col+2], bias[col+3]
			for i, x := range inputs {
				w := (*[4]float32)(panel[i*tileCols+col:])
				a, b, c, d = a+x*w[0], b+x*w[1], c+x*w[2], d+x*w[3]
			}
			*(*[4]float32)(out[row*outStride+col:]) = [4]float32{a, b, c, d}
		}
	}
}

func byteTile(out []float32, outStride int, in []byte, steps []float32, panel []byte, scale, bias []float32) {
	blocks := len(steps) / tileRows
	for row := range tileRows {
		var sums [tileCols]float32
		for b := range blocks {
			at := row*blocks + b
			for col, dot := range blockDots((*[block]byte)(in[at*block:]), (*[blockBytes]byte)(panel[b*blockBytes:])) {
				sums[col] += float32(dot) * steps[at]
			}
		}
		for col, sum := range sums {
			out[row*outStride+col] = sum*scale[col] + bias[col]
		}
	}
}

func blockDots(in *[block]byte, panel *[blockBytes]byte) (dots [tileCols]int32) {
	for i := 0; i < block; i += 4 {
		a, b, c, d := int32(in[i])-zeroPoint, int32(in[i+1])-zeroPoint, int32(in[i+2])-zeroPoint, int32(in[i+3])-zeroPoint
		w := (*[groupBytes]byte)(panel[groupBytes+i*tileCols:])
		for j := 0; j < groupBytes-3; j += 4 {
			dots[j/4] += a*int32(int8(w[j])) + b*int32(int8(w[j+1])) + c*int32(int8(w[j+2])) + d*int32(int8(w[j+3]))
		}
	}
	return dots
}

func measure(steps, x []float32) {
	for b := range steps {
		var squares [2]float64
		var widest float64
		for pair := range block / 2 {
			u, v := float64(x[b*block+2*pair]), float64(x[b*block+2*pair+1])
			squares[pair%2] += u*u + v*v
			widest = max(widest, math.Abs(u)+math.Abs(v))
		}
		steps[b] = float32(max(math.Sqrt(max(squares[0], squares[1]))/maxLength, widest/maxPair, minStep))
	}
}

func round(out []byte, x, steps []float32) {
	for b, step := range steps {
		inverse := 1 / step
		for i := b * block; i < (b+1)*block; i++ {
			out[i] = byte(int(math.RoundToEven(float64(x[i]*inverse))) + zeroPoint)
		}
	}
}

func gelu(x []float32) {
	for i, v := range x {
		x[i] = v / 2 * float32(1+math.Erf(float64(v)/math.Sqrt2))
	}
}

func softmax(x []float32) {
	largest := slices.Max(x)
	var sum float32
	for i, v := range x {
		x[i] = float32(math.Exp(float64(max(v-largest, minExponent))))
		sum += x[i]
	}
	for i := range x {
		x[i] /= sum
	}
}

// minExponent keeps softmax clear of denormal numbers, which are slow.
const minExponent = -50

func addNorm(x, residual, gain, bias []float32, epsilon float32) {
	var mean, variance float32
	for i := range x {
		x[i] += residual[i]
		mean += x[i]
	}
	mean /= float32(len(x))
	for _, v := range x {
		variance += (v - mean) * (v - mean)
	}
	inverse := float32(1 / math.Sqrt(float64(variance/float32(len(x))+epsilon)))
	for i, v := range x {
		x[i] = (v-mean)*inverse*gain[i] + bias[i]
	}
}
