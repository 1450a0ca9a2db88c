package rbac

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"

	"github.com/kbmcp/kbmcp/internal/fault"
)

func newLinkToken() (token, hash string) {
	token = rand.Text()
	return token, hashLinkToken(token)
}

func hashLinkToken(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

// OpenLink returns the path that a link shares, and access to that alone.
func (s *Service) OpenLink(ctx context.Context, token string) (*Access, Path, error) {
	session := s.db.Read(ctx)
	shares, err := queryShares(session, `audience_id = ? AND audience = ? AND `+unexpired, hashLinkToken(token), toLink, s.Now())
	if err != nil {
		return nil, "", err
	}
	for _, share := range shares {
		l := loader{
			holder:  &holder{user: User{Name: "(link)"}, given: map[string][]grant{}},
			session: session, options: &s.options, tenant: share.tenantID, now: s.Now(),
		}
		l.give(grant{id: share.ID, source: fromShare, scope: string(share.Path), actions: Read})
		if err := l.restrict(); err != nil {
			return nil, "", err
		}
		access := &Access{Caller: Caller{TenantID: share.tenantID, Credential: "link:" + share.ID, Rights: MayRead}, holder: l.holder, service: s}
		if access.May(Read, share.Path) {
			return access, share.Path, nil
		}
	}
	return nil, "", fault.NotFound.New("this link does not exist, or no longer works")
}
