package dot

// kernel uses NEON, which every arm64 processor has.
//
//go:noescape
func kernel(query []int16, rows []int8, products []int32)
