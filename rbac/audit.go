package rbac

import (
	"context"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// Event is one line of the audit log.
type Event struct {
	ID         string    `json:"id"`
	At         time.Time `json:"at"`
	User       string    `json:"user"`
	Credential string    `json:"credential"`
	Action     string    `json:"action"`
	Path       Path      `json:"path,omitempty"`
	// Outcome is "ok" or "denied".
	Outcome string `json:"outcome"`
	Detail  string `json:"detail,omitempty"`
}

const insertEvent = `INSERT INTO audit (tenant_id, id, at, user_id, user_name, credential, action, path, outcome, detail)
	VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`

func (a *Access) event(action string, path Path, outcome, detail string) []any {
	detail = strings.ToValidUTF8(strings.ReplaceAll(detail, "\x00", ""), "\ufffd")
	return []any{a.Tenant(), db.NewID(), a.service.Now(), a.Caller.UserID, a.holder.user.Name, a.Caller.Credential,
		action, path.Redacted(), outcome, detail}
}

// Redacted returns the path as others may know it: one under private/ is cut
// to that folder. It is cut before it is stored, so no filter can probe it.
func (p Path) Redacted() Path {
	if p.Private() {
		return p.Boundary()
	}
	return p
}

// Record audits a change, in the transaction that makes it. The detail must
// hold no secret, no document's text and no path that is not redacted.
func (tx *Tx) Record(action string, path Path, detail string) error {
	if tx.service.options.NoAudit {
		return nil
	}
	return tx.Exec(insertEvent, tx.event(action, path, "ok", detail)...)
}

// Note audits something that changed nothing, such as a search.
func (a *Access) Note(action string, path Path, detail string) { a.note(action, path, "ok", detail) }

func (a *Access) note(action string, path Path, outcome, detail string) {
	if !a.service.options.NoAudit {
		a.Later(insertEvent, a.event(action, path, outcome, detail)...)
	}
}

// Deny audits a refusal, and returns it.
func (a *Access) Deny(action string, path Path, refusal error) error {
	if a.unaudited {
		return refusal
	}
	detail := string(fault.Public(refusal).Code)
	if path == "" {
		detail = fault.Public(refusal).Text()
	}
	if denied := a.service.options.Denied; denied != nil {
		denied()
	}
	a.note(action, path, "denied", detail)
	return refusal
}

const oversightDetail = "as an admin under permissive isolation"

// Opened audits the reading of a document, and counts it as a use of the share
// that allowed it, if one did.
func (a *Access) Opened(action string, path Path) {
	detail := ""
	switch g, _ := a.holder.through(Read, path); g.source {
	case fromShare:
		a.Later(`UPDATE shares SET uses = uses + 1 WHERE id = ?`, g.id)
	case fromOversight:
		detail = oversightDetail
	default:
	}
	a.Note(action, path, detail)
}

// Glimpsed audits the documents in a result that the caller sees only as an
// admin under permissive isolation.
func (a *Access) Glimpsed(action string, paths ...Path) {
	if !a.service.options.Permissive {
		return
	}
	for _, path := range paths {
		if g, _ := a.holder.through(Read, path); g.source == fromOversight {
			a.Note(action, path, oversightDetail)
		}
	}
}

// AuditFilter selects events. An empty field selects all.
type AuditFilter struct {
	User, Action, Outcome string
	// Path selects a document, or a folder with all that is in it.
	Path         string
	Since, Until time.Time
	Page
}

// Audit returns the tenant's events, newest first.
func (s *Service) Audit(ctx context.Context, caller Caller, filter AuditFilter) (Listing[Event], error) {
	access, err := s.resolveAdmin(ctx, caller, "read the audit log")
	if err != nil {
		return Listing[Event]{}, err
	}
	if err := s.Flush(ctx); err != nil {
		return Listing[Event]{}, err
	}
	query := `SELECT id, at, user_name, credential, action, path, outcome, detail FROM audit WHERE tenant_id = ?`
	args := []any{caller.TenantID}
	where := func(wanted bool, condition string, values ...any) {
		if wanted {
			query, args = query+" AND "+condition, append(args, values...)
		}
	}
	if filter.Path != "" {
		path, err := access.Path(filter.Path)
		if err != nil {
			return Listing[Event]{}, err
		}
		where(true, `(path = ? OR (path >= ? AND path < ?))`, path, path.AsFolder(), path.AsFolder().End())
	}
	name := foldName(filter.User)
	where(name != "", `(user_name = ? OR user_id IN (SELECT id FROM users WHERE tenant_id = ? AND (id = ? OR email = ?)))`,
		name, caller.TenantID, name, name)
	where(filter.Action != "", `action = ?`, filter.Action)
	where(filter.Outcome != "", `outcome = ?`, filter.Outcome)
	where(!filter.Since.IsZero(), `at >= ?`, filter.Since)
	where(!filter.Until.IsZero(), `at < ?`, filter.Until)
	where(filter.Cursor != "", `id < ?`, filter.Cursor)

	events, err := db.All(s.db.Read(ctx), func(e *Event) []any {
		return []any{&e.ID, &e.At, &e.User, &e.Credential, &e.Action, &e.Path, &e.Outcome, &e.Detail}
	}, query+` ORDER BY id DESC LIMIT ?`, append(args, filter.Size()+1)...)
	return Paged(events, filter.Page, func(e Event) string { return e.ID }), err
}

func (s *Service) resolveAdmin(ctx context.Context, caller Caller, what string) (*Access, error) {
	access, err := s.Resolve(ctx, caller)
	if err != nil {
		return nil, err
	}
	return access, access.RequireAdmin(what)
}
