package simd

import "golang.org/x/sys/cpu"

//go:generate go run ./gen -out avx_amd64.s -stubs avx_amd64.go -pkg simd

func native() []*Kernels {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	avx2 := Kernels{
		Name: "avx2", floatTile: floatTileAVX2, byteTile: byteTileAVX2,
		measure: measureAVX2, round: roundAVX2, gelu: geluAVX2, softmax: softmaxAVX2, addNorm: addNormAVX2,
	}
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512VNNI {
		return []*Kernels{&avx2}
	}
	avx512 := avx2
	avx512.Name, avx512.wide, avx512.floatTile, avx512.byteTile = "avx512", true, floatTileAVX512, byteTileAVX512
	return []*Kernels{&avx512, &avx2}
}
