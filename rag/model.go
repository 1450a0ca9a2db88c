package rag

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	// modelSetting names the one model whose vectors the store uses.
	modelSetting = "model"
	// modelWait bounds how long a search waits for a model that is being loaded.
	modelWait = 5 * time.Second
)

var errModelChanged = fault.Unavailable.New("the embedding model has just changed; try again")

// modelName is a model's dimensions and its ID, or empty for no model.
type modelName string

func nameOf(model embed.Embedder) modelName {
	return modelName(strconv.Itoa(model.Dimensions()) + " " + model.ID())
}

func (m modelName) dimensions() int {
	first, _, _ := strings.Cut(string(m), " ")
	n, _ := strconv.Atoi(first) // No model has none.
	return n
}

func (m modelName) id() string {
	_, id, _ := strings.Cut(string(m), " ")
	return id
}

// number stands for the model beside each vector. It is never 0, which marks a
// passage that has none.
func (m modelName) number() int64 { return fingerprint(string(m)) }

func (m modelName) short() string { return fmt.Sprintf("%012x", uint64(m.number())>>16) }

func fingerprint(text string) int64 {
	sum := sha256.Sum256([]byte(text))
	return int64(binary.BigEndian.Uint64(sum[:])) | 1
}

// loader holds this process's model, once there is one.
type loader struct {
	once sync.Once
	// tried is closed when the first attempt to load has ended.
	tried  chan struct{}
	cancel context.CancelFunc

	mu      sync.Mutex
	loaded  embed.Embedder
	failure error
}

func (l *loader) get() (embed.Embedder, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.loaded, l.failure
}

// stop keeps a load from outliving the store that it writes to.
func (l *loader) stop() {
	l.once.Do(func() { close(l.tried) })
	if l.cancel != nil {
		l.cancel()
	}
	<-l.tried
}

// awaitModel starts the first load, and waits until it or ctx ends.
func (s *Service) awaitModel(ctx context.Context) {
	s.model.once.Do(func() {
		var loading context.Context
		loading, s.model.cancel = context.WithCancel(context.Background())
		go func() {
			defer close(s.model.tried)
			_ = s.loadModel(loading) // Whoever wants the model reports its absence.
		}()
	})
	select {
	case <-s.model.tried:
	case <-ctx.Done():
	}
}

func (s *Service) loadModel(ctx context.Context) (err error) {
	var model embed.Embedder
	if err = embed.ErrNoModel; s.options.Models != nil {
		model, err = s.options.Models.Open(ctx)
	}
	if err == nil {
		err = s.adopt(ctx, nameOf(model))
	}
	s.model.mu.Lock()
	defer s.model.mu.Unlock()
	if s.model.failure = err; err == nil {
		s.model.loaded = model
	}
	return err
}

// adopt makes a model the store's. Of processes with different models the last
// to start wins, and the others search by keyword: vectors are never mixed.
func (s *Service) adopt(ctx context.Context, model modelName) error {
	current, err := s.db.Read(ctx).Setting(modelSetting)
	if err != nil || modelName(current) == model || (current != "" && s.options.KeepModel) {
		return err
	}
	// Opened now so that it is thrown away when its successor is opened.
	if _, err := s.indexFor(ctx, modelName(current)); err != nil && !errors.Is(err, errModelChanged) {
		return err
	}
	return s.db.Write(ctx, func(session db.Session) error { return session.SetSetting(modelSetting, string(model)) })
}

// modelFor returns the model if it is the store's, and else why there is none,
// in words that any caller may see.
func (s *Service) modelFor(st state) (embed.Embedder, string) {
	model, failure := s.model.get()
	switch {
	case model != nil && nameOf(model) == st.model:
		return model, ""
	case model != nil:
		return nil, "the knowledge base uses another embedding model than this process"
	case failure == nil:
		return nil, "the embedding model is still loading"
	case errors.Is(failure, embed.ErrNoModel):
		return nil, "no embedding model is installed yet"
	}
	return nil, "the embedding model cannot be loaded"
}

// FetchModel loads the model, and downloads it first if it is missing.
func (s *Service) FetchModel(ctx context.Context) error {
	s.awaitModel(ctx)
	if model, _ := s.model.get(); model != nil || ctx.Err() != nil {
		return ctx.Err()
	}
	err := s.loadModel(ctx)
	if !errors.Is(err, embed.ErrNoModel) || s.options.Models == nil {
		return err
	}
	if err := s.options.Models.Download(ctx); err != nil {
		return fmt.Errorf("there is no embedding model yet, and its download failed: %w", err)
	}
	return s.loadModel(ctx)
}
