package rag

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// progress is a tenant's state with its index, after an attempt to catch up.
type progress struct {
	state
	index index.Index
	// complete is set when the index holds all that was written before the attempt.
	complete bool
}

// catchUp chunks and indexes what has been written so far, and starts no further
// step once expired has a value. A nil expired never has. Writes that come in
// meanwhile are not waited for, so a busy store cannot keep it going.
func (s *Service) catchUp(ctx context.Context, tenant string, expired <-chan time.Time) (p progress, err error) {
	logged, position := int64(-1), int64(-1)
	next := func() (step func() error, err error) {
		if p.state, err = readState(s.db.Read(ctx), tenant); err != nil {
			return nil, err
		}
		if p.index, err = s.indexFor(ctx, p.model); err != nil {
			return nil, err
		}
		if logged < 0 {
			logged = p.logged
		}
		if p.outdated() || p.chunked < logged {
			return func() error { return s.chunk(ctx, p.state) }, nil
		}
		if position < 0 {
			position = p.position
		}
		at, err := reached(ctx, p.index, p.state)
		if err != nil || (at >= position && at <= p.position) {
			return nil, err
		}
		return func() error { return s.follow(ctx, p.index, p.state) }, nil
	}
	turn := s.turn(tenant)
	for {
		step, err := next()
		if p.complete = step == nil; err != nil || p.complete {
			return p, err
		}
		select {
		case turn <- struct{}{}:
		case <-expired:
			return p, nil
		case <-ctx.Done():
			return p, ctx.Err()
		}
		if step, err = next(); step != nil { // Whoever had the turn may have taken it.
			err = step()
		}
		if <-turn; err != nil {
			return p, err
		}
	}
}

// turn keeps the goroutines of one process from all taking the same step.
func (s *Service) turn(tenant string) chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.turns[tenant] == nil {
		s.turns[tenant] = make(chan struct{}, 1)
	}
	return s.turns[tenant]
}

const (
	// A search embeds at most freshDocuments itself: the whole backlog if it is
	// that small, and else the edits of the last freshAge.
	freshDocuments = 8
	freshAge       = 10 * time.Second
	// backlogSample bounds the part of a long backlog that a search looks at.
	backlogSample = 256
)

// embedFresh embeds what has just been written within the scopes, so that it is
// found by meaning at once. It reports whether more waits.
func (s *Service) embedFresh(ctx context.Context, tenant string, model embed.Embedder, scopes rbac.Set) (more bool, err error) {
	type row struct {
		waiting
		recent bool
	}
	rows, err := db.All(s.db.Read(ctx), func(r *row) []any { return []any{&r.id, &r.pending, &r.recent} },
		`SELECT d.id, i.pending, i.urgent AND d.updated_at > ? FROM (
			SELECT document_id, pending, urgent, position FROM indexed WHERE tenant_id = ? AND pending > 0
			ORDER BY urgent DESC, position DESC LIMIT ?) AS i
		JOIN documents d ON d.id = i.document_id WHERE `+kb.InScopes+` ORDER BY i.urgent DESC, i.position DESC LIMIT ?`,
		s.rbac.Now().Add(-freshAge), tenant, backlogSample, scopes.List(), freshDocuments+1)
	if err != nil {
		return false, err
	}
	var docs []waiting
	for _, r := range rows {
		if r.pending <= roundPassages && (r.recent || len(rows) <= freshDocuments) {
			docs = append(docs, r.waiting)
		}
	}
	if docs = fitting(docs[:min(len(docs), freshDocuments)], roundPassages); len(docs) == 0 {
		return len(rows) > 0, nil
	}
	ctx, cancel := context.WithTimeout(ctx, catchUpTime)
	defer cancel()
	if err := s.embedDocuments(ctx, tenant, model, docs); err != nil {
		s.options.Log.Debug("a search goes on without the newest vectors", "error", err)
		return true, nil
	}
	return len(docs) < len(rows), nil
}
