#include "textflag.h"

// Go's assembler has no names for these. The arguments are register numbers.
#define SXTL(n, d) WORD $(0x0F08A400 | n<<5 | d)
#define SXTL2(n, d) WORD $(0x4F08A400 | n<<5 | d)
#define SMLAL(m, n, d) WORD $(0x0E608000 | m<<16 | n<<5 | d)
#define SMLAL2(m, n, d) WORD $(0x4E608000 | m<<16 | n<<5 | d)

// func kernel(query []int16, rows []int8, products []int32)
TEXT ·kernel(SB), NOSPLIT, $0-72
	MOVD rows_base+24(FP), R0
	MOVD products_base+48(FP), R1
	MOVD products_len+56(FP), R2

row:
	MOVD query_base+0(FP), R3
	MOVD query_len+8(FP), R4
	VEOR V16.B16, V16.B16, V16.B16
	VEOR V17.B16, V17.B16, V17.B16
	VEOR V18.B16, V18.B16, V18.B16
	VEOR V19.B16, V19.B16, V19.B16

sixteen:
	VLD1.P 16(R0), [V0.B16]
	VLD1.P 32(R3), [V2.H8, V3.H8]
	SXTL(0, 4)
	SXTL2(0, 5)
	SMLAL(2, 4, 16)
	SMLAL2(2, 4, 17)
	SMLAL(3, 5, 18)
	SMLAL2(3, 5, 19)
	SUBS   $16, R4
	BNE    sixteen

	VADD   V17.S4, V16.S4, V16.S4
	VADD   V19.S4, V18.S4, V18.S4
	VADD   V18.S4, V16.S4, V16.S4
	VADDV  V16.S4, V16
	VST1.P V16.S[0], 4(R1)
	SUBS   $1, R2
	BNE    row
	RET
