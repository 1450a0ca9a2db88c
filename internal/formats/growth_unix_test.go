//go:build unix

package formats_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"
)

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkGrowth reports CPU time too, which holds steady on a busy machine.
func BenchmarkGrowth(b *testing.B) {
	for _, pages := range []int{50, 500} {
		for _, s := range growthSamples(b, pages) {
			b.Run(fmt.Sprintf("%s/%d", s.name, pages), func(b *testing.B) {
				b.ReportAllocs()
				// The first PDF pays for starting the reader.
				convert(b, s.name, s.data)
				start := cpuTime(b)
				for b.Loop() {
					convert(b, s.name, s.data)
				}
				b.ReportMetric((cpuTime(b)-start).Seconds()*1000/float64(b.N), "cpu-ms/op")
			})
		}
	}
}
