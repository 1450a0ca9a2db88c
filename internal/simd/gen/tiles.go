package main

import (
	asm "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	floatTileSignature = "func(out []float32, outStride int, in []float32, inStride int, panel, bias []float32)"
	byteTileSignature  = "func(out []float32, outStride int, in []byte, steps []float32, panel []byte, scale, bias []float32)"
)

// tile is 6 rows, two registers a row.
type tile [tileRows][2]reg.VecVirtual

// newTile starts every row from the same 64 bytes.
func newTile(start op.Mem) (t tile) {
	for row := range t {
		t[row] = [2]reg.VecVirtual{load(start), load(start.Offset(vector))}
	}
	return t
}

// rows addresses six rows with two pointers and a stride in bytes.
type rows struct {
	upper, lower op.Mem
	stride       reg.Register
}

func newRows(name string, stride reg.Register) rows {
	r := rows{upper: base(name), lower: op.Mem{Base: asm.GP64()}, stride: stride}
	asm.LEAQ(r.upper.Idx(stride, 2), r.lower.Base)
	asm.ADDQ(stride, r.lower.Base)
	return r
}

func floatRows(name string) rows {
	stride := asm.Load(asm.Param(name+"Stride"), asm.GP64())
	asm.SHLQ(op.U8(2), stride)
	return newRows(name, stride)
}

func (r rows) at(row, offset int) op.Mem {
	m := [2]op.Mem{r.upper, r.lower}[row/3].Offset(offset)
	if row%3 == 0 {
		return m
	}
	return m.Idx(r.stride, uint8(row%3))
}

func (r rows) advance(bytes int) {
	advance(r.upper, bytes)
	advance(r.lower, bytes)
}

func floatTile() {
	begin("floatTile", floatTileSignature)
	in, panel, sums := floatRows("in"), base("panel"), newTile(base("bias"))
	loop("input", length("panel"), 16, func(i reg.Register) {
		left, right := load(panel.Idx(i, 4)), load(panel.Idx(i, 4).Offset(vector))
		for row, sum := range sums {
			x := broadcast(in.at(row, 0))
			asm.VFMADD231PS(left, x, sum[0])
			asm.VFMADD231PS(right, x, sum[1])
		}
		in.advance(4)
	})
	out := floatRows("out")
	for row, sum := range sums {
		asm.VMOVUPS(sum[0], out.at(row, 0))
		asm.VMOVUPS(sum[1], out.at(row, vector))
	}
	end()
}

// byteRows returns the quantized inputs, their steps, and the blocks in a row.
func byteRows() (in, steps rows, blocks reg.Register) {
	blocks = asm.GP64()
	asm.Comment("Divide by the number of rows.")
	asm.IMUL3Q(op.U32(1<<16/tileRows+1), length("steps"), blocks)
	asm.SHRQ(op.U8(16), blocks)
	inStride, stepStride := asm.GP64(), asm.GP64()
	asm.IMUL3Q(op.U32(block), blocks, inStride)
	asm.IMUL3Q(op.U32(4), blocks, stepStride)
	return newRows("in", inStride), newRows("steps", stepStride), blocks
}

// prefetcher returns a function that asks for the weights that the next call reads in
// place of these. A question has so few rows that it would otherwise mostly wait for memory.
func prefetcher() func(weights op.Mem) {
	ahead := length("panel")
	return func(weights op.Mem) { asm.PREFETCHT1(weights.Idx(ahead, 1)) }
}

// byteTile sums each block in 16-bit lanes, as quantized.go explains. Those
// fill the registers, so the running totals live on the stack.
func byteTile() {
	begin("byteTile", byteTileSignature)
	in, steps, blocks := byteRows()
	panel, totals, ones := base("panel"), zeroedTotals(), words("ones", 0x00010001)
	prefetch := prefetcher()

	loop("block", blocks, 1, func(reg.Register) {
		lanes := newTile(panel)
		for group := range block / 4 {
			weights := panel.Offset((group + 1) * groupBytes)
			prefetch(weights)
			multiplyGroup(lanes, in, 4*group, weights)
		}
		widen := broadcast(ones)
		for row := range lanes {
			step := broadcast(steps.at(row, 0))
			for half, v := range lanes[row] {
				total := totals.Offset((2*row + half) * vector)
				asm.VPMADDWD(widen, v, v)
				asm.VCVTDQ2PS(v, v)
				asm.VFMADD213PS(total, step, v)
				asm.VMOVUPS(v, total)
			}
		}
		in.advance(block)
		steps.advance(4)
		advance(panel, blockBytes)
	})
	storeScaled(totals)
	end()
}

// zeroedTotals returns room for a tile on the stack, aligned to a register.
func zeroedTotals() op.Mem {
	totals, nothing := op.Mem{Base: asm.GP64()}, zero()
	asm.LEAQ(asm.AllocLocal((2*tileRows+1)*vector).Offset(vector-1), totals.Base)
	asm.ANDQ(op.I8(-vector), totals.Base)
	for i := range 2 * tileRows {
		asm.VMOVUPS(nothing, totals.Offset(i*vector))
	}
	return totals
}

// multiplyGroup adds the products of four inputs of each row.
func multiplyGroup(lanes tile, in rows, offset int, weights op.Mem) {
	left, right := load(weights), load(weights.Offset(vector))
	for row, lane := range lanes {
		x, product := asm.YMM(), asm.YMM()
		asm.VPBROADCASTD(in.at(row, offset), x)
		asm.VPMADDUBSW(left, x, product)
		asm.VPMADDUBSW(right, x, x)
		asm.VPADDW(product, lane[0], lane[0])
		asm.VPADDW(x, lane[1], lane[1])
	}
}

func storeScaled(totals op.Mem) {
	out, scales, biases := floatRows("out"), base("scale"), base("bias")
	for half := range 2 {
		scale, bias := load(scales.Offset(half*vector)), load(biases.Offset(half*vector))
		for row := range tileRows {
			v := load(totals.Offset((2*row + half) * vector))
			asm.VFMADD213PS(bias, scale, v)
			asm.VMOVUPS(v, out.at(row, half*vector))
		}
	}
}
