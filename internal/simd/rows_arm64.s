// Each kernel computes what its namesake in portable.go does, by the method
// that gen/ explains for AVX2.

#include "go_asm.h"
#include "textflag.h"
#include "neon_arm64.h"

// REWIND starts a pass over x, with R0 as the cursor and R1 as the count left.
#define REWIND MOVD x_base+0(FP), R0; MOVD x_len+8(FP), R1

TEXT ·measureNEON(SB), NOSPLIT, $0-48
	MOVD steps_base+0(FP), R0
	MOVD steps_len+8(FP), R1
	MOVD x_base+24(FP), R2
	CBZ  R1, done
	SPLAT(178.0, F16, V16) // maxLength
	SPLAT(126.9, F17, V17) // maxPair
	SPLAT(1e-12, F18, V18) // minStep

block:
	ZERO(V4) // squares
	ZERO(V5) // widest pairs
	MOVD $const_block, R3

eight:
	VLD1.P 32(R2), [V0.S4, V1.S4]
	MULADD4(4, 0, 0)
	MULADD4(4, 1, 1)
	ABS4(0, 0)
	ABS4(1, 1)
	ADDPAIRS(0, 0, 1)
	MAX4(5, 5, 0)
	SUBS   $8, R3
	BGT    eight

	ADDPAIRS(4, 4, 4)
	SQRT4(4, 4)
	DIV4(4, 4, 16)
	DIV4(5, 5, 17)
	MAX4(4, 4, 5)
	MAX4(4, 4, 18)
	MAXLANES(4)
	FMOVS.P F4, 4(R0)
	SUBS    $1, R1
	BGT     block

done:
	RET

TEXT ·roundNEON(SB), NOSPLIT, $0-72
	MOVD  out_base+0(FP), R0
	MOVD  x_base+24(FP), R1
	MOVD  steps_base+48(FP), R2
	MOVD  steps_len+56(FP), R3
	CBZ   R3, done
	SPLAT(1.0, F16, V16)
	VMOVI $const_zeroPoint, V17.B16

block:
	VLD1R.P 4(R2), [V4.S4]
	DIV4(4, 16, 4)
	MOVD    $const_block, R4

sixteen:
	VLD1.P 64(R1), [V0.S4, V1.S4, V2.S4, V3.S4]
	MUL4(0, 0, 4); TOINT4(0, 0)
	MUL4(1, 1, 4); TOINT4(1, 1)
	MUL4(2, 2, 4); TOINT4(2, 2)
	MUL4(3, 3, 4); TOINT4(3, 3)
	VUZP1  V1.H8, V0.H8, V0.H8
	VUZP1  V3.H8, V2.H8, V2.H8
	VUZP1  V2.B16, V0.B16, V0.B16
	VEOR   V17.B16, V0.B16, V0.B16
	VST1.P [V0.B16], 16(R0)
	SUBS   $16, R4
	BGT    sixteen
	SUBS   $1, R3
	BGT    block

done:
	RET

// HORNER is one step of a polynomial in V1: to = coefficient + from × V1. The
// move is an ORR.
#define HORNER(to, from, coefficient) ENCODE(0x4EA01C00, to, coefficient, coefficient); MULADD4(to, from, 1)

TEXT ·geluNEON(SB), NOSPLIT, $0-24
	MOVD x_base+0(FP), R0
	MOVD x_len+8(FP), R1
	CBZ  R1, done
	SPLAT(5.3829750e-6, F16, V16)
	SPLAT(4.8890636e-5, F17, V17)
	SPLAT(3.8003575e-5, F18, V18)
	SPLAT(3.2776263e-3, F19, V19)
	SPLAT(2.1141006e-2, F20, V20)
	SPLAT(4.9867347e-2, F21, V21)
	SPLAT(1.0, F22, V22)
	SPLAT(10.0, F23, V23)
	SPLAT(0.5, F24, V24)
	ZERO(V25)

