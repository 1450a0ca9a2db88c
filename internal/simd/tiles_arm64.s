#include "go_asm.h"
#include "textflag.h"
#include "neon_arm64.h"

// A row of a tile is four registers, named here by the number of the first.
// V0 to V3 hold the weights.

#define FLOATROW(sums, x) MULADD4(sums, 0, x); MULADD4(sums+1, 1, x); MULADD4(sums+2, 2, x); MULADD4(sums+3, 3, x)

TEXT ·floatTileNEON(SB), NOSPLIT, $0-112
	MOVD in_base+32(FP), R0
	MOVD inStride+56(FP), R6
	ADD  R6<<2, R0, R1
	ADD  R6<<2, R1, R2
	ADD  R6<<2, R2, R3
	ADD  R6<<2, R3, R4
	ADD  R6<<2, R4, R5
	MOVD panel_base+64(FP), R6
	MOVD panel_len+72(FP), R7
	MOVD bias_base+88(FP), R8
	VLD1 (R8), [V8.S4, V9.S4, V10.S4, V11.S4]
	VLD1 (R8), [V12.S4, V13.S4, V14.S4, V15.S4]
	VLD1 (R8), [V16.S4, V17.S4, V18.S4, V19.S4]
	VLD1 (R8), [V20.S4, V21.S4, V22.S4, V23.S4]
	VLD1 (R8), [V24.S4, V25.S4, V26.S4, V27.S4]
	VLD1 (R8), [V28.S4, V29.S4, V30.S4, V31.S4]

input:
	VLD1.P  64(R6), [V0.S4, V1.S4, V2.S4, V3.S4]
	VLD1R.P 4(R0), [V4.S4]
	VLD1R.P 4(R1), [V5.S4]
	VLD1R.P 4(R2), [V6.S4]
	FLOATROW(8, 4)
	FLOATROW(12, 5)
	FLOATROW(16, 6)
	VLD1R.P 4(R3), [V7.S4]
	VLD1R.P 4(R4), [V4.S4]
	VLD1R.P 4(R5), [V5.S4]
	FLOATROW(20, 7)
	FLOATROW(24, 4)
	FLOATROW(28, 5)
	SUBS    $const_tileCols, R7
	BGT     input

	MOVD   out_base+0(FP), R0
	MOVD   outStride+24(FP), R1
	LSL    $2, R1
	VST1.P [V8.S4, V9.S4, V10.S4, V11.S4], (R0)(R1)
	VST1.P [V12.S4, V13.S4, V14.S4, V15.S4], (R0)(R1)
	VST1.P [V16.S4, V17.S4, V18.S4, V19.S4], (R0)(R1)
	VST1.P [V20.S4, V21.S4, V22.S4, V23.S4], (R0)(R1)
	VST1.P [V24.S4, V25.S4, V26.S4, V27.S4], (R0)(R1)
	VST1   [V28.S4, V29.S4, V30.S4, V31.S4], (R0)
	RET

#define ZEROROW(a, b, c, d) ZERO(a); ZERO(b); ZERO(c); ZERO(d)
#define BYTEROW(dots, x, i) DOT4(dots, 0, x, i); DOT4(dots+1, 1, x, i); DOT4(dots+2, 2, x, i); DOT4(dots+3, 3, x, i)

// GROUP multiplies the i-th four inputs of V4, V5 and V6.
#define GROUP(i) \
	VLD1.P 64(R9), [V0.B16, V1.B16, V2.B16, V3.B16]; \
	BYTEROW(8, 4, i); BYTEROW(12, 5, i); BYTEROW(16, 6, i)

// FLUSH adds a block's dot products, times its step, to the totals.
#define FLUSH1(dots, step) TOFLOAT4(dots, dots); MULADD4(dots+12, dots, step)
#define FLUSH(dots, step) FLUSH1(dots, step); FLUSH1(dots+1, step); FLUSH1(dots+2, step); FLUSH1(dots+3, step)

// STORE writes a row of totals, times the scale in V0 to V3, plus the bias.
#define STORE(totals) \
	VLD1 (R13), [V8.S4, V9.S4, V10.S4, V11.S4]; \
	MULADD4(8, 0, totals); MULADD4(9, 1, totals+1); MULADD4(10, 2, totals+2); MULADD4(11, 3, totals+3); \
	VST1.P [V8.S4, V9.S4, V10.S4, V11.S4], (R6)(R7)

// Three rows at a time leave room for both the dot products of a block (V8 to
// V19) and the totals (V20 to V31). SDOT takes signed bytes and sums in 32 bits,
// so the zero point is taken off and the panel's starting lanes are skipped.
TEXT ·byteTileNEON(SB), NOSPLIT, $0-152
	MOVD  out_base+0(FP), R6
	MOVD  outStride+24(FP), R7
	LSL   $2, R7
	MOVD  in_base+32(FP), R2
	MOVD  steps_base+56(FP), R5
	MOVD  steps_len+64(FP), R8
	MOVD  $const_tileRows, R14
	UDIV  R14, R8                  // blocks in a row
	MOVD  scale_base+104(FP), R12
	MOVD  bias_base+128(FP), R13
	VMOVI $const_zeroPoint, V7.B16

rows:
	// Each pass starts where the last row of the one before ended.
	MOVD R2, R0
	ADD  R8<<6, R0, R1
	ADD  R8<<6, R1, R2
	MOVD R5, R3
	ADD  R8<<2, R3, R4
	ADD  R8<<2, R4, R5
	MOVD panel_base+80(FP), R9
	MOVD R8, R10
	ZEROROW(V20, V21, V22, V23)
	ZEROROW(V24, V25, V26, V27)
	ZEROROW(V28, V29, V30, V31)

block:
	ADD  $const_groupBytes, R9
	MOVD $const_block, R11
	ZEROROW(V8, V9, V10, V11)
	ZEROROW(V12, V13, V14, V15)
	ZEROROW(V16, V17, V18, V19)

sixteen:
	VLD1.P 16(R0), [V4.B16]
	VLD1.P 16(R1), [V5.B16]
	VLD1.P 16(R2), [V6.B16]
	VEOR   V7.B16, V4.B16, V4.B16
	VEOR   V7.B16, V5.B16, V5.B16
	VEOR   V7.B16, V6.B16, V6.B16
	GROUP(0)
	GROUP(1)
	GROUP(2)
	GROUP(3)
	SUBS   $16, R11
	BGT    sixteen

	VLD1R.P 4(R3), [V4.S4]
	VLD1R.P 4(R4), [V5.S4]
	VLD1R.P 4(R5), [V6.S4]
	FLUSH(8, 4)
	FLUSH(12, 5)
	FLUSH(16, 6)
	SUBS    $1, R10
	BGT     block

	VLD1 (R12), [V0.S4, V1.S4, V2.S4, V3.S4]
	STORE(20)
	STORE(24)
	STORE(28)
	SUBS $3, R14
	BGT  rows
	RET
