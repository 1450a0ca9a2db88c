package bert

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"unsafe"
)

// maxHeader is far above what any encoder needs.
const maxHeader = 16 << 20

// tensorFile reads the safetensors format: the length of a JSON header, the
// header, then the data.
//
// The file is read and not mapped. Mapped pages would count as resident long
// after their weights were quantized, and a file cut short under a running
// server would crash it.
type tensorFile struct {
	data    *io.SectionReader
	entries map[string]tensorEntry
}

type tensorEntry struct {
	Type    string   `json:"dtype"`
	Shape   []int    `json:"shape"`
	Offsets [2]int64 `json:"data_offsets"`
}

func openTensors(r io.ReaderAt, size int64) (*tensorFile, error) {
	var prefix [8]byte
	if _, err := r.ReadAt(prefix[:], 0); err != nil {
		return nil, fmt.Errorf("it has no header: %w", err)
	}
	length := binary.LittleEndian.Uint64(prefix[:])
	if length > maxHeader || int64(length) > size-8 {
		return nil, errors.New("it is cut short, or is not a safetensors file")
	}
	start := 8 + int64(length)
	file := &tensorFile{data: io.NewSectionReader(r, start, size-start)}
	if err := json.NewDecoder(io.NewSectionReader(r, 8, int64(length))).Decode(&file.entries); err != nil {
		return nil, fmt.Errorf("its header is damaged: %w", err)
	}
	return file, nil
}

// tensor is an array of floats that is known to lie within its file.
type tensor struct {
	data  *io.SectionReader
	count int
	// widen is nil for float32, and converts either kind of 16-bit float.
	widen func(uint16) float32
}

// find checks that a tensor exists and has the given shape.
func (f *tensorFile) find(name string, shape ...int) (tensor, error) {
	entry, ok := f.entries[name]
	if !ok {
		return tensor{}, fmt.Errorf("it has no tensor %s", name)
	}
	if !slices.Equal(entry.Shape, shape) {
		return tensor{}, fmt.Errorf("%s has the shape %v, where config.json implies %v", name, entry.Shape, shape)
	}
	t, width := tensor{count: 1}, int64(2)
	switch entry.Type {
	case "F32":
		width = 4
	case "F16":
		t.widen = fromHalf
	case "BF16":
		t.widen = func(bits uint16) float32 { return math.Float32frombits(uint32(bits) << 16) }
	default:
		return tensor{}, fmt.Errorf("%s has the type %q, and only F32, F16 and BF16 are read", name, entry.Type)
	}
	for _, n := range shape {
		t.count *= n
	}
	from, to := entry.Offsets[0], entry.Offsets[1]
	if from < 0 || to < from || to > f.data.Size() || to-from != int64(t.count)*width {
		return tensor{}, fmt.Errorf("it is cut short or damaged at %s", name)
	}
	t.data = io.NewSectionReader(f.data, from, to-from)
	return t, nil
}

// read fills out with the values from an index on.
func (t tensor) read(out []float32, from int) error {
	raw := bytesOf(out)
	if t.widen == nil {
		_, err := t.data.ReadAt(raw, 4*int64(from))
		return err
	}
	if _, err := t.data.ReadAt(raw[:2*len(out)], 2*int64(from)); err != nil {
		return err
	}
	for i := len(out) - 1; i >= 0; i-- { // Backwards, so that it works in place.
		out[i] = t.widen(binary.LittleEndian.Uint16(raw[2*i:]))
	}
	return nil
}

// bytesOf views floats as the file stores them. Every supported processor is
// little-endian.
func bytesOf(floats []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(floats))), 4*len(floats))
}

// fromHalf converts an IEEE 754 half. Scaling moves the exponent's bias from
// 15 to 127, for subnormal numbers too.
func fromHalf(bits uint16) float32 {
	const exponent = 0x7c00
	moved := uint32(bits&0x8000)<<16 | uint32(bits&0x7fff)<<13
	if bits&exponent == exponent {
		return math.Float32frombits(moved | 0xff<<23)
	}
	return math.Float32frombits(moved) * 0x1p112
}
