// Package memory is the in-process index: an exact scan of eight-bit vectors
// and an inverted index.
//
// A tenant's content is a short list of segments that never change. Apply
// builds a new list and swaps it in, so a search takes no lock and sees a batch
// whole or not at all. BM25 statistics are counted for each query over the
// passages its scopes and tags select: nothing else can move a score.
package memory

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/kbmcp/kbmcp/internal/index"
)

// Index implements index.Index in this process's memory.
type Index struct {
	dir string

	mu      sync.Mutex
	tenants map[string]*tenant
}

var _ index.Index = (*Index)(nil)

type tenant struct {
	load    sync.Once
	writing sync.Mutex
	view    atomic.Pointer[view]

	snapshot snapshot
	// saving guards the snapshot and saved, which is the changes it includes.
	saving sync.Mutex
	saved  int
}

// A snapshot costs in proportion to the whole index, and its absence only in
// proportion to the changes that must be applied again. So one is written when
// the changes reach a share of the index.
const (
	closingShare = 200 // one in so many
	runningShare = 3
	// runningMinimum keeps a small index from saving all the time.
	runningMinimum = 10_000
)

// New returns an index that keeps disposable snapshots in dir, or none when
// dir is empty. Several processes may share dir, if they share store and model.
func New(dir string) *Index {
	return &Index{dir: dir, tenants: map[string]*tenant{}}
}

func (x *Index) tenant(name string) *tenant {
	x.mu.Lock()
	t := x.tenants[name]
	if t == nil {
		t = &tenant{snapshot: snapshotOf(x.dir, name)}
		x.tenants[name] = t
	}
	x.mu.Unlock()
	t.load.Do(func() { t.view.Store(t.snapshot.load()) })
	return t
}

// Position implements index.Index.
func (x *Index) Position(_ context.Context, tenant string) (int64, error) {
	return x.tenant(tenant).view.Load().position, nil
}

// Apply implements index.Index.
func (x *Index) Apply(ctx context.Context, tenant string, batch index.Batch) error {
	t := x.tenant(tenant)
	t.writing.Lock()
	defer t.writing.Unlock()
	current := t.view.Load()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case batch.To <= current.position:
		return nil
	case batch.From > current.position:
		return index.ErrGap
	}
	next, err := current.apply(batch)
	if err != nil {
		return err
	}
	t.view.Store(next)
	t.saveInBackground()
	return nil
}

// due reports whether the unsaved changes reach both a minimum and a share of
// the view. The caller holds t.saving.
func (t *tenant) due(v *view, minimum, share int) bool {
	return t.snapshot != "" && v.changes-t.saved >= max(minimum, livePassages(v.parts)/share)
}

func (t *tenant) saveInBackground() {
	if !t.saving.TryLock() {
		return
	}
	v := t.view.Load()
	if !t.due(v, runningMinimum, runningShare) {
		t.saving.Unlock()
		return
	}
	go func() {
		defer t.saving.Unlock()
		if err := t.save(v); err != nil {
			slog.Warn("the next start will be slower", "error", err)
		}
	}()
}

// save counts a failed attempt too, so that a full disk is not tried again at every batch.
func (t *tenant) save(v *view) error {
	t.saved = v.changes
	if err := t.snapshot.save(v); err != nil {
		return fmt.Errorf("saving an index snapshot: %w", err)
	}
	return nil
}

func (t *tenant) close() error {
	t.saving.Lock()
	defer t.saving.Unlock()
	if v := t.view.Load(); v != nil && t.due(v, 1, closingShare) {
		return t.save(v)
	}
	return nil
}

// Search implements index.Index.
func (x *Index) Search(ctx context.Context, query index.Query) (index.Result, error) {
	return x.tenant(query.Tenant).view.Load().search(ctx, query)
}

// Reset implements index.Index.
func (x *Index) Reset(_ context.Context, tenant string) error {
	t := x.tenant(tenant)
	t.writing.Lock()
	defer t.writing.Unlock()
	t.saving.Lock()
	defer t.saving.Unlock()
	t.view.Store(&view{})
	t.saved = 0
	return t.snapshot.remove()
}

// Shared is false: each process has an index of its own.
func (x *Index) Shared() bool { return false }

// Close saves each tenant's snapshot, unless so little has changed that
// applying it again is quicker. An error costs only time at the next start.
func (x *Index) Close() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	var errs []error
	for _, t := range x.tenants {
		errs = append(errs, t.close())
	}
	return errors.Join(errs...)
}
