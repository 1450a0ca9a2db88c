package config

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

const minSecretLength = 16

// complete fills in the defaults that depend on the machine, and refuses settings
// that do not go together.
func (c *Config) complete() (err error) {
	if c.DataDir == "" {
		if c.DataDir, err = defaultDataDir(); err != nil {
			return fmt.Errorf("there is no folder for the data; set KB_DATA_DIR: %w", err)
		}
	}
	for _, folder := range []*string{&c.DataDir, &c.ModelDir, &c.Path} {
		// A desktop assistant starts its servers with no shell to expand this.
		if rest, found := strings.CutPrefix(*folder, "~/"); found {
			home, err := os.UserHomeDir()
			if *folder = filepath.Join(home, rest); err != nil {
				return err
			}
		}
	}
	if c.Path == "" {
		c.Path = filepath.Join(c.DataDir, "git")
	}
	c.PublicURL = strings.TrimRight(c.PublicURL, "/")

	refuse := func(wrong bool, message string) {
		if wrong {
			err = errors.Join(err, errors.New(message))
		}
	}
	for _, address := range [][2]string{{"KB_PUBLIC_URL", c.PublicURL}, {"KB_LLM_URL", c.LLMURL}, {"KB_EMBED_URL", c.EmbedURL}, {"KB_JWKS_URL", c.JWKSURL}} {
		parsed, failure := url.Parse(address[1])
		refuse(address[1] != "" && (failure != nil || parsed.Host == "" || (parsed.Scheme != "http" && parsed.Scheme != "https")),
			address[0]+" must be an address that starts with http:// or https://")
	}
	for _, secret := range [][2]string{{"KB_JWT_SECRET", c.JWTSecret}, {"KB_SERVICE_API_KEY", c.ServiceAPIKey}} {
		refuse(secret[1] != "" && len(secret[1]) < minSecretLength,
			fmt.Sprintf("%s could be guessed: make it at least %d characters long", secret[0], minSecretLength))
	}
	refuse(strings.ContainsAny(c.PublicURL, "?#{}"), "KB_PUBLIC_URL must hold no query and no fragment")
	refuse(c.JWKSURL != "" && (c.JWTIssuer == "" || c.JWTAudience == ""), "KB_JWKS_URL needs KB_JWT_ISSUER and KB_JWT_AUDIENCE too, or tokens meant for other services would work here")
	refuse(c.OIDCClientID != "" && c.JWKSURL == "", "KB_OIDC_CLIENT_ID needs KB_JWKS_URL too")
	refuse(c.EmbedURL != "" && c.EmbedModel == "", "KB_EMBED_URL needs KB_EMBED_MODEL too")
	refuse(c.LLMURL != "" && c.LLMModel == "", "KB_LLM_URL needs KB_LLM_MODEL too")
	refuse(c.LLMContext < 1024, "KB_LLM_CONTEXT must be at least 1024")
	refuse(c.LLMTimeout == 0, "KB_LLM_TIMEOUT must be more than 0")
	refuse(c.MaxConnections == 0, "KB_MAX_CONNECTIONS must be more than 0")
	refuse((c.TLSCert == "") != (c.TLSKey == ""), "KB_TLS_CERT and KB_TLS_KEY go together")
	refuse(c.Isolation == "permissive" && !c.Audit, "KB_USER_ISOLATION=permissive needs the audit log, which RBAC_AUDIT_ENABLED has switched off")
	return err
}

func defaultDataDir() (string, error) {
	if dir := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "kbmcp"), nil
	}
	var dir string
	var err error
	switch runtime.GOOS {
	case "windows":
		dir, err = os.UserCacheDir() // LocalAppData, which does not roam.
	case "darwin":
		dir, err = os.UserConfigDir()
	default:
		dir, err = os.UserHomeDir()
		dir = filepath.Join(dir, ".local", "share")
	}
	return filepath.Join(dir, "kbmcp"), err
}
