package rbac

import (
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// anyMember stands for a member who has been given nothing in particular.
const anyMember = "any member"

type holderKey struct{ tenant, user string }

// Resolve works out what the caller may do at this moment. The result serves
// one request and must not be kept.
func (s *Service) Resolve(ctx context.Context, caller Caller) (*Access, error) {
	h, err := s.cachedHolder(s.db.Read(ctx), caller)
	if err == nil && h == nil {
		// From one snapshot: halves of two states could add up to more than either.
		err = s.db.Snapshot(ctx, func(session db.Session) (err error) {
			h, err = s.freshHolder(session, caller)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	return s.newAccess(caller, h)
}

// Common returns what every member of the caller's tenant may read.
func (s *Service) Common(ctx context.Context, caller Caller) (Set, error) {
	access, err := s.Resolve(ctx, Caller{TenantID: caller.TenantID, UserID: anyMember, Rights: MayRead})
	if err != nil {
		return Set{}, err
	}
	return access.Scopes(Read), nil
}

func (s *Service) newAccess(caller Caller, h *holder) (*Access, error) {
	if h.user.Disabled {
		return nil, fault.Unauthenticated.New("this account is disabled; ask an administrator")
	}
	if expired(caller.Expires, s.Now()) {
		return nil, fault.Unauthenticated.New("this credential has expired; get a new one")
	}
	return &Access{Caller: caller, holder: h, service: s}, nil
}

// cachedHolder costs one read of the tenant's access version, which is what
// makes a revocation by any process hold at once. It returns nil on a miss.
func (s *Service) cachedHolder(session db.Session, caller Caller) (*holder, error) {
	h, ok := s.cache.Get(holderKey{caller.TenantID, caller.UserID})
	if !ok || expired(h.validUntil, s.Now()) {
		return nil, nil
	}
	version, err := accessVersion(session, caller.TenantID)
	if err != nil || version != h.version {
		return nil, err
	}
	return h, nil
}

func (s *Service) freshHolder(session db.Session, caller Caller) (*holder, error) {
	version, err := accessVersion(session, caller.TenantID)
	if err != nil {
		return nil, err
	}
	user, found, err := userByID(session, caller.TenantID, caller.UserID)
	if err != nil {
		return nil, err
	} else if !found {
		return nil, errAccountGone()
	}
	h, err := s.loadHolder(session, caller.TenantID, user)
	if err != nil {
		return nil, err
	}
	if ttl := s.options.CacheTTL; ttl > 0 {
		h.version, h.validUntil = version, earlier(h.validUntil, s.Now().Add(ttl))
		s.cache.Add(holderKey{caller.TenantID, caller.UserID}, h)
	}
	return h, nil
}

func accessVersion(session db.Session, tenant string) (int64, error) {
	versions, err := db.Values[int64](session, `SELECT access_version FROM tenants WHERE id = ?`, tenant)
	if err != nil {
		return 0, err
	} else if len(versions) == 0 {
		return 0, errAccountGone()
	}
	return versions[0], nil
}

func errAccountGone() error { return fault.Unauthenticated.New("this account no longer exists") }
