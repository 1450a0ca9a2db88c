package dot

import "golang.org/x/sys/cpu"

//go:generate go run generate.go -out avx2_amd64.s -stubs avx2_amd64.go -pkg dot

func kernel(query []int16, rows []int8, products []int32) {
	if cpu.X86.HasAVX2 {
		avx2(query, rows, products)
		return
	}
	portable(query, rows, products)
}
