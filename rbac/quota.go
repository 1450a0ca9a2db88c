package rbac

import (
	"context"
	"fmt"
	"maps"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// Resource is something that a quota limits.
type Resource string

// The resources. A user is charged for the documents that they created, the
// bytes of every stored version that they wrote, and the shares that they made.
const (
	Documents Resource = "documents"
	Bytes     Resource = "bytes"
	Shares    Resource = "shares"
)

// Quota holds limits. A resource that is absent or 0 is unlimited.
type Quota map[Resource]int64

var remedies = map[Resource]string{
	Documents: "delete some documents",
	Bytes:     "purge some documents (earlier versions and deleted documents count until then)",
	Shares:    "end some shares",
}

// quotaOf returns the limits of a user, or of the tenant when userID is "".
func (a *Access) quotaOf(session db.Session, userID string) (Quota, error) {
	subject, quota := userID, Quota{}
	if userID == "" {
		subject = a.Tenant()
		maps.Copy(quota, a.service.options.TenantQuota)
	} else if userID != ServiceUser {
		maps.Copy(quota, a.service.options.UserQuota)
	}
	type limit struct {
		resource Resource
		maximum  int64
	}
	return quota, db.Each(session, func(l *limit) []any { return []any{&l.resource, &l.maximum} },
		func(l limit) error { quota[l.resource] = l.maximum; return nil }, `SELECT resource, maximum FROM quotas WHERE subject_id = ?`, subject)
}

// WithinQuota runs change, and fails if that takes the caller or the tenant
// further over a limit. used measures a user, or the tenant for "", and is not
// called where there is no limit.
func (tx *Tx) WithinQuota(resource Resource, used func(userID string) (int64, error), change func() error) error {
	type account struct {
		userID, owner string
		limit, before int64
	}
	var limited []account
	for _, a := range []account{{userID: tx.Caller.UserID, owner: "your"}, {owner: "the tenant's"}} {
		quota, err := tx.quotaOf(tx.Session, a.userID)
		if a.limit = quota[resource]; err == nil && a.limit > 0 {
			a.before, err = used(a.userID)
			limited = append(limited, a)
		}
		if err != nil {
			return err
		}
	}
	if err := change(); err != nil {
		return err
	}
	for _, a := range limited {
		if after, err := used(a.userID); err != nil {
			return err
		} else if after > a.limit && after > a.before {
			return tx.Deny("quota", "", fault.TooLarge.New("that would exceed %s quota of %d %s; %s, or ask an administrator to raise it",
				a.owner, a.limit, resource, remedies[resource]))
		}
	}
	return nil
}

// Quota returns the limits of a user, or of the tenant when who is "".
func (s *Service) Quota(ctx context.Context, caller Caller, who string) (Quota, error) {
	access, err := s.resolveAdmin(ctx, caller, "read quotas")
	if err != nil {
		return nil, err
	}
	var user User
	if who != "" {
		if user, err = access.person(s.db.Read(ctx), who); err != nil {
			return nil, err
		}
	}
	return access.quotaOf(s.db.Read(ctx), user.ID)
}

// SetQuota replaces configured limits for a user or, when who is "", for the
// tenant. The tenant's are the operator's to set, since they bind its admins.
func (s *Service) SetQuota(ctx context.Context, caller Caller, who string, quota Quota) error {
	return s.Update(ctx, caller, func(tx *Tx) error {
		subject, name := tx.Tenant(), "the tenant"
		if who != "" {
			user, err := tx.ManagedUser(who, "set quotas")
			if err != nil {
				return err
			}
			subject, name = user.ID, user.Name
		} else if !caller.Local || !tx.IsAdmin() {
			if err := tx.requireSuperAdmin(); err != nil {
				return err
			}
		}
		for resource, maximum := range quota {
			if remedies[resource] == "" || maximum < 0 {
				return fault.Invalid.New("a quota is a number of documents, bytes or shares, or 0 for no limit")
			}
			if err := tx.Exec(`INSERT INTO quotas (tenant_id, subject_id, resource, maximum) VALUES (?, ?, ?, ?)
				ON CONFLICT (subject_id, resource) DO UPDATE SET maximum = excluded.maximum`, tx.Tenant(), subject, resource, maximum); err != nil {
				return err
			}
		}
		return tx.Record("quota_set", "", fmt.Sprint(name, ": ", map[Resource]int64(quota)))
	})
}
