package simd

import "golang.org/x/sys/cpu"

func native() []*Kernels {
	k := &Kernels{
		Name: "neon", floatTile: floatTileNEON,
		measure: measureNEON, round: roundNEON, gelu: geluNEON, softmax: softmaxNEON, addNorm: addNormNEON,
	}
	if cpu.ARM64.HasASIMDDP {
		k.byteTile = byteTileNEON
	}
	return []*Kernels{k}
}

//go:noescape
func floatTileNEON(out []float32, outStride int, in []float32, inStride int, panel, bias []float32)

//go:noescape
func byteTileNEON(out []float32, outStride int, in []byte, steps []float32, panel []byte, scale, bias []float32)

//go:noescape
func measureNEON(steps, x []float32)

//go:noescape
func roundNEON(out []byte, x, steps []float32)

//go:noescape
func geluNEON(x []float32)

//go:noescape
func softmaxNEON(x []float32)

//go:noescape
func addNormNEON(x, residual, gain, bias []float32, epsilon float32)
