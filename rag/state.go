package rag

import (
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/passage"
	"github.com/kbmcp/kbmcp/rbac"
)

// state is how far a tenant's search data has come. The schema explains it.
type state struct {
	tenant            string
	logged, chunked   int64
	position, applied int64
	chunker           int
	// model is the store's, and counted is the one for which pending was counted.
	model, counted modelName
	pending        bool
}

func readState(session db.Session, tenant string) (state, error) {
	st, found, err := db.One(session, func(s *state) []any {
		return []any{&s.tenant, &s.logged, &s.chunked, &s.position, &s.applied, &s.chunker, &s.model, &s.counted, &s.pending}
	}, `SELECT t.id, COALESCE((SELECT MAX(seq) FROM changes WHERE tenant_id = t.id), 0),
			COALESCE(s.chunked, 0), COALESCE(s.position, 0), COALESCE(s.applied, 0), COALESCE(s.chunker, 0),
			COALESCE((SELECT value FROM settings WHERE name = ?), ''), COALESCE(s.model, ''),
			EXISTS (SELECT 1 FROM indexed WHERE tenant_id = t.id AND pending > 0)
		FROM tenants t LEFT JOIN index_states s ON s.tenant_id = t.id WHERE t.id = ?`, modelSetting, tenant)
	if err == nil && !found {
		err = fault.NotFound.New("the tenant no longer exists")
	}
	return st, err
}

// outdated reports whether the model or the chunker has changed since the
// tenant's passages were stored.
func (s state) outdated() bool {
	return s.logged > 0 && (s.counted != s.model || s.chunker < passage.Version)
}

// update changes a tenant's search data under its lock, and stores the state.
func (s *Service) update(ctx context.Context, tenant string, change func(db.Session, *state) error) error {
	return s.rbac.Maintain(ctx, tenant, func(tx *rbac.Tx) error {
		st, err := readState(tx.Session, tenant)
		if err != nil {
			return err
		}
		if err := change(tx.Session, &st); err != nil {
			return err
		}
		return tx.Exec(`INSERT INTO index_states (tenant_id, chunked, chunker, model, position) VALUES (?, ?, ?, ?, ?)
			ON CONFLICT (tenant_id) DO UPDATE
			SET chunked = excluded.chunked, chunker = excluded.chunker, model = excluded.model, position = excluded.position`,
			tenant, st.chunked, st.chunker, st.counted, st.position)
	})
}

// countPending takes a model's number, for a row of indexed.
const countPending = `(SELECT COUNT(*) FROM passages p WHERE p.document_id = indexed.document_id AND p.hash <> 0 AND p.model <> ?)`

// renew puts right what is outdated. A newer chunker reads the change log again
// from its start, and keeps the vectors of passages that come out the same.
func renew(session db.Session, st *state) error {
	if st.chunker < passage.Version {
		st.chunker, st.chunked = passage.Version, 0
	}
	if st.counted == st.model {
		return nil
	}
	st.counted = st.model
	if err := session.Exec(`UPDATE index_states SET applied = 0 WHERE tenant_id = ?`, st.tenant); err != nil {
		return err
	}
	return session.Exec(`UPDATE indexed SET lease_until = 0, pending = `+countPending+` WHERE tenant_id = ? AND version > 0`,
		st.model.number(), st.tenant)
}
