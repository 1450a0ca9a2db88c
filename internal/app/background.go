package app

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// firstSweep leaves a process that has just started to its callers.
	firstSweep    = 30 * time.Second
	sweepInterval = time.Hour
)

// Start begins indexing, git and housekeeping. stop ends them, and waits.
func (a *App) Start(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var workers sync.WaitGroup
	workers.Go(func() { a.RAG.Run(ctx) })
	if a.Git != nil {
		workers.Go(func() { a.Git.Run(ctx) })
	}
	workers.Go(func() {
		for wait := firstSweep; ; wait = sweepInterval {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
			if err := a.Sweep(ctx); err != nil && ctx.Err() == nil {
				a.Log.Warn("housekeeping failed, and will be tried again", "error", err)
			}
		}
	})
	return func() { cancel(); workers.Wait() }
}

// Sweep clears away what has expired.
func (a *App) Sweep(ctx context.Context) error {
	return errors.Join(a.RBAC.Sweep(ctx), a.Auth.Sweep(ctx), a.KB.Sweep(ctx), a.Chat.Sweep(ctx), a.box.Sweep(ctx, a.Store))
}
