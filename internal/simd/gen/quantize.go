package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/reg"
)

func measure() {
	begin("measure", "func(steps, x []float32)")
	steps, x, constant := base("steps"), base("x"), constants("measure")
	magnitude := broadcast(words("measureMagnitude", 1<<31-1))
	perLength, perPair, smallest := constant(1.0/maxLength), constant(1/maxPair), constant(minStep)
	loop("block", length("steps"), 1, func(b reg.Register) {
		squares, widest := zero(), zero()
		for i := range block / 8 {
			v := asm.YMM()
			asm.VANDPS(x.Offset(i*vector), magnitude, v)
			asm.VFMADD231PS(v, v, squares)
			fold(asm.VADDPS, swapNeighbours, v)
			asm.VMAXPS(v, widest, widest)
		}
		foldHalves(asm.VADDPS, squares)
		fold(asm.VADDPS, swapNeighbours, squares)
		asm.VSQRTPS(squares, squares)
		asm.VMULPS(perLength, squares, squares)
		asm.VMULPS(perPair, widest, widest)
		asm.VMAXPS(squares, widest, widest)
		foldHalves(asm.VMAXPS, widest)
		fold(asm.VMAXPS, swapPairs, widest)
		asm.VMAXPS(smallest, widest, widest)
		asm.VMOVSS(widest.AsX(), steps.Idx(b, 4))
		advance(x, 4*block)
	})
	end()
}

func round() {
	begin("round", "func(out []byte, x, steps []float32)")
	out, x, steps := base("out"), base("x"), base("steps")
	one, zeroPoint := constants("round")(1), broadcast(words("zeroPoint", 0x80808080))
	// Packing works within halves, and this order undoes its interleaving.
	order := load(words("order", 0, 4, 1, 5, 2, 6, 3, 7))
	loop("block", length("steps"), 1, func(b reg.Register) {
		inverse := broadcast(steps.Idx(b, 4))
		asm.VDIVPS(inverse, one, inverse)
		for half := range block / vector {
			var v [4]reg.VecVirtual
			for i := range v {
				v[i] = asm.YMM()
				asm.VMULPS(x.Offset((4*half+i)*vector), inverse, v[i])
				asm.VCVTPS2DQ(v[i], v[i])
			}
			asm.VPACKSSDW(v[1], v[0], v[0])
			asm.VPACKSSDW(v[3], v[2], v[2])
			asm.VPACKSSWB(v[2], v[0], v[0])
			asm.VPERMD(v[0], order, v[0])
			asm.VPXOR(zeroPoint, v[0], v[0])
			asm.VMOVDQU(v[0], out.Offset(half*vector))
		}
		advance(x, 4*block)
		advance(out, block)
	})
	end()
}
