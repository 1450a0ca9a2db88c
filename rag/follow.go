package rag

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	followDocuments = 256
	followPassages  = 2048
	// turnLease outlasts turnTimeout, so that two processes never write to a
	// shared index at once.
	turnLease   = 15 * time.Second
	turnTimeout = 10 * time.Second
	turnPoll    = 10 * time.Millisecond
)

// reached returns how far the index is, without asking a shared one.
func reached(ctx context.Context, ix index.Index, st state) (int64, error) {
	if ix.Shared() {
		return st.applied, nil
	}
	return ix.Position(ctx, st.tenant)
}

// follow takes the index one step toward what SQL holds.
func (s *Service) follow(ctx context.Context, ix index.Index, st state) error {
	step := func(ctx context.Context) (int64, error) { return s.applyNext(ctx, ix, st) }
	if !ix.Shared() {
		_, err := step(ctx)
		return err
	}
	_, err := s.inTurn(ctx, st.tenant, step)
	return err
}

// inTurn runs a write to a shared index under the tenant's lease, and records the
// position that it returns. If another process has the lease it pauses instead,
// and reports false.
func (s *Service) inTurn(ctx context.Context, tenant string, write func(context.Context) (int64, error)) (bool, error) {
	until, taken := time.Now().Add(turnLease), int64(0)
	writing, cancel := context.WithTimeout(ctx, turnTimeout)
	defer cancel()
	if err := s.db.Write(ctx, func(session db.Session) (err error) {
		taken, err = session.Change(`UPDATE index_states SET turn_until = ? WHERE tenant_id = ? AND turn_until < ?`, until, tenant, time.Now())
		return err
	}); err != nil {
		return false, err
	} else if taken == 0 {
		return false, pause(ctx, turnPoll)
	}
	position, failure := write(writing)
	return true, errors.Join(failure, s.db.Write(context.WithoutCancel(ctx), func(session db.Session) error {
		return session.Exec(`UPDATE index_states SET turn_until = 0, applied = CASE WHEN ? THEN ? ELSE applied END
			WHERE tenant_id = ? AND turn_until = ?`, failure == nil, position, tenant, until)
	}))
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// applyNext returns the index's new position.
func (s *Service) applyNext(ctx context.Context, ix index.Index, st state) (int64, error) {
	from, err := ix.Position(ctx, st.tenant)
	if err != nil {
		return 0, err
	}
	var batch index.Batch
	if err := s.db.Snapshot(ctx, func(session db.Session) (err error) {
		if st, err = readState(session, st.tenant); err == nil {
			batch, err = readBatch(session, st, from)
		}
		return err
	}); err != nil {
		return 0, err
	}
	if current, err := s.indexFor(ctx, st.model); err != nil || current != ix {
		return 0, errors.Join(err, errModelChanged)
	}
	switch {
	case from > st.position: // The database has been put back to an earlier state.
		return 0, ix.Reset(ctx, st.tenant)
	case from == st.position:
		return from, nil
	}
	if err := ix.Apply(ctx, st.tenant, batch); errors.Is(err, index.ErrGap) {
		return 0, nil // Lost just now. The next step starts over.
	} else if err != nil {
		return 0, err
	}
	return batch.To, nil
}

func readBatch(session db.Session, st state, from int64) (index.Batch, error) {
	type row struct {
		id, tags string
		position int64
		path     rbac.Path
		passages int
	}
	rows, err := db.All(session, func(r *row) []any { return []any{&r.id, &r.tags, &r.position, &r.path, &r.passages} },
		`SELECT i.document_id, i.tags, i.position, COALESCE(d.path, ''), (SELECT COUNT(*) FROM passages WHERE document_id = d.id)
		FROM indexed i LEFT JOIN documents d ON d.id = i.document_id AND d.deleted_at = 0 AND i.version > 0
		WHERE i.tenant_id = ? AND i.position > ? ORDER BY i.position LIMIT ?`, st.tenant, from, followDocuments)
	if err != nil {
		return index.Batch{}, err
	}
	batch := index.Batch{From: from, To: st.position}
	places, live, passages := map[string]int{}, []string{}, 0
	for _, r := range rows {
		if passages >= followPassages {
			break
		}
		doc := index.Document{ID: r.id}
		if r.path != "" {
			doc.Scopes, doc.Tags = r.path.Scopes(), strings.Fields(r.tags)
			places[r.id], live = len(batch.Documents), append(live, r.id)
		}
		batch.Documents, batch.To, passages = append(batch.Documents, doc), r.position, passages+r.passages
	}
	type stored struct {
		vector
		document string
		terms    []byte
	}
	model := st.model.number()
	err = db.Each(session, func(p *stored) []any { return []any{&p.document, &p.model, &p.dense, &p.terms} }, func(p stored) error {
		parsed, err := parsePassage(p.terms, p.vector, model)
		doc := &batch.Documents[places[p.document]]
		doc.Passages = append(doc.Passages, parsed)
		return err
	}, `SELECT document_id, model, dense, terms FROM passages WHERE document_id IN (...) ORDER BY id`, live)
	return batch, err
}

// parsePassage leaves out a vector that is another model's.
func parsePassage(terms []byte, v vector, model int64) (p index.Passage, err error) {
	if p.Terms, err = index.ParseSparse(terms); err == nil && v.model == model {
		p.Dense, err = index.ParseDense(v.dense)
	}
	return p, err
}

// noteLoss records that a shared index is behind where SQL had it, which sets
// every process to mending it.
func (s *Service) noteLoss(ctx context.Context, st state, position int64) error {
	s.options.Log.Warn("the index has lost content, and is being rebuilt from the database")
	return s.db.Write(ctx, func(session db.Session) error {
		return session.Exec(`UPDATE index_states SET applied = ? WHERE tenant_id = ? AND applied = ?`, position, st.tenant, st.applied)
	})
}
