// Package rag makes documents searchable, and searches them with a caller's
// rights.
//
// Three steps follow a write, each of which any process may take, and take
// twice: the chunker follows the change log and stores passages in SQL; the
// embedder gives them vectors; and the index follows what those two store.
package rag

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/seal"
	"github.com/kbmcp/kbmcp/internal/site"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// Models is where the embedding model comes from. See [embed.Source].
type Models interface {
	Open(ctx context.Context) (embed.Embedder, error)
	Download(ctx context.Context) error
}

// Options are the parts that search is made of.
type Options struct {
	// Models may be nil, for keyword search alone.
	Models Models
	// KeepModel stops this process from moving the store to its own model when
	// the store has another. It is for commands that only look.
	KeepModel bool
	// OpenIndex returns the index for the vectors of one model, whose name is
	// made of letters and digits. With no model, dimensions is 0.
	OpenIndex func(name string, dimensions int) (index.Index, error)
	Site      site.Site
	Log       *slog.Logger
}

// Service is the search of one store.
type Service struct {
	db      *db.DB
	rbac    *rbac.Service
	kb      *kb.Service
	box     *seal.Box
	options Options

	model loader
	// backlog has a value when there may be new passages to embed.
	backlog chan struct{}

	mu         sync.Mutex
	index      index.Index
	indexModel modelName
	turns      map[string]chan struct{}
}

// New returns the service. It loads nothing until it is used.
func New(store *db.DB, access *rbac.Service, documents *kb.Service, box *seal.Box, options Options) *Service {
	return &Service{db: store, rbac: access, kb: documents, box: box, options: options,
		model: loader{tried: make(chan struct{})}, backlog: make(chan struct{}, 1), turns: map[string]chan struct{}{}}
}

// Close releases the index. Call it once Run has returned.
func (s *Service) Close() error {
	s.model.stop()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.index == nil {
		return nil
	}
	return s.index.Close()
}

// indexFor returns the index of a model. When the store has moved to another
// model, the index of the one before is thrown away.
func (s *Service) indexFor(ctx context.Context, model modelName) (index.Index, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.index != nil && s.indexModel == model {
		return s.index, nil
	}
	if s.index != nil {
		// The request may have read its state just before the store moved on.
		current, err := s.db.Read(ctx).Setting(modelSetting)
		if err != nil || modelName(current) != model {
			return nil, errors.Join(err, errModelChanged)
		}
	}
	opened, err := s.options.OpenIndex(model.short(), model.dimensions())
	if err != nil {
		return nil, err
	}
	if s.index != nil {
		s.discard(ctx, s.index)
	}
	s.index, s.indexModel = opened, model
	return opened, nil
}

// DropIndex removes the index of a store that is about to be thrown away.
func (s *Service) DropIndex(ctx context.Context) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.index != nil {
		s.discard(context.WithoutCancel(ctx), s.index)
		s.index = nil
	}
}

// discard only logs a failure, which leaves nothing worse than used space.
func (s *Service) discard(ctx context.Context, old index.Index) {
	var err error
	if whole, ok := old.(interface{ Drop(context.Context) error }); ok {
		err = whole.Drop(ctx)
	} else {
		err = s.eachTenant(ctx, func(tenant string) error { return old.Reset(ctx, tenant) })
	}
	if err := errors.Join(err, old.Close()); err != nil {
		s.options.Log.Warn("an index that is no longer used could not be removed", "error", err)
	}
}

// eachTenant goes on past a failure, so that one tenant cannot hold up the rest.
func (s *Service) eachTenant(ctx context.Context, visit func(tenant string) error) error {
	tenants, err := s.rbac.TenantIDs(ctx)
	for _, tenant := range tenants {
		err = errors.Join(err, visit(tenant))
	}
	return err
}
