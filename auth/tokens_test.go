package auth_test

import (
	"crypto/x509"
	"encoding/pem"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rbac"
)

const secret = "a-secret-of-at-least-32-characters"

// sign lays claims over a valid token's. A nil claim is left out.
func sign(t *testing.T, method jwt.SigningMethod, key any, keyID string, claims jwt.MapClaims) string {
	t.Helper()
	all := jwt.MapClaims{"iss": "https://issuer.example", "aud": "authenticated", "sub": "alice", "iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(all, claims)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	token := jwt.NewWithClaims(method, all)
	if keyID != "" {
		token.Header["kid"] = keyID
	}
	return kbtest.Try(token.SignedString(key)).OK(t)
}

func shared(t *testing.T, claims jwt.MapClaims) string {
	return sign(t, jwt.SigningMethodHS256, []byte(secret), "", claims)
}

var trusting = apptest.Setup{}.With("KB_JWT_ISSUER=https://issuer.example", "KB_JWT_AUDIENCE=authenticated")

func TestTokensSignedWithTheSecret(t *testing.T) {
	apptest.Each(t, trusting.With("KB_JWT_SECRET="+secret), func(t *testing.T, w *apptest.World) {
		alice, other := w.User("alice"), w.Tenant("other")
		kbtest.Same(t, verify(w, shared(t, nil)).OK(t).UserID, alice.UserID)
		kbtest.Same(t, verify(w, shared(t, jwt.MapClaims{"user_id": "admin", "tenant_id": "other"})).OK(t).UserID, other.UserID)
		kbtest.Same(t, verify(w, shared(t, jwt.MapClaims{"scope": "openid profile"})).OK(t).Rights, rbac.AllRights)
		kbtest.Same(t, verify(w, shared(t, jwt.MapClaims{"permissions": []string{"chat:read"}})).OK(t).Rights, rbac.MayReadChats)
		claimsToRule := verify(w, shared(t, jwt.MapClaims{"tenant_role": "admin", "permissions": []string{"admin"}})).OK(t)
		kbtest.Try(w.RBAC.AddUser(w.Ctx, claimsToRule, rbac.NewUser{Name: "x"})).Refused(t, fault.Forbidden)
		kbtest.Same(t, kbtest.Try(w.RBAC.Profile(w.Ctx, claimsToRule)).OK(t).TenantRole, "member")

		for name, token := range map[string]string{
			"expired":        shared(t, jwt.MapClaims{"exp": time.Now().Add(-time.Hour).Unix()}),
			"no expiry":      shared(t, jwt.MapClaims{"exp": nil}),
			"not yet":        shared(t, jwt.MapClaims{"nbf": time.Now().Add(time.Hour).Unix()}),
			"audience":       shared(t, jwt.MapClaims{"aud": "another"}),
			"issuer":         shared(t, jwt.MapClaims{"iss": "https://another.example"}),
			"nobody":         shared(t, jwt.MapClaims{"sub": "mallory"}),
			"no subject":     shared(t, jwt.MapClaims{"sub": nil}),
			"service":        shared(t, jwt.MapClaims{"sub": "service"}),
			"unknown tenant": shared(t, jwt.MapClaims{"tenant_id": "nowhere"}),
			"other tenant":   shared(t, jwt.MapClaims{"tenant_id": "other"}),
			"wrong key":      sign(t, jwt.SigningMethodHS256, []byte(secret+"x"), "", nil),
			"HS512":          sign(t, jwt.SigningMethodHS512, []byte(secret), "", nil),
			"none":           sign(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "", nil),
		} {
			t.Run(name, func(t *testing.T) { verify(w, token).Refused(t, fault.Unauthenticated) })
		}
	})
}

func TestASupabaseTokenCreatesItsUserOnlyWhenAsked(t *testing.T) {
	apptest.Each(t, trusting.With("KB_JWT_SECRET="+secret), func(t *testing.T, w *apptest.World) {
		token := shared(t, jwt.MapClaims{"sub": "8ccaa7af-909f-44e7-84cb-67cdccb56be6", "email": "carol@example.com", "phone": "", "role": "authenticated",
			"aal": "aal1", "is_anonymous": false, "session_id": "1", "amr": []any{map[string]any{"method": "password", "timestamp": 1}},
			"app_metadata": map[string]any{"provider": "email"}, "user_metadata": map[string]any{"tenant_role": "admin"}, "tenant_role": "viewer"})
		verify(w, token).Refused(t, fault.Unauthenticated)
		created := verify(w.Another("KB_JWT_CREATE_USERS=true"), token).OK(t)
		kbtest.Same(t, verify(w, token).OK(t).UserID, created.UserID)
		profile := kbtest.Try(w.RBAC.Profile(w.Ctx, created)).OK(t)
		kbtest.Same(t, []string{profile.User.Name, profile.TenantRole}, []string{"carol", "viewer"})
	})
}

// keyring is a provider's JWKS on loopback, whose one key can be replaced.
type keyring struct {
	current atomic.Pointer[mockoidc.Keypair]
	url     string
}

func newKeyring(t *testing.T) *keyring {
	k := &keyring{}
	k.rotate(t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		set, _ := k.current.Load().JWKS()
		_, _ = w.Write(set)
	}))
	t.Cleanup(server.Close)
	k.url = server.URL
	return k
}

