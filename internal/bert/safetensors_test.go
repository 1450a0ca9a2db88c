package bert

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

func safetensors(header string, data ...byte) []byte {
	return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), []byte(header), data)
}

// pair returns the tensor "t" of a file, if it holds two values.
func pair(file []byte) (tensor, error) {
	tensors, err := openTensors(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return tensor{}, err
	}
	return tensors.find("t", 2)
}

func TestEachFloatTypeIsRead(t *testing.T) {
	const half = `{"t":{"dtype":"F16","shape":[2],"data_offsets":[0,4]}}`
	for _, c := range []struct {
		file []byte
		want []float32
	}{
		{safetensors(`{"t":{"dtype":"F32","shape":[2],"data_offsets":[1,9]}}`, 9, 0, 0, 0x80, 0x3f, 0, 0, 0x20, 0xc0), []float32{1, -2.5}},
		{safetensors(`{"t":{"dtype":"BF16","shape":[2],"data_offsets":[0,4]}}`, 0x80, 0x3f, 0x20, 0xc0), []float32{1, -2.5}},
		{safetensors(half, 0, 0x3c, 0, 0xc1), []float32{1, -2.5}},
		{safetensors(half, 1, 0, 0, 0xfc), []float32{0x1p-24, float32(math.Inf(-1))}},
	} {
		found, err := pair(c.file)
		check(t, err)
		got := make([]float32, 2)
		check(t, found.read(got, 0))
		if !slices.Equal(got, c.want) {
			t.Errorf("%q: got %v, want %v", c.file, got, c.want)
		}
	}
}

func FuzzSafetensors(f *testing.F) {
	for _, offsets := range []string{"0,4", "1,5", "-4,0", "4,0", "9223372036854775807,-9223372036854775805"} {
		f.Add(safetensors(`{"t":{"dtype":"F16","shape":[2],"data_offsets":[`+offsets+`]}}`, 1, 2, 3, 4))
	}
	f.Add(bytes.Repeat([]byte{0xff}, 9))
	f.Fuzz(func(t *testing.T, file []byte) {
		if found, err := pair(file); err == nil {
			if err := found.read(make([]float32, 2), 0); err != nil {
				t.Errorf("a tensor was accepted and cannot be read: %v", err)
			}
		}
	})
}
