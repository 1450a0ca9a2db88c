package rag

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

// The clock is synctest's, so no time passes.
func TestEmbeddingWaitsForABurstOfWritesButNotForEver(t *testing.T) {
	const gap = lullLength / 2
	for name, c := range map[string]struct {
		writes        int
		cancel, waits time.Duration
	}{
		"no write":      {0, time.Hour, 0},
		"one write":     {1, time.Hour, lullLength},
		"a burst":       {21, time.Hour, 20*gap + lullLength},
		"never quiet":   {10_000, time.Hour, longestBurst},
		"shutting down": {10_000, time.Second, time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), c.cancel)
				defer cancel()
				written := make(chan struct{}, 1)
				go func() {
					for i := 0; i < c.writes && ctx.Err() == nil; i++ {
						select {
						case written <- struct{}{}:
						default:
						}
						_ = pause(ctx, gap)
					}
				}()
				synctest.Wait()
				l, began := lull{written: written}, time.Now()
				for range 2 { // Neither does a second round wait again.
					l.await(ctx)
					if waited := time.Since(began); waited != c.waits {
						t.Fatalf("waited %v, want %v", waited, c.waits)
					}
				}
			})
		})
	}
}
