package testenv

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/aymanbagabas/go-udiff"
)

// Snapshot fails the test unless a file under the checkout holds this text. With
// KB_TEST_UPDATE set, as by "make snapshots", it writes the file instead.
func Snapshot(tb testing.TB, name, text string) {
	tb.Helper()
	file := filepath.Join(Root(), name)
	if os.Getenv("KB_TEST_UPDATE") != "" {
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			tb.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
			tb.Fatal(err)
		}
	}
	if stored, _ := os.ReadFile(file); string(stored) != text {
		tb.Errorf("%s is out of date; if the change is meant, run \"make snapshots\":\n%.3000s", name, udiff.Unified(name, "now", string(stored), text))
	}
}
