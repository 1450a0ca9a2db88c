package e2e_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

func TestAFullDiskDamagesNothing(t *testing.T) {
	t.Parallel()
	if exec.Command("unshare", "--map-root-user", "--mount", "true").Run() != nil {
		testenv.Missing(t, "mount namespaces", "run on Linux, where unshare is allowed")
	}
	// The server gets a small disk of its own, half of which a file takes up.
	in := newInstall(t)
	in.wrapper = []string{"unshare", "--map-root-user", "--mount", "sh", "-c",
		`mkdir data && mount -t tmpfs -o size=16m none data && head -c 10000000 /dev/zero >data/filler && exec "$@"`, "sh"}
	server := in.serve()
	random := rand.NewChaCha8([32]byte{})
	var texts []string
	write := func() error {
		noise := make([]byte, 50_000)
		_, _ = random.Read(noise)
		text := fmt.Sprintf("note%dx %x", len(texts), noise)
		_, err := server.tool(server.AdminKey, "kb_write", object{"path": fmt.Sprint(len(texts), ".md"), "content": text})
		if err == nil {
			texts = append(texts, text)
		}
		return err
	}
	var err error
	for err == nil && len(texts) < 1000 {
		err = write()
	}
	apptest.Holds(t, fmt.Sprint(err), "unavailable", "full")
	check := func() {
		for n, text := range texts {
			kbtest.Same(t, server.do(fmt.Sprintf("GET /api/v1/kb/file/kb/users/me/%d.md", n), server.AdminKey, nil).Is(200).Body, text)
		}
		server.do(fmt.Sprintf("GET /api/v1/kb/file/kb/users/me/%d.md", len(texts)), server.AdminKey, nil).Is(404)
	}
	check()

	kbtest.OK(t, os.Remove(fmt.Sprintf("/proc/%d/cwd/data/filler", server.cmd.Process.Pid)))
	kbtest.OK(t, write())
	check()
	apptest.Eventually(t, "the last note is found", func() bool {
		found, _ := server.tool(server.AdminKey, "kb_search", object{"query": fmt.Sprintf("note%dx", len(texts)-1)})
		return strings.Contains(found, fmt.Sprintf("/%d.md", len(texts)-1))
	})
}
