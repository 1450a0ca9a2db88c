// Package dot multiplies one query vector by many eight-bit vectors. The
// arithmetic is in integers, so every processor gives the same result.
package dot

import "math"

// block is how many components the kernels take in one step.
const block = 32

// Stride returns the room that a row of these dimensions takes, padding included.
func Stride(dimensions int) int { return (dimensions + block - 1) / block * block }

// Query is a vector in sixteen bits a dimension.
type Query struct {
	// Scale turns a product back into the units of the original vector.
	Scale  float32
	values []int16
}

// NewQuery quantizes a vector as finely as it can be without overflow in Rows.
func NewQuery(vector []float32) Query {
	var largest, sum float64
	for _, v := range vector {
		size := math.Abs(float64(v))
		largest, sum = max(largest, size), sum+size
	}
	// A row's components reach 128, and rounding at most doubles one of ours.
	scale := max(largest/math.MaxInt16, sum*2*128/math.MaxInt32)
	query := Query{Scale: float32(scale), values: make([]int16, Stride(len(vector)))}
	if scale > 0 {
		for i, v := range vector {
			query.values[i] = int16(math.Round(float64(v) / scale))
		}
	}
	return query
}

// Rows sets products[i] to the dot product of the query and row i. Rows lie
// one Stride apart, and there must be one for each product.
func (q Query) Rows(rows []int8, products []int32) {
	if len(q.values) == 0 || len(products) == 0 {
		clear(products)
		return
	}
	kernel(q.values, rows[:len(products)*len(q.values)], products)
}

func portable(query []int16, rows []int8, products []int32) {
	for i := range products {
		row := rows[i*len(query):][:len(query)]
		var sum int32
		for j, q := range query {
			sum += int32(q) * int32(row[j])
		}
		products[i] = sum
	}
}
