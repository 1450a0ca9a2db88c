package e2e_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

// newcomer follows the README with another binary, and then starts kbmcp as the
// assistant's configuration says to.
func newcomer(t *testing.T, binary string) {
	in := newInstall(t, withModel(t), "KB_DATA_DIR=")
	in.binary = binary
	kbtest.OK(t, os.CopyFS(filepath.Join(in.home, "notes"), fstest.MapFS{"pets.md": {Data: []byte("Our puppy visits the veterinarian.")}}))
	for line := range strings.Lines(strings.Join(blocks(t, "README.md", "sh"), "")) {
		if strings.HasPrefix(line, "kbmcp ") {
			output(t, in.program("bash", "-c", filepath.Dir(binary)+"/"+line))
		}
	}
	var written struct {
		MCPServers map[string]struct {
			Command string
			Args    []string
		}
	}
	kbtest.OK(t, json.Unmarshal(kbtest.Try(os.ReadFile(filepath.Join(in.home, ".config/Claude/claude_desktop_config.json"))).OK(t), &written))
	kbtest.Lists(t, append(written.MCPServers["kbmcp"].Args, written.MCPServers["kbmcp"].Command), "stdio", binary)
	in.connect(route{sdk: "typescript", transport: "stdio"}, "").ok("kb_search", object{"query": "dog doctor"}, "notes/pets.md")
}

func inCheckout(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir = testenv.Root()
	return cmd
}

func TestAnArchiveDoesTheMainJob(t *testing.T) {
	if t.Parallel(); runtime.GOOS != "linux" {
		t.Skip("it looks for the assistant's file where Linux has it")
	}
	dir, name := t.TempDir(), "kbmcp_v9.9.9_linux_"+runtime.GOARCH
	// With no -trimpath, what the tests have compiled is used again.
	output(t, inCheckout("make", "dist", "VERSION=v9.9.9", "PLATFORMS=linux/"+runtime.GOARCH, "DIST_GOFLAGS=", "DIST="+dir))
	archive := filepath.Join(dir, name+".tar.gz")
	apptest.Holds(t, string(kbtest.Try(os.ReadFile(filepath.Join(dir, "SHA256SUMS"))).OK(t)),
		fmt.Sprintf("%x  %s.tar.gz", sha256.Sum256(kbtest.Try(os.ReadFile(archive)).OK(t)), name))
	output(t, exec.Command("tar", "-C", dir, "-xzf", archive))
	binary := filepath.Join(dir, name, "kbmcp")
	kbtest.Same(t, output(t, exec.Command(binary, "--version")), "kbmcp version v9.9.9")
	newcomer(t, binary)
}

func TestGoInstallDoesTheMainJob(t *testing.T) {
	if !*long {
		t.Skip("it needs -long")
	}
	dir, module := t.TempDir(), output(t, inCheckout("go", "list", "-m"))
	output(t, inCheckout("git", "clone", "--quiet", "--bare", ".", dir+"/clone"))
	output(t, exec.Command("git", "-C", dir+"/clone", "tag", "v0.9.9"))
	// The module comes from the clone, and the others from this machine's cache.
	cmd := exec.Command("go", "install", module+"/cmd/kbmcp@v0.9.9")
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOBIN="+dir, "GOMODCACHE="+dir+"/modules", "GOFLAGS=-modcacherw", "GONOPROXY="+module, "GOSUMDB=off",
		"GOPROXY=file://"+output(t, exec.Command("go", "env", "GOMODCACHE"))+"/cache/download", "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+dir+"/clone.insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
	output(t, cmd)
	kbtest.Same(t, output(t, exec.Command(dir+"/kbmcp", "--version")), "kbmcp version v0.9.9")
	newcomer(t, dir+"/kbmcp")
}
