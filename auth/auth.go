// Package auth turns a credential into a caller. It keeps API keys, the subjects
// of tokens, sign-in links and browser sessions, and limits each credential's
// rate of calls.
package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// Options say which credentials are accepted, beyond users' API keys.
type Options struct {
	// ServiceKey stands for an admin with no personal space.
	ServiceKey string
	// Secret verifies HS256 tokens, and JWKSURL those of an identity provider.
	Secret, JWKSURL  string
	Issuer, Audience string
	// CreateUsers makes an account for a valid token that has none.
	CreateUsers bool
	// GroupsClaim names the claim whose values are mapped onto groups.
	GroupsClaim string
	// RateLimit is the calls a second for one credential; 0 is unlimited.
	RateLimit float64
	Log       *slog.Logger
}

// Service verifies the credentials of one store.
type Service struct {
	db       *db.DB
	rbac     *rbac.Service
	options  Options
	provider provider
	limits   *limits
}

// New returns the service. It reaches no identity provider until a token needs one.
func New(store *db.DB, access *rbac.Service, options Options) (*Service, error) {
	limits, err := newLimits(options.RateLimit)
	return &Service{db: store, rbac: access, options: options, limits: limits}, err
}

// Close stops following the identity provider's keys.
func (s *Service) Close() error {
	s.provider.close()
	return nil
}

// Credential is what a caller presents.
type Credential struct {
	// Secret is an API key, the service key or a token.
	Secret string
	// Tenant, a name or an id, must agree with the secret's if it is set. It is how
	// the service key names its tenant.
	Tenant string
}

// FromRequest reads the credential in a request's headers.
func FromRequest(r *http.Request) Credential {
	credential := Credential{Secret: r.Header.Get("X-API-Key"), Tenant: r.Header.Get("X-Tenant-Slug")}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); credential.Secret == "" && strings.EqualFold(scheme, "Bearer") {
		credential.Secret = token
	}
	return credential
}

// Verify returns the caller that a credential stands for at this moment.
func (s *Service) Verify(ctx context.Context, credential Credential) (rbac.Caller, error) {
	var caller rbac.Caller
	var err error
	switch secret := strings.TrimSpace(credential.Secret); {
	case secret == "":
		err = fault.Unauthenticated.New("no credential was given; send an API key or a token as \"Authorization: Bearer …\"")
	case s.options.ServiceKey != "" && subtle.ConstantTimeCompare([]byte(hash(secret)), []byte(hash(s.options.ServiceKey))) == 1:
		caller, err = s.serviceCaller(ctx, credential.Tenant)
	case strings.Count(secret, ".") == 2:
		caller, err = s.verifyToken(ctx, secret)
	default:
		caller, err = s.verifyKey(ctx, secret)
	}
	if err != nil {
		return rbac.Caller{}, err
	}
	if err := s.RequireTenant(ctx, caller, credential.Tenant); err != nil {
		return rbac.Caller{}, err
	}
	return caller, nil
}

// RequireTenant refuses an account that is disabled, and a tenant's name or id
// that is not the caller's. It does not say whether that tenant exists.
func (s *Service) RequireTenant(ctx context.Context, caller rbac.Caller, named string) error {
	access, err := s.rbac.Resolve(ctx, caller)
	if err != nil || named == "" {
		return err
	}
	tenant, err := s.rbac.FindTenant(ctx, named)
	if errors.Is(err, fault.NotFound) || (err == nil && tenant.ID != caller.TenantID) {
		return access.Deny("use_tenant", "", fault.Forbidden.New("this credential is not for the tenant %.70q", named))
	}
	return err
}

func (s *Service) serviceCaller(ctx context.Context, named string) (rbac.Caller, error) {
	tenant, err := s.tenantOrDefault(ctx, named)
	return rbac.Caller{TenantID: tenant.ID, UserID: rbac.ServiceUser, Credential: "service", Rights: rbac.AllRights}, err
}

func (s *Service) tenantOrDefault(ctx context.Context, named string) (rbac.Tenant, error) {
	if named == "" {
		named = rbac.DefaultTenant
	}
	tenant, err := s.rbac.FindTenant(ctx, named)
	if errors.Is(err, fault.NotFound) {
		err = fault.Unauthenticated.New("there is no tenant %.70q", named)
	}
	return tenant, err
}

// Sweep deletes the links and sessions that have expired.
func (s *Service) Sweep(ctx context.Context) error {
	return s.db.Write(ctx, func(session db.Session) error {
		if err := session.Exec(`DELETE FROM sign_in_links WHERE expires_at <= ?`, s.rbac.Now()); err != nil {
			return err
		}
		return session.Exec(`DELETE FROM sessions WHERE expires_at <= ?`, s.rbac.Now())
	})
}

// newSecret has 130 random bits, so a plain hash is enough to store it by.
func newSecret(prefix string) (secret, hashed string) {
	secret = prefix + strings.ToLower(rand.Text())
	return secret, hash(secret)
}

func hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

func expired(at, now time.Time) bool { return !at.IsZero() && !at.After(now) }
