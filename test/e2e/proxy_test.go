package e2e_test

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
)

// behindNginx serves under /kb, with the locations that the manual gives.
func behindNginx(in install) running {
	t := in.t
	probe := kbtest.Try(net.Listen("tcp", "127.0.0.1:0")).OK(t)
	address := probe.Addr().String()
	server := in.with("KB_PUBLIC_URL=http://" + address + "/kb").serve()
	kbtest.OK(t, probe.Close())

	locations := strings.ReplaceAll(blocks(t, "docs/deploy.md", "nginx")[0], "127.0.0.1:8666", server.Listen)
	file := filepath.Join(in.home, "nginx.conf")
	kbtest.OK(t, os.WriteFile(file, fmt.Appendf(nil, `daemon off; master_process off; pid nginx.pid; events {}
		http { access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
		server { listen %s; %s } }`, address, locations), 0o600))
	nginx := in.program(require(t, "nginx", "nginx-light"), "-p", t.TempDir(), "-c", file, "-e", "stderr")
	nginx.Stderr = t.Output()
	kbtest.OK(t, nginx.Start())
	t.Cleanup(func() { _ = nginx.Wait() })
	apptest.Eventually(t, "nginx answers", func() bool {
		_, err := server.tool(server.AdminKey, "kb_access", nil)
		return err == nil
	})
	return server
}

func TestEverythingWorksBehindNginxUnderAPrefix(t *testing.T) {
	t.Parallel()
	provider, trust := apptest.Provider(t)
	in := newInstall(t, withModel(t)).with(trust...)
	server := behindNginx(in)
	in.run("user", "add", "alice")
	in.run("user", "link", "alice", mockoidc.DefaultUser().Subject)
	bob := in.user("bob")

	// Alice's client has no key: it finds the provider from the 401, and signs in there.
	for _, transport := range transports[1:] {
		story(in.connect(route{"typescript", transport, server.URL, "oauth"}, ""), in.connect(route{"typescript", transport, server.URL, "newest"}, bob))
	}
	root := strings.TrimSuffix(server.URL, "/kb")
	apptest.Send(t, "GET "+root+"/.well-known/oauth-protected-resource/kb/mcp", "", nil).Is(200, server.URL+"/mcp", provider.Issuer())
	kbtest.Same(t, server.do("GET /keys", "", nil).Is(303).Header.Get("Location"), "/kb/login?next=%2Fkeys")
	page := server.do("GET /login", "", nil, "Accept", "text/html").Is(200).Body
	apptest.Send(t, "GET "+root+regexp.MustCompile(`/kb/assets/style[^"]+`).FindString(page), "", nil).Is(200, "color-scheme")
	server.do("POST /api/v1/kb/document", bob, object{"path": "large.md", "content": strings.Repeat("a long line\n", 200_000)}).Is(200)

	server.do("GET /api/v1/kb/me", bob, nil).Is(200, "bob")
	server.do("GET /api/v1/kb/me", bob, nil, "Host", "rebound.example").Is(403).Lacks("bob")
	server.do("GET /api/v1/kb/me", bob, nil, "Origin", "https://other.example").Is(403).Lacks("bob")
}

func TestTLS(t *testing.T) {
	t.Parallel()
	// httptest's certificate is for 127.0.0.1, and its client trusts that one alone.
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	pair, file := donor.TLS.Certificates[0], filepath.Join(t.TempDir(), "pair.pem")
	kbtest.OK(t, os.WriteFile(file, slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: kbtest.Try(x509.MarshalPKCS8PrivateKey(pair.PrivateKey)).OK(t)})), 0o600))
	in := newInstall(t, "KB_TLS_CERT="+file, "KB_TLS_KEY="+file)
	server := in.serve()
	reply, err := donor.Client().Get(server.URL + "/readyz")
	kbtest.OK(t, err)
	defer reply.Body.Close()
	kbtest.Same(t, reply.StatusCode, 200)
	apptest.Send(t, "GET http://"+server.Listen+"/readyz", "", nil).Is(400)
	kbtest.Same(t, in.with("KB_LISTEN="+server.Listen).run("health"), "ready")
}
