package simd

import (
	"bytes"
	"os"
	"os/exec"
	"testing"

	"github.com/kbmcp/kbmcp/internal/testenv"
)

// TestNEONUnderEmulation runs this package's tests, and the index scan's, as arm64.
func TestNEONUnderEmulation(t *testing.T) {
	emulator, err := exec.LookPath("qemu-aarch64")
	if err != nil {
		testenv.Missing(t, "qemu-aarch64", "install the package qemu-user")
	}
	cmd := exec.Command("go", "test", "-count=1", "-vet=off", "-v", "-exec", emulator, ".", "../index/dot")
	cmd.Env = append(os.Environ(), "GOARCH=arm64", "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("/neon")) {
		t.Errorf("%v\n%s", err, out)
	}
}
