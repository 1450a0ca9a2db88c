package auth

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// token is a JWT whose signature, times, issuer and audience have been checked.
type token struct {
	claims jwt.MapClaims
	// issuer is the provider's, or secretIssuer.
	issuer string
}

// secretIssuer is the issuer under which the subjects of HS256 tokens are kept.
const secretIssuer = "kbmcp:secret"

func (t token) text(name string) string {
	text, _ := t.claims[name].(string)
	return text
}

// list reads a claim that is a list, or one text with separators between its items.
func (t token) list(name, separators string) []string {
	values, isList := t.claims[name].([]any)
	if !isList {
		return strings.FieldsFunc(t.text(name), func(r rune) bool { return strings.ContainsRune(separators, r) })
	}
	var texts []string
	for _, value := range values {
		if text, ok := value.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

// subject is never user_id for a provider's token: only issuer and subject count.
func (t token) subject() string {
	if t.issuer == secretIssuer {
		return cmp.Or(t.text("user_id"), t.text("sub"))
	}
	return t.text("sub")
}

// verifiedEmail trusts the top-level claim alone. Supabase has one under
// user_metadata too, which users can edit.
func (t token) verifiedEmail() string {
	if verified := t.claims["email_verified"]; verified == true || verified == "true" {
		return t.text("email")
	}
	return ""
}

func (t token) rights() rbac.Rights {
	rights := rbac.AllRights
	for _, claim := range []string{"scope", "scp", "permissions"} {
		rights &= rbac.RightsOf(t.list(claim, " ,"))
	}
	return rights
}

func (t token) issuedAt() time.Time {
	if at, err := t.claims.GetIssuedAt(); err == nil && at != nil {
		return at.Time
	}
	return time.Time{}
}

// parse picks the key by the kind of algorithm, so that a provider's public key
// can never serve as an HS256 secret.
func (s *Service) parse(ctx context.Context, raw, audience string) (token, error) {
	methods := []string{}
	if s.options.Secret != "" {
		methods = append(methods, "HS256")
	}
	if s.options.JWKSURL != "" {
		methods = append(methods, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")
	}
	if len(methods) == 0 {
		return token{}, fault.Unauthenticated.New("this server is not set up to accept tokens; use an API key")
	}
	checks := []jwt.ParserOption{jwt.WithValidMethods(methods), jwt.WithExpirationRequired(), jwt.WithTimeFunc(s.rbac.Now),
		jwt.WithLeeway(time.Minute)} // For "nbf". The expiry itself is held exactly, by rbac.
	if s.options.Issuer != "" {
		checks = append(checks, jwt.WithIssuer(s.options.Issuer))
	}
	if audience != "" {
		checks = append(checks, jwt.WithAudience(audience))
	}
	t := token{claims: jwt.MapClaims{}, issuer: s.options.Issuer}
	_, err := jwt.ParseWithClaims(raw, t.claims, func(parsed *jwt.Token) (any, error) {
		if parsed.Method == jwt.SigningMethodHS256 {
			t.issuer = secretIssuer
			return []byte(s.options.Secret), nil
		}
		return s.providerKey(ctx, parsed)
	}, checks...)
	switch {
	case errors.Is(err, fault.Unavailable):
		return token{}, err
	case err != nil:
		return token{}, fault.Unauthenticated.Wrap(err, "the token is refused: %s; get a new one", refusal(err))
	case t.subject() == "":
		return token{}, fault.Unauthenticated.New("the token is refused: it names no subject")
	}
	return t, nil
}

func refusal(err error) string {
	for _, known := range []struct {
		err    error
		reason string
	}{
		{jwt.ErrTokenMalformed, "it is not a JWT"},
		{jwt.ErrTokenExpired, "it has expired"},
		{jwt.ErrTokenNotValidYet, "it is not valid yet"},
		{jwt.ErrTokenInvalidAudience, "it is for another audience"},
		{jwt.ErrTokenInvalidIssuer, "it is from another issuer"},
		{jwt.ErrTokenRequiredClaimMissing, "it lacks an expiry, an issuer or an audience"},
	} {
		if errors.Is(err, known.err) {
			return known.reason
		}
	}
	return "its algorithm or signature is not accepted"
}

func (s *Service) verifyToken(ctx context.Context, raw string) (rbac.Caller, error) {
	t, err := s.parse(ctx, raw, s.options.Audience)
	if err != nil {
		return rbac.Caller{}, err
	}
	return s.callerOf(ctx, t)
}

func (s *Service) callerOf(ctx context.Context, t token) (rbac.Caller, error) {
	if _, isText := t.claims["tenant_id"].(string); !isText && t.claims["tenant_id"] != nil {
		return rbac.Caller{}, fault.Unauthenticated.New("the token is refused: its tenant_id is not a text")
	}
	expires, err := t.claims.GetExpirationTime()
	if err != nil || expired(expires.Time, s.rbac.Now()) {
		return rbac.Caller{}, fault.Unauthenticated.New("the token is refused: it has expired; get a new one")
	}
	tenant, err := s.tenantOrDefault(ctx, t.text("tenant_id"))
	if err != nil {
		return rbac.Caller{}, err
	}
	user, err := s.userOf(ctx, tenant.ID, t)
	if err == nil && s.options.GroupsClaim != "" {
		err = s.mapGroups(ctx, tenant.ID, user, t)
	}
	return rbac.Caller{TenantID: tenant.ID, UserID: user.ID, Credential: "token:" + user.ID, Rights: t.rights(), Expires: expires.Time, OAuth: true}, err
}
