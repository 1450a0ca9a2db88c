package apptest

import (
	"testing"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/kbmcp/kbmcp/internal/kbtest"
)

// Provider starts an OpenID provider on loopback, and returns the settings that trust it.
func Provider(tb testing.TB) (*mockoidc.MockOIDC, []string) {
	tb.Helper()
	provider := kbtest.Try(mockoidc.Run()).OK(tb)
	tb.Cleanup(func() { _ = provider.Server.Close() })
	return provider, []string{"KB_JWKS_URL=" + provider.JWKSEndpoint(), "KB_JWT_ISSUER=" + provider.Issuer(), "KB_JWT_AUDIENCE=" + provider.ClientID,
		"KB_OIDC_CLIENT_ID=" + provider.ClientID, "KB_OIDC_CLIENT_SECRET=" + provider.ClientSecret}
}
