package rag

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/rbac"
)

// Backlog is the work that stands between what is written and what is found.
type Backlog struct {
	// Changes are not yet searchable at all.
	Changes int64 `json:"changes"`
	// Passages are searchable by keyword, and not yet by meaning.
	Passages int64 `json:"passages"`
}

// Status is the state of a tenant's search.
type Status struct {
	Documents int64   `json:"documents"`
	Passages  int64   `json:"passages"`
	Backlog   Backlog `json:"backlog"`
	// Mode is hybrid, or keyword with the reason in Notice.
	Mode   string `json:"mode"`
	Model  string `json:"model,omitempty"`
	Notice string `json:"notice,omitempty"`
	// IndexError is set while the index cannot be reached.
	IndexError string `json:"index_error,omitempty"`
}

// Status describes the caller's tenant to an admin.
func (s *Service) Status(ctx context.Context, caller rbac.Caller) (Status, error) {
	if err := s.requireAdmin(ctx, caller, "see the state of indexing"); err != nil {
		return Status{}, err
	}
	s.awaitModel(ctx)
	session := s.db.Read(ctx)
	st, err := readState(session, caller.TenantID)
	if err != nil {
		return Status{}, err
	}
	status, _, err := db.One(session, func(s *Status) []any { return []any{&s.Documents, &s.Passages, &s.Backlog.Passages} },
		`SELECT COUNT(DISTINCT d.id), COUNT(p.id), COUNT(CASE WHEN p.hash <> 0 AND p.model <> ? THEN 1 END)
		FROM documents d LEFT JOIN passages p ON p.document_id = d.id WHERE d.tenant_id = ? AND d.deleted_at = 0`, st.model.number(), st.tenant)
	if err != nil {
		return Status{}, err
	}
	status.Mode, status.Model, status.Backlog.Changes = "hybrid", st.model.id(), st.logged-st.chunked
	if model, why := s.modelFor(st); model == nil {
		status.Mode, status.Notice = "keyword", why
		if _, failure := s.model.get(); failure != nil && caller.Local {
			status.Notice += ": " + failure.Error()
		}
	}
	if lag, err := s.indexLag(ctx, st); err != nil {
		status.IndexError = "the index cannot be reached"
	} else {
		status.Backlog.Changes += lag
	}
	return status, nil
}

func (s *Service) requireAdmin(ctx context.Context, caller rbac.Caller, what string) error {
	access, err := s.rbac.Resolve(ctx, caller)
	if err != nil {
		return err
	}
	return access.RequireAdmin(what)
}

// indexLag asks a shared index itself. One in a process has no lag of its own to
// speak of: it catches up from SQL when it is used.
func (s *Service) indexLag(ctx context.Context, st state) (int64, error) {
	ix, err := s.indexFor(ctx, st.model)
	if err != nil || !ix.Shared() {
		return 0, err
	}
	position, err := ix.Position(ctx, st.tenant)
	if err != nil {
		return 0, err
	}
	return db.Value[int64](s.db.Read(ctx), `SELECT COUNT(*) FROM indexed WHERE tenant_id = ? AND position > ?`, st.tenant, position)
}

// Ready returns nil if the index can be reached.
func (s *Service) Ready(ctx context.Context) error {
	tenant, err := s.rbac.FindTenant(ctx, rbac.DefaultTenant)
	if err != nil {
		return err
	}
	st, err := readState(s.db.Read(ctx), tenant.ID)
	if err == nil {
		_, err = s.indexLag(ctx, st)
	}
	return err
}

// Backlog adds up all tenants, for an operator's metrics.
func (s *Service) Backlog(ctx context.Context) (total Backlog, err error) {
	err = s.eachTenant(ctx, func(tenant string) error {
		st, err := readState(s.db.Read(ctx), tenant)
		if err != nil {
			return err
		}
		ix, err := s.indexFor(ctx, st.model)
		if err != nil {
			return err
		}
		at, err := reached(ctx, ix, st)
		if err != nil {
			return err
		}
		passages, err := s.pendingPassages(ctx, tenant)
		total.Changes, total.Passages = total.Changes+st.logged-st.chunked+max(st.position-at, 0), total.Passages+passages
		return err
	})
	return total, err
}

func (s *Service) pendingPassages(ctx context.Context, tenant string) (int64, error) {
	return db.Value[int64](s.db.Read(ctx), `SELECT CAST(COALESCE(SUM(pending), 0) AS BIGINT) FROM indexed WHERE tenant_id = ? AND pending > 0`, tenant)
}

// CatchUp returns when all that has been written in a tenant is found by keyword.
func (s *Service) CatchUp(ctx context.Context, tenant string) error {
	s.awaitModel(ctx)
	_, err := s.catchUp(ctx, tenant, nil)
	return err
}

// Embed returns when all that has been written in a tenant is found by meaning
// too, or at once when there is no model. It calls report, which may be nil,
// with the number of passages that are left.
func (s *Service) Embed(ctx context.Context, tenant string, report func(left int64)) error {
	s.awaitModel(ctx)
	for {
		p, err := s.catchUp(ctx, tenant, nil)
		if model, _ := s.modelFor(p.state); err != nil || model == nil {
			return err
		}
		if report != nil {
			left, err := s.pendingPassages(ctx, tenant)
			if err != nil {
				return err
			}
			report(left)
		}
		if !p.pending {
			_, err := s.catchUp(ctx, tenant, nil) // For what another process embedded meanwhile.
			return err
		}
		worked, err := s.embedRound(ctx, tenant, roundPassages)
		if err == nil && !worked {
			err = pause(ctx, 100*time.Millisecond)
		}
		if err != nil {
			return err
		}
	}
}

// Reindex rebuilds the caller's tenant's index from SQL, and embeds nothing again.
func (s *Service) Reindex(ctx context.Context, caller rbac.Caller) error {
	if err := s.requireAdmin(ctx, caller, "rebuild the index"); err != nil {
		return err
	}
	if err := s.Forget(ctx, caller.TenantID); err != nil {
		return err
	}
	return s.CatchUp(ctx, caller.TenantID)
}

// Forget empties a tenant's part of the index. It is filled again from SQL,
// unless the tenant has been removed.
func (s *Service) Forget(ctx context.Context, tenant string) error {
	s.awaitModel(ctx)
	model, err := s.db.Read(ctx).Setting(modelSetting)
	if err != nil {
		return err
	}
	ix, err := s.indexFor(ctx, modelName(model))
	if err != nil {
		return err
	}
	return s.reset(ctx, ix, tenant)
}

func (s *Service) reset(ctx context.Context, ix index.Index, tenant string) error {
	for {
		known, err := db.Value[string](s.db.Read(ctx), `SELECT tenant_id FROM index_states WHERE tenant_id = ?`, tenant)
		if err != nil {
			return err
		} else if known == "" || !ix.Shared() {
			return ix.Reset(ctx, tenant)
		}
		done, err := s.inTurn(ctx, tenant, func(ctx context.Context) (int64, error) { return 0, ix.Reset(ctx, tenant) })
		if done || err != nil {
			return err
		}
	}
}
