//go:build !amd64 && !arm64

package dot

func kernel(query []int16, rows []int8, products []int32) { portable(query, rows, products) }
