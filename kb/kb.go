// Package kb keeps documents: their versions, edits, links and comments, and the
// log of changes that the index and git follow. Every operation takes the caller
// and checks access itself.
package kb

import (
	"context"
	"sync"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/seal"
	"github.com/kbmcp/kbmcp/rbac"
)

// Options are the operator's choices.
type Options struct {
	// KeepDeleted is how long a deleted document can be restored; 0 is for ever.
	KeepDeleted time.Duration
	// CacheDir is where file converters may keep compiled code.
	CacheDir string
}

// Service is the documents of one store.
type Service struct {
	db      *db.DB
	rbac    *rbac.Service
	box     *seal.Box
	options Options

	mu       sync.Mutex
	watchers []chan struct{}
}

// New returns the service. box encrypts what is under private/.
func New(store *db.DB, access *rbac.Service, box *seal.Box, options Options) *Service {
	return &Service{db: store, rbac: access, box: box, options: options}
}

// Watch returns a channel that has a value whenever this process has logged a
// change. Other processes' changes are found only by reading the log.
func (s *Service) Watch() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, make(chan struct{}, 1))
	return s.watchers[len(s.watchers)-1]
}

func (s *Service) notify() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, watcher := range s.watchers {
		select {
		case watcher <- struct{}{}:
		default:
		}
	}
}

// writer is a transaction that changes documents.
type writer struct {
	*rbac.Tx
	box *seal.Box
}

func (w writer) reader() reader { return reader{Session: w.Session, Access: w.Access, box: w.box} }

// update runs one change as the caller.
func update[T any](ctx context.Context, s *Service, caller rbac.Caller, change func(writer) (T, error)) (T, error) {
	defer s.notify()
	return rbac.Updating(ctx, s.rbac, caller, func(tx *rbac.Tx) (T, error) { return change(writer{Tx: tx, box: s.box}) })
}

// reader looks at documents with one caller's access.
type reader struct {
	db.Session
	*rbac.Access
	box *seal.Box
}

func (s *Service) reader(ctx context.Context, caller rbac.Caller) (reader, error) {
	access, err := s.rbac.Resolve(ctx, caller)
	if err != nil {
		return reader{}, err
	}
	return reader{Session: s.db.Read(ctx), Access: access, box: s.box}, access.Need(rbac.MayRead)
}
