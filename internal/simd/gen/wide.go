package main

import (
	asm "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The AVX-512 tiles span two panels, with one register for a row of each.
const wideVector = 64

func loadWide(m op.Mem) reg.VecVirtual { return loadInto(asm.ZMM(), m) }

func broadcastWide(m op.Mem) reg.VecVirtual { return broadcastInto(asm.ZMM(), m) }

func newWideTile(left, right op.Mem) (t tile) {
	for row := range t {
		t[row] = [2]reg.VecVirtual{loadWide(left), loadWide(right)}
	}
	return t
}

// halves returns the two panels of the argument panel, and the length of one.
func halves(elementSize uint8) (left, right op.Mem, size reg.Register) {
	left, right, size = base("panel"), op.Mem{Base: asm.GP64()}, length("panel")
	asm.SHRQ(op.U8(1), size)
	asm.LEAQ(left.Idx(size, elementSize), right.Base)
	return left, right, size
}

func storeWide(t tile) {
	out := floatRows("out")
	for row := range t {
		asm.VMOVUPS(t[row][0], out.at(row, 0))
		asm.VMOVUPS(t[row][1], out.at(row, wideVector))
	}
}

func wideFloatTile() {
	declare("floatTileAVX512", floatTileSignature)
	in, bias := floatRows("in"), base("bias")
	left, right, size := halves(4)
	sums := newWideTile(bias, bias.Offset(wideVector))
	loop("input", size, 16, func(i reg.Register) {
		l, r := loadWide(left.Idx(i, 4)), loadWide(right.Idx(i, 4))
		for row, sum := range sums {
			x := broadcastWide(in.at(row, 0))
			asm.VFMADD231PS(l, x, sum[0])
			asm.VFMADD231PS(r, x, sum[1])
		}
		in.advance(4)
	})
	storeWide(sums)
	end()
}

// wideByteTile sums straight into 32 bits with VNNI, and has registers enough for the totals.
func wideByteTile() {
	declare("byteTileAVX512", byteTileSignature)
	in, steps, blocks := byteRows()
	left, right, _ := halves(1)
	prefetch := prefetcher()
	var totals tile
	for row := range totals {
		for half := range 2 {
			v := asm.ZMM()
			asm.VPXORD(v, v, v)
			totals[row][half] = v
		}
	}
	loop("block", blocks, 1, func(reg.Register) {
		sums := newWideTile(left, right)
		for group := range block / 4 {
			at := (group + 1) * groupBytes
			prefetch(left.Offset(at))
			prefetch(right.Offset(at))
			l, r := loadWide(left.Offset(at)), loadWide(right.Offset(at))
			for row, sum := range sums {
				x := broadcastWide(in.at(row, 4*group))
				asm.VPDPBUSD(l, x, sum[0])
				asm.VPDPBUSD(r, x, sum[1])
			}
		}
		for row := range sums {
			step := broadcastWide(steps.at(row, 0))
			for half, v := range sums[row] {
				asm.VCVTDQ2PS(v, v)
				asm.VFMADD231PS(v, step, totals[row][half])
			}
		}
		in.advance(block)
		steps.advance(4)
		advance(left, blockBytes)
		advance(right, blockBytes)
	})
	scales, biases := base("scale"), base("bias")
	for half := range 2 {
		scale, bias := loadWide(scales.Offset(half*wideVector)), loadWide(biases.Offset(half*wideVector))
		for row := range totals {
			asm.VFMADD213PS(bias, scale, totals[row][half])
		}
	}
	storeWide(totals)
	end()
}
