// Command gen writes the AVX2 and AVX-512 kernels of package simd. Each computes
// what its namesake in portable.go does.
package main

import (
	"fmt"
	"math"

	asm "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These repeat constants of package simd, which cannot be imported before it
// is generated. Its tests fail if the two disagree.
const (
	tileRows    = 6
	block       = 64
	groupBytes  = 64
	blockBytes  = groupBytes + 16*block
	maxLength   = 178
	maxPair     = 126.9
	minStep     = 1e-12
	minExponent = -50
)

// vector is the size of a register in bytes.
const vector = 32

func main() {
	floatTile()
	byteTile()
	wideFloatTile()
	wideByteTile()
	measure()
	round()
	gelu()
	softmax()
	addNorm()
	asm.Generate()
}

func begin(name, signature string) { declare(name+"AVX2", signature) }

func declare(symbol, signature string) {
	asm.TEXT(symbol, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

func end() {
	asm.VZEROUPPER()
	asm.RET()
}

// base returns the start of a slice argument.
func base(name string) op.Mem { return op.Mem{Base: asm.Load(asm.Param(name).Base(), asm.GP64())} }

func length(name string) reg.Register { return asm.Load(asm.Param(name).Len(), asm.GP64()) }

func advance(m op.Mem, bytes int) { asm.ADDQ(op.U32(bytes), m.Base) }

// loop runs body with an index that goes from 0 up to limit.
func loop(label string, limit reg.Register, stride int, body func(i reg.Register)) {
	i := asm.GP64()
	asm.XORQ(i, i)
	asm.JMP(op.LabelRef(label + "_test"))
	asm.Label(label)
	body(i)
	asm.ADDQ(op.U32(stride), i)
	asm.Label(label + "_test")
	asm.CMPQ(i, limit)
	asm.JLT(op.LabelRef(label))
}

func zero() reg.VecVirtual {
	v := asm.YMM()
	asm.VXORPS(v, v, v)
	return v
}

func load(m op.Mem) reg.VecVirtual { return loadInto(asm.YMM(), m) }

func loadInto(v reg.VecVirtual, m op.Mem) reg.VecVirtual {
	asm.VMOVUPS(m, v)
	return v
}

func broadcast(from op.Op) reg.VecVirtual { return broadcastInto(asm.YMM(), from) }

func broadcastInto(v reg.VecVirtual, from op.Op) reg.VecVirtual {
	asm.VBROADCASTSS(from, v)
	return v
}

// words declares read-only data.
func words(name string, values ...uint32) op.Mem {
	data := asm.GLOBL(name, asm.RODATA|asm.NOPTR)
	for i, v := range values {
		asm.DATA(4*i, op.U32(v))
	}
	return data
}

// constants returns a function that loads a number into every lane of a new
// register. The prefix keeps each kernel's data apart.
func constants(prefix string) func(float32) reg.VecVirtual {
	count := 0
	return func(value float32) reg.VecVirtual {
		count++
		return broadcast(words(fmt.Sprint(prefix, count), math.Float32bits(value)))
	}
}

// Orders for VPERMILPS.
const (
	swapNeighbours = op.U8(0b10_11_00_01)
	swapPairs      = op.U8(0b01_00_11_10)
)

type instruction func(...op.Op)

// foldHalves combines each lane with its twin in the other half.
func foldHalves(combine instruction, v reg.VecVirtual) {
	other := asm.YMM()
	asm.VPERM2F128(op.U8(1), v, v, other)
	combine(other, v, v)
}

func fold(combine instruction, order op.U8, v reg.VecVirtual) {
	other := asm.YMM()
	asm.VPERMILPS(order, v, other)
	combine(other, v, v)
}

// reduce leaves the combination of all lanes in every lane.
func reduce(combine instruction, v reg.VecVirtual) {
	foldHalves(combine, v)
	fold(combine, swapPairs, v)
	fold(combine, swapNeighbours, v)
}
