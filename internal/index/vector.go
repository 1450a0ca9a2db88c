package index

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrGap means that a batch does not follow on from what the index holds.
var ErrGap = errors.New("the index is missing earlier changes")

var errDamaged = errors.New("a stored vector is damaged")

// Dense is a unit vector stored in eight bits a dimension: component i is
// Scale * Values[i].
type Dense struct {
	Scale  float32
	Values []int8
}

// Quantize scales a vector so that its largest component fills eight bits.
func Quantize(vector []float32) Dense {
	var largest float32
	for _, v := range vector {
		largest = max(largest, v, -v)
	}
	dense := Dense{Scale: largest / math.MaxInt8, Values: make([]int8, len(vector))}
	if largest == 0 {
		return dense
	}
	for i, v := range vector {
		dense.Values[i] = int8(math.Round(float64(v / dense.Scale)))
	}
	return dense
}

// Floats undoes Quantize, to within half a step.
func (d Dense) Floats() []float32 {
	vector := make([]float32, len(d.Values))
	for i, v := range d.Values {
		vector[i] = d.Scale * float32(v)
	}
	return vector
}

// Dot multiplies d by a vector of the same length.
func (d Dense) Dot(vector []float32) float32 {
	var sum float32
	for i, v := range d.Values {
		sum += float32(v) * vector[i]
	}
	return sum * d.Scale
}

// Bytes is the stored form: the scale, then the values.
func (d Dense) Bytes() []byte {
	stored := binary.LittleEndian.AppendUint32(make([]byte, 0, 4+len(d.Values)), math.Float32bits(d.Scale))
	for _, v := range d.Values {
		stored = append(stored, byte(v))
	}
	return stored
}

// ParseDense reads the stored form. No bytes give the empty vector.
func ParseDense(stored []byte) (Dense, error) {
	if len(stored) == 0 {
		return Dense{}, nil
	}
	if len(stored) <= 4 {
		return Dense{}, errDamaged
	}
	dense := Dense{Scale: math.Float32frombits(binary.LittleEndian.Uint32(stored)), Values: make([]int8, len(stored)-4)}
	for i, b := range stored[4:] {
		dense.Values[i] = int8(b)
	}
	return dense, nil
}

// Sparse counts the terms of a passage.
type Sparse struct {
	// IDs ascend, and Counts runs beside them.
	IDs    []uint32
	Counts []uint16
	// Length is the passage's length as BM25 sees it.
	Length uint32
}

// Bytes is the stored form: varints for the length, then for each term the gap
// to the ID before it and its count.
func (s Sparse) Bytes() []byte {
	stored := binary.AppendUvarint(make([]byte, 0, 4+5*len(s.IDs)), uint64(s.Length))
	var last uint32
	for i, id := range s.IDs {
		stored = binary.AppendUvarint(stored, uint64(id-last))
		stored = binary.AppendUvarint(stored, uint64(s.Counts[i]))
		last = id
	}
	return stored
}

// ParseSparse reads the stored form.
func ParseSparse(stored []byte) (Sparse, error) {
	intact := true
	next := func() uint64 {
		value, n := binary.Uvarint(stored)
		if n <= 0 {
			intact, stored = false, nil
			return 0
		}
		stored = stored[n:]
		return value
	}
	sparse := Sparse{Length: uint32(next())}
	sparse.IDs, sparse.Counts = make([]uint32, 0, len(stored)/4), make([]uint16, 0, len(stored)/4)
	var id uint32
	for len(stored) > 0 {
		id += uint32(next())
		sparse.IDs = append(sparse.IDs, id)
		sparse.Counts = append(sparse.Counts, uint16(next()))
	}
	if !intact {
		return Sparse{}, errDamaged
	}
	return sparse, nil
}
