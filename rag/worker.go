package rag

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	// pollInterval is how soon another process's writes are taken up unasked.
	pollInterval = time.Second
	// gatherTime lets writes that come close together be indexed in one step. No
	// search waits for it, since a search takes the step itself.
	gatherTime = 50 * time.Millisecond
	// checkInterval is how often a shared index is asked whether it is whole.
	checkInterval = 15 * time.Second
	maxBackoff    = 15 * time.Second
	// downloadInterval spaces out the attempts to fetch a missing model.
	downloadInterval = 10 * time.Minute
)

// Run keeps every tenant searchable until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { s.runIndexer(ctx) })
	workers.Go(func() { s.runEmbedder(ctx) })
	workers.Wait()
}

// repeat runs work whenever wake has a value, and every pollInterval. After a
// failure it waits longer and longer, and logs only the first.
func repeat(ctx context.Context, log *slog.Logger, what string, wake <-chan struct{}, work func() error) {
	wait, failing := pollInterval, false
	for {
		err := work()
		listen := wake
		switch {
		case ctx.Err() != nil:
			return
		case err == nil && failing:
			log.Info(what + " works again")
		case err != nil && !failing:
			log.Warn(what+" is held up, and will be tried again", "error", err)
		}
		if failing = err != nil; failing {
			wait, listen = min(wait+wait/2, maxBackoff), nil
		} else {
			wait = pollInterval
		}
		select {
		case <-listen:
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}

func (s *Service) runIndexer(ctx context.Context) {
	written := s.kb.Watch()
	// Else the index would be loaded for one model, and then again for another.
	loading, cancel := context.WithTimeout(ctx, modelWait)
	s.awaitModel(loading)
	cancel()
	var checked time.Time
	repeat(ctx, s.options.Log, "indexing", written, func() error {
		if err := pause(ctx, gatherTime); err != nil {
			return err
		}
		check := time.Since(checked) > checkInterval
		if check {
			checked = time.Now()
		}
		return s.eachTenant(ctx, func(tenant string) error {
			p, err := s.catchUp(ctx, tenant, time.After(catchUpTime))
			if err != nil || !check {
				return err
			}
			return s.checkWhole(ctx, p)
		})
	})
}

func (s *Service) checkWhole(ctx context.Context, p progress) error {
	if !p.index.Shared() || p.applied == 0 {
		return nil
	}
	position, err := p.index.Position(ctx, p.tenant)
	if err != nil || position >= p.applied {
		return err
	}
	return s.noteLoss(ctx, p.state, position)
}

func (s *Service) runEmbedder(ctx context.Context) {
	var fetched time.Time
	limit, writes := roundPassages, lull{written: s.kb.Watch()}
	repeat(ctx, s.options.Log, "semantic indexing", s.backlog, func() error {
		if model, _ := s.model.get(); model == nil {
			load := s.loadModel
			if time.Since(fetched) > downloadInterval {
				fetched, load = time.Now(), s.FetchModel
			}
			if err := load(ctx); err != nil {
				return err
			}
		}
		writes.await(ctx)
		err := s.eachTenant(ctx, func(tenant string) error {
			worked, err := s.embedRound(ctx, tenant, limit)
			if worked {
				s.wakeEmbedder()
			}
			return err
		})
		// After a failure documents go one by one, so that a text which an
		// endpoint refuses holds back no other.
		if limit = min(2*limit, roundPassages); err != nil {
			limit = 1
		}
		return err
	})
}
