package testenv

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

// Seed gives a fuzz test its samples, and so many changes of them from a fixed seed.
// An ordinary "go test" then runs a short fuzz that is the same each time.
func Seed(f *testing.F, changes int, samples ...[]byte) {
	random := rand.New(rand.NewPCG(1, 1))
	part := func(data []byte) (from, to int) {
		from = random.IntN(len(data) + 1)
		return from, min(len(data), from+random.IntN(12))
	}
	for _, sample := range samples {
		f.Add(sample)
	}
	for range changes {
		data := bytes.Clone(samples[random.IntN(len(samples))])
		for range 1 + random.IntN(4) {
			other := samples[random.IntN(len(samples))]
			from, to := part(data)
			start, end := part(other)
			inserts := [][]byte{nil, {byte(random.Uint32())}, other[start:end], bytes.Repeat(other[start:end], random.IntN(300))}
			data = slices.Concat(data[:from], inserts[random.IntN(len(inserts))], data[to:])
		}
		f.Add(data)
	}
}
