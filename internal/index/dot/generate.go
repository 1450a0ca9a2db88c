//go:build ignore

// This program writes the AVX2 kernel.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// ahead is how far in front of the scan memory is requested. The processor's
// own prefetcher stops at every page boundary.
const ahead = 2048

func main() {
	TEXT("avx2", NOSPLIT, "func(query []int16, rows []int8, products []int32)")
	Pragma("noescape")
	Doc("avx2 needs at least one product, and a query of one or more whole blocks.")
	query := Load(Param("query").Base(), GP64())
	stride := Load(Param("query").Len(), GP64())
	row := Load(Param("rows").Base(), GP64())
	product := Load(Param("products").Base(), GP64())
	left := Load(Param("products").Len(), GP64())

	Label("row")
	sums, i := []reg.VecVirtual{YMM(), YMM()}, GP64()
	for _, sum := range sums {
		VPXOR(sum, sum, sum)
	}
	XORQ(i, i)

	Label("block")
	PREFETCHT0(Mem{Base: row, Disp: ahead})
	for half, sum := range sums {
		wide := YMM()
		VPMOVSXBW(Mem{Base: row, Disp: 16 * half}, wide)
		VPMADDWD(Mem{Base: query, Index: i, Scale: 2, Disp: 32 * half}, wide, wide)
		VPADDD(wide, sum, sum)
	}
	ADDQ(Imm(32), row)
	ADDQ(Imm(32), i)
	CMPQ(i, stride)
	JB(LabelRef("block"))

	VPADDD(sums[1], sums[0], sums[0])
	VMOVD(addLanes(sums[0]), Mem{Base: product})
	ADDQ(Imm(4), product)
	DECQ(left)
	JNZ(LabelRef("row"))
	VZEROUPPER()
	RET()
	Generate()
}

// addLanes returns a register whose lowest lane is the sum of all eight.
func addLanes(lanes reg.VecVirtual) reg.Register {
	sum, other := lanes.AsX(), XMM()
	VEXTRACTI128(Imm(1), lanes, other)
	VPADDD(other, sum, sum)
	for _, order := range []uint64{0b01_00_11_10, 0b10_11_00_01} {
		VPSHUFD(Imm(order), sum, other)
		VPADDD(other, sum, sum)
	}
	return sum
}
