package rag

import (
	"context"
	"time"
)

const (
	lullLength = 100 * time.Millisecond
	// longestBurst keeps a server that is never quiet from never embedding.
	longestBurst = 30 * time.Second
)

// lull lets a burst of writes go first. Embedding fills every core, and would slow
// both the writes and their keyword indexing several times over.
type lull struct {
	written <-chan struct{}
	// began is when the burst did, or zero outside one.
	began time.Time
}

// await returns at once if nothing has been written since it was last called.
func (l *lull) await(ctx context.Context) {
	select {
	case <-l.written:
		if l.began.IsZero() {
			l.began = time.Now()
		}
	default:
		l.began = time.Time{}
	}
	for !l.began.IsZero() && time.Since(l.began) < longestBurst {
		select {
		case <-l.written:
		case <-time.After(lullLength):
			l.began = time.Time{}
		case <-ctx.Done():
			return
		}
	}
}
