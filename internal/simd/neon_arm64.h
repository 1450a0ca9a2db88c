// Go's assembler has no names for most NEON arithmetic, so these macros encode
// it. Arguments are register numbers, in Arm's order: the destination first.
// Each works on four 32-bit lanes.

#define ENCODE(op, d, n, m) WORD $((op) | (m)<<16 | (n)<<5 | (d))

#define ADD4(d, n, m)     ENCODE(0x4E20D400, d, n, m) // FADD
#define SUB4(d, n, m)     ENCODE(0x4EA0D400, d, n, m) // FSUB
#define MUL4(d, n, m)     ENCODE(0x6E20DC00, d, n, m) // FMUL
#define DIV4(d, n, m)     ENCODE(0x6E20FC00, d, n, m) // FDIV
#define MAX4(d, n, m)     ENCODE(0x4E20F400, d, n, m) // FMAX
#define MIN4(d, n, m)     ENCODE(0x4EA0F400, d, n, m) // FMIN
#define MULADD4(d, n, m)  ENCODE(0x4E20CC00, d, n, m) // FMLA: d += n × m
#define MULSUB4(d, n, m)  ENCODE(0x4EA0CC00, d, n, m) // FMLS: d -= n × m
#define ADDPAIRS(d, n, m) ENCODE(0x6E20D400, d, n, m) // FADDP
#define MAXPAIRS(d, n, m) ENCODE(0x6E20F400, d, n, m) // FMAXP
#define ABS4(d, n)        ENCODE(0x4EA0F800, d, n, 0) // FABS
#define SQRT4(d, n)       ENCODE(0x6EA1F800, d, n, 0) // FSQRT
#define TOFLOAT4(d, n)    ENCODE(0x4E21D800, d, n, 0) // SCVTF
#define TOINT4(d, n)      ENCODE(0x4E21A800, d, n, 0) // FCVTNS

// SDOT: each lane of d gains the dot product of its four bytes of n with the
// four bytes in lane i of m.
#define DOT4(d, n, m, i) ENCODE(0x4F80E000 | ((i)&1)<<21 | ((i)>>1)<<11, d, n, m)

// These leave the sum or the largest of the lanes in every lane.
#define SUMLANES(v) ADDPAIRS(v, v, v); ADDPAIRS(v, v, v)
#define MAXLANES(v) MAXPAIRS(v, v, v); MAXPAIRS(v, v, v)

// SPLAT fills a register, given by both of its names, with a constant.
#define SPLAT(value, f, v) FMOVS $(value), f; VDUP v.S[0], v.S4

#define ZERO(v) VEOR v.B16, v.B16, v.B16
