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
}

// New returns an index that keeps disposable snapshots in dir, or none when
// dir is empty. Several processes may share dir, if they share store and model.
func New(dir string) *Index {
	return &Index{dir: dir, tenants: map[string]*tenant{}}
}

func (x *Index) tenant(name string) *tenant {
	x.mu.Lock()
	t := x.tenants[name]
	if t == nil {
		t = &tenant{}
		x.tenants[name] = t
	}
	x.mu.Unlock()
	t.load.Do(func() { t.view.Store(&view{}) })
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
	t.view.Store(&view{})
	return nil
}

// Shared is false: each process has an index of its own.
func (x *Index) Shared() bool { return false }

// Close implements index.Index.
func (x *Index) Close() error { return errors.Join() }