func (k *keyring) rotate(t *testing.T) {
	k.current.Store(kbtest.Try(mockoidc.RandomKeypair(2048)).OK(t))
}

func (k *keyring) sign(t *testing.T, claims jwt.MapClaims) string {
	return sign(t, jwt.SigningMethodRS256, k.current.Load().PrivateKey, kbtest.Try(k.current.Load().KeyID()).OK(t), claims)
}

func TestAProvidersTokens(t *testing.T) {
	apptest.Each(t, trusting, func(t *testing.T, w *apptest.World) {
		keys := newKeyring(t)
		w = w.Another("KB_JWKS_URL="+keys.url, "KB_JWT_SECRET="+secret)
		alice, bob := w.Add(rbac.NewUser{Name: "alice", Email: "alice@example.com"}), w.User("bob")
		verify(w, keys.sign(t, jwt.MapClaims{"sub": "admin", "user_id": "admin"})).Refused(t, fault.Unauthenticated)
		verify(w, keys.sign(t, jwt.MapClaims{"sub": "1", "email": "alice@example.com"})).Refused(t, fault.Unauthenticated)
		kbtest.Same(t, verify(w, keys.sign(t, jwt.MapClaims{"sub": "1", "email": "alice@example.com", "email_verified": true})).OK(t).UserID, alice.UserID)
		verify(w, keys.sign(t, jwt.MapClaims{"sub": "2", "email": "alice@example.com", "email_verified": true})).Refused(t, fault.Unauthenticated)
		kbtest.OK(t, w.Auth.LinkIdentity(w.Ctx, w.Admin, "bob", "", "3"))
		kbtest.Same(t, verify(w, keys.sign(t, jwt.MapClaims{"sub": "3"})).OK(t).UserID, bob.UserID)

		old := keys.sign(t, jwt.MapClaims{"sub": "1"})
		keys.rotate(t)
		kbtest.Same(t, verify(w, keys.sign(t, jwt.MapClaims{"sub": "1"})).OK(t).UserID, alice.UserID)
		public := kbtest.Try(x509.MarshalPKIXPublicKey(keys.current.Load().PublicKey)).OK(t)
		keyID, known := kbtest.Try(keys.current.Load().KeyID()).OK(t), jwt.MapClaims{"sub": "1"}
		for _, token := range []string{old,
			keys.sign(t, jwt.MapClaims{"sub": "1", "aud": "another"}), keys.sign(t, jwt.MapClaims{"sub": "1", "iss": "https://another.example"}),
			keys.sign(t, jwt.MapClaims{"sub": "1", "exp": nil}),
			sign(t, jwt.SigningMethodRS256, kbtest.Try(mockoidc.RandomKeypair(2048)).OK(t).PrivateKey, keyID, known),
			sign(t, jwt.SigningMethodHS256, public, keyID, known),
			sign(t, jwt.SigningMethodHS256, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}), keyID, known),
		} {
			verify(w, token).Refused(t, fault.Unauthenticated)
		}
	})
}

func TestAGroupsClaimAddsAndRemoves(t *testing.T) {
	apptest.Each(t, trusting.With("KB_JWT_SECRET="+secret, "KB_JWT_GROUPS_CLAIM=groups"), func(t *testing.T, w *apptest.World) {
		w.User("alice")
		w.Unit(w.Admin, rbac.Group, "finance")
		w.Unit(w.Admin, rbac.Group, "by-hand", "alice")
		groups := func(token string) []string {
			profile := kbtest.Try(w.RBAC.Profile(w.Ctx, verify(w, token).OK(t))).OK(t)
			return slices.Sorted(slices.Values(kbtest.Pick(profile.Memberships, func(m rbac.Membership) string { return m.Name })))
		}
		older := shared(t, jwt.MapClaims{"groups": []string{"Finance", "unknown"}, "iat": time.Now().Add(-time.Minute).Unix()})
		kbtest.Lists(t, groups(older), "by-hand", "finance")
		kbtest.Lists(t, groups(shared(t, jwt.MapClaims{"groups": []string{}})), "by-hand")
		kbtest.Lists(t, groups(older), "by-hand")
	})
}
