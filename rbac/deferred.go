package rbac

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	flushDelay = time.Second
	// maxDeferred bounds the memory that a database outage can take.
	maxDeferred = 100_000
)

// deferred holds the bookkeeping of reads, so that no read waits for the write
// lock. A crash loses at most the last flushDelay of it.
type deferred struct {
	flushing sync.Mutex

	mu       sync.Mutex
	byTenant map[string][]statement
	waiting  int
	dropped  int
	timer    *time.Timer
	// closed keeps the timer from trying a closed store again and again.
	closed bool
}

type statement struct {
	query string
	args  []any
}

// Later runs a statement soon, in a batch.
func (a *Access) Later(query string, args ...any) {
	a.service.postpone(a.Tenant(), statement{query, args})
}

func (s *Service) postpone(tenant string, statements ...statement) {
	d := &s.later
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.waiting >= maxDeferred {
		d.dropped += len(statements)
		return
	}
	if d.byTenant == nil {
		d.byTenant = map[string][]statement{}
	}
	d.byTenant[tenant] = append(d.byTenant[tenant], statements...)
	d.waiting += len(statements)
	if d.timer == nil && !d.closed {
		d.timer = time.AfterFunc(flushDelay, func() {
			if err := s.Flush(context.Background()); err != nil {
				s.options.Log.Warn("audit events are waiting for the database", "error", err)
			}
		})
	}
}

// Flush writes what is waiting. What cannot be written goes on waiting.
func (s *Service) Flush(ctx context.Context) error {
	d := &s.later
	d.flushing.Lock()
	defer d.flushing.Unlock()

	d.mu.Lock()
	batches, dropped := d.byTenant, d.dropped
	if d.timer != nil {
		d.timer.Stop()
	}
	d.byTenant, d.waiting, d.dropped, d.timer = nil, 0, 0, nil
	d.mu.Unlock()

	if dropped > 0 {
		s.options.Log.Error("audit events were lost while the database took no writes", "events", dropped)
	}
	var failures []error
	for tenant, statements := range batches {
		err := s.Maintain(ctx, tenant, func(tx *Tx) error {
			for _, statement := range statements {
				if err := tx.Exec(statement.query, statement.args...); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			failures = append(failures, err)
			s.postpone(tenant, statements...)
		}
	}
	return errors.Join(failures...)
}