next:
	VLD1   (R0), [V0.S4]
	ABS4(1, 0)
	MIN4(1, 1, 23)
	HORNER(2, 16, 17)
	HORNER(3, 2, 18)
	HORNER(2, 3, 19)
	HORNER(3, 2, 20)
	HORNER(2, 3, 21)
	HORNER(3, 2, 22)
	MUL4(3, 3, 3)
	MUL4(3, 3, 3)
	MUL4(3, 3, 3)
	MUL4(3, 3, 3)
	DIV4(1, 1, 3)
	MAX4(0, 0, 25)
	MULSUB4(0, 1, 24)
	VST1.P [V0.S4], 16(R0)
	SUBS   $4, R1
	BGT    next

done:
	RET

TEXT ·softmaxNEON(SB), NOSPLIT, $0-24
	SPLAT(1.3333558e-3, F16, V16) // the Taylor series of 2ˣ
	SPLAT(9.6181291e-3, F17, V17)
	SPLAT(5.5504109e-2, F18, V18)
	SPLAT(0.24022651, F19, V19)
	SPLAT(0.69314718, F20, V20)
	SPLAT(1.0, F21, V21)
	SPLAT(-50.0, F22, V22)        // minExponent
	SPLAT(1.44269504, F23, V23)   // log₂ e
	REWIND
	VLD1 (R0), [V6.S4]

largest:
	VLD1.P 32(R0), [V0.S4, V1.S4]
	MAX4(0, 0, 1)
	MAX4(6, 6, 0)
	SUBS   $8, R1
	BGT    largest
	MAXLANES(6)
	ZERO(V7)
	REWIND

exponent:
	VLD1   (R0), [V1.S4]
	SUB4(1, 1, 6)
	MAX4(1, 1, 22)
	MUL4(1, 1, 23)
	TOINT4(4, 1)
	TOFLOAT4(5, 4)
	SUB4(1, 1, 5)
	HORNER(2, 16, 17)
	HORNER(3, 2, 18)
	HORNER(2, 3, 19)
	HORNER(3, 2, 20)
	HORNER(2, 3, 21)
	VSHL   $23, V4.S4, V4.S4
	VADD   V4.S4, V2.S4, V2.S4
	ADD4(7, 7, 2)
	VST1.P [V2.S4], 16(R0)
	SUBS   $4, R1
	BGT    exponent
	SUMLANES(7)
	DIV4(7, 21, 7)
	REWIND

scale:
	VLD1   (R0), [V0.S4, V1.S4]
	MUL4(0, 0, 7)
	MUL4(1, 1, 7)
	VST1.P [V0.S4, V1.S4], 32(R0)
	SUBS   $8, R1
	BGT    scale
	RET

TEXT ·addNormNEON(SB), NOSPLIT, $0-100
	REWIND
	CBZ    R1, done
	MOVD   residual_base+24(FP), R2
	MOVD   gain_base+48(FP), R3
	MOVD   bias_base+72(FP), R4
	FMOVS  epsilon+96(FP), F16
	VDUP   V16.S[0], V16.S4
	SCVTFS R1, F17
	VDUP   V17.S[0], V17.S4
	SPLAT(1.0, F18, V18)
	ZERO(V6)
	ZERO(V7)

mean:
	VLD1   (R0), [V0.S4]
	VLD1.P 16(R2), [V1.S4]
	ADD4(0, 0, 1)
	ADD4(6, 6, 0)
	VST1.P [V0.S4], 16(R0)
	SUBS   $4, R1
	BGT    mean
	SUMLANES(6)
	DIV4(6, 6, 17)
	REWIND

spread:
	VLD1.P 16(R0), [V0.S4]
	SUB4(0, 0, 6)
	MULADD4(7, 0, 0)
	SUBS   $4, R1
	BGT    spread
	SUMLANES(7)
	DIV4(7, 7, 17)
	ADD4(7, 7, 16)
	SQRT4(7, 7)
	DIV4(7, 18, 7)
	REWIND

scale:
	VLD1   (R0), [V0.S4]
	VLD1.P 16(R3), [V1.S4]
	VLD1.P 16(R4), [V2.S4]
	SUB4(0, 0, 6)
	MUL4(0, 0, 7)
	MULADD4(2, 0, 1)
	VST1.P [V2.S4], 16(R0)
	SUBS   $4, R1
	BGT    scale

done:
	RET
