package main

import (
	"math"

	asm "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// polynomial loads coefficients, highest power first, and returns a function
// that evaluates them.
func polynomial(constant func(float32) reg.VecVirtual, coefficients ...float32) func(x reg.VecVirtual) reg.VecVirtual {
	var loaded []reg.VecVirtual
	for _, c := range coefficients {
		loaded = append(loaded, constant(c))
	}
	return func(x reg.VecVirtual) reg.VecVirtual {
		y := asm.YMM()
		asm.VMOVAPS(loaded[0], y)
		for _, c := range loaded[1:] {
			asm.VFMADD213PS(c, x, y)
		}
		return y
	}
}

// gelu computes max(x, 0) - |x|/2 × erfc(|x|/√2). Formula 7.1.28 of Abramowitz
// and Stegun gives erfc as p⁻¹⁶ for a polynomial p, to within 3e-7.
func gelu() {
	begin("gelu", "func(x []float32)")
	x, constant := base("x"), constants("gelu")
	const r = 1 / math.Sqrt2
	p := polynomial(constant, 0.0000430638/8, 0.0002765672*r/4, 0.0001520143/4, 0.0092705272*r/2, 0.0422820123/2, 0.0705230784*r, 1)
	magnitude, limit, half, nothing := broadcast(words("geluMagnitude", 1<<31-1)), constant(10), constant(0.5), zero()
	loop("next", length("x"), 8, func(i reg.Register) {
		v, size := load(x.Idx(i, 4)), asm.YMM()
		asm.VANDPS(magnitude, v, size)
		asm.VMINPS(limit, size, size)
		power := p(size)
		for range 4 {
			asm.VMULPS(power, power, power)
		}
		asm.VDIVPS(power, size, size)
		asm.VMAXPS(nothing, v, v)
		asm.VFNMADD231PS(half, size, v)
		asm.VMOVUPS(v, x.Idx(i, 4))
	})
	end()
}

func softmax() {
	begin("softmax", "func(x []float32)")
	x, n, constant := base("x"), length("x"), constants("softmax")
	largest := load(x)
	loop("largest", n, 16, func(i reg.Register) {
		v := load(x.Idx(i, 4))
		asm.VMAXPS(x.Idx(i, 4).Offset(vector), v, v)
		asm.VMAXPS(v, largest, largest)
	})
	reduce(asm.VMAXPS, largest)

	sum, exp := zero(), exponential(constant)
	loop("exponent", n, 8, func(i reg.Register) {
		v := load(x.Idx(i, 4))
		asm.VSUBPS(largest, v, v)
		v = exp(v)
		asm.VADDPS(v, sum, sum)
		asm.VMOVUPS(v, x.Idx(i, 4))
	})
	reduce(asm.VADDPS, sum)

	asm.VDIVPS(sum, constant(1), sum)
	loop("scale", n, 16, func(i reg.Register) {
		for half := range 2 {
			v, at := asm.YMM(), x.Idx(i, 4).Offset(half*vector)
			asm.VMULPS(at, sum, v)
			asm.VMOVUPS(v, at)
		}
	})
	end()
}

// exponential computes eˣ as 2ⁿ × 2ᶠ, for whole n and |f| ≤ ½. Adding 1.5 × 2²³
// rounds to n and leaves it in the low bits, ready to join the exponent.
func exponential(constant func(float32) reg.VecVirtual) func(reg.VecVirtual) reg.VecVirtual {
	const l = math.Ln2
	taylor := polynomial(constant, l*l*l*l*l/120, l*l*l*l/24, l*l*l/6, l*l/2, l, 1)
	floor, log2e, rounder := constant(minExponent), constant(math.Log2E), constant(3<<22)
	return func(x reg.VecVirtual) reg.VecVirtual {
		bits, whole := asm.YMM(), asm.YMM()
		asm.VMAXPS(floor, x, x)
		asm.VMOVAPS(rounder, bits)
		asm.VFMADD231PS(log2e, x, bits)
		asm.VSUBPS(rounder, bits, whole)
		asm.VFMSUB213PS(whole, log2e, x)
		y := taylor(x)
		asm.VPSLLD(op.U8(23), bits, bits)
		asm.VPADDD(bits, y, y)
		return y
	}
}

func addNorm() {
	begin("addNorm", "func(x, residual, gain, bias []float32, epsilon float32)")
	x, residual, gain, bias, n := base("x"), base("residual"), base("gain"), base("bias"), length("x")
	count, mean, spread := zero(), zero(), zero()
	asm.VCVTSI2SSQ(n, count.AsX(), count.AsX())
	asm.VBROADCASTSS(count.AsX(), count)
	loop("mean", n, 8, func(i reg.Register) {
		v := load(x.Idx(i, 4))
		asm.VADDPS(residual.Idx(i, 4), v, v)
		asm.VADDPS(v, mean, mean)
		asm.VMOVUPS(v, x.Idx(i, 4))
	})
	reduce(asm.VADDPS, mean)
	asm.VDIVPS(count, mean, mean)

	loop("spread", n, 8, func(i reg.Register) {
		v := asm.YMM()
		asm.VSUBPS(x.Idx(i, 4), mean, v)
		asm.VFMADD231PS(v, v, spread)
	})
	reduce(asm.VADDPS, spread)
	asm.VDIVPS(count, spread, spread)
	epsilon, err := asm.Param("epsilon").Resolve()
	if err != nil {
		panic(err)
	}
	asm.VADDPS(broadcast(epsilon.Addr), spread, spread)
	asm.VSQRTPS(spread, spread)
	asm.VDIVPS(spread, constants("addNorm")(1), spread)

	loop("scale", n, 8, func(i reg.Register) {
		v, g := load(x.Idx(i, 4)), asm.YMM()
		asm.VSUBPS(mean, v, v)
		asm.VMULPS(gain.Idx(i, 4), spread, g)
		asm.VFMADD213PS(bias.Idx(i, 4), g, v)
		asm.VMOVUPS(v, x.Idx(i, 4))
	})
	end()
}
