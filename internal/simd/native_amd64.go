package simd

import "golang.org/x/sys/cpu"

//go:generate go run ./gen -out avx2_amd64.s -stubs avx2_amd64.go -pkg simd

func native() *Kernels {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	return &Kernels{
		Name: "avx2", floatTile: floatTileAVX2, byteTile: byteTileAVX2,
		measure: measureAVX2, round: roundAVX2, gelu: geluAVX2, softmax: softmaxAVX2, addNorm: addNormAVX2,
	}
}
