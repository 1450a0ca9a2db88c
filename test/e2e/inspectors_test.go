package e2e_test

import (
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

func nodeProgram(t *testing.T, name string) string {
	return filepath.Join(testenv.NodeModules(t), ".bin", name)
}

func TestTheInspectorFindsNothingWrong(t *testing.T) {
	t.Parallel()
	in := newInstall(t)
	server := in.serve()
	out, err := in.program(nodeProgram(t, "mcp-inspector"), "--cli", server.URL+"/mcp", "--header", "Authorization: Bearer "+server.AdminKey,
		"--stored-auth-only", "--method", "tools/list", "--strict").CombinedOutput()
	apptest.Holds(t, string(out), `"kb_search"`, `"kb_space"`)
	apptest.Lacks(t, strings.ToLower(string(out)), "warning", "portability")
	kbtest.OK(t, err)
}

func TestTheConformanceScenariosThatNeedNoFixtures(t *testing.T) {
	t.Parallel()
	in := newInstall(t)
	server := in.serve()
	// The suite sends no credential. This proxy adds one, and passes Host on as it is.
	proxy := httputil.NewSingleHostReverseProxy(kbtest.Try(url.Parse(server.URL)).OK(t))
	proxy.Transport = bearer(server.AdminKey)
	front := httptest.NewServer(proxy)
	defer front.Close()
	for _, scenario := range []string{"server-initialize", "ping", "tools-list", "resources-list", "prompts-list",
		"server-sse-multiple-streams", "dns-rebinding-protection"} {
		report := output(t, in.program(nodeProgram(t, "conformance"), "server", "--url", front.URL+"/mcp", "--scenario", scenario))
		if !regexp.MustCompile(`Passed: [1-9]\d*/\d+, 0 failed`).MatchString(report) {
			t.Errorf("%s:\n%s", scenario, report)
		}
	}
}
