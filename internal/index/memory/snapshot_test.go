package memory

import (
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/indextest"
)

func closeIndex(tb testing.TB, x *Index) {
	tb.Helper()
	if err := x.Close(); err != nil {
		tb.Error(err)
	}
}

func writeFile(t *testing.T, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestASnapshotRestoresTheIndex(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "made", "on", "demand")
	first := New(dir)
	apply(t, first, randomDocuments(1, 0, 400)...)
	apply(t, first, randomDocuments(2, 380, 40)...)
	closeIndex(t, first)

	second := New(dir)
	if got := position(t, second); got != 2 {
		t.Fatalf("the position is %d, want 2", got)
	}
	wantSameResults(t, first, second, 420)
	for _, x := range []*Index{first, second} {
		apply(t, x, randomDocuments(3, 100, 200)...)
	}
	wantSameResults(t, first, second, 420)
	if got, _ := second.Position(t.Context(), "other"); got != 0 {
		t.Errorf("another tenant starts at %d", got)
	}
}

func TestAnyDamageToASnapshotIsNoticed(t *testing.T) {
	dir := t.TempDir()
	x, file := New(dir), snapshotOf(dir, acme)
	apply(t, x, indextest.Document(1, "a", indextest.Passage(1, 1, 2)))
	closeIndex(t, x)
	intact, err := os.ReadFile(string(file))
	if err != nil {
		t.Fatal(err)
	}
	for i := range intact {
		flipped := slices.Clone(intact)
		flipped[i] ^= 1 << (i % 8)
		for _, damaged := range [][]byte{flipped, intact[:i]} {
			writeFile(t, string(file), damaged)
			if _, err := file.read(); err == nil {
				t.Fatalf("damage at byte %d of %d went unnoticed", i, len(damaged))
			}
		}
	}
	if got := position(t, New(dir)); got != 0 {
		t.Errorf("a damaged snapshot gave position %d", got)
	}
}

func TestResetRemovesTheSnapshot(t *testing.T) {
	dir := t.TempDir()
	x := New(dir)
	apply(t, x, randomDocuments(1, 0, 10)...)
	closeIndex(t, x)
	x = New(dir)
	if err := x.Reset(t.Context(), acme); err != nil {
		t.Fatal(err)
	}
	closeIndex(t, x)
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Errorf("the folder holds %v (%v), want nothing", files, err)
	}
}

func TestMuchChangeIsSavedAtOnceAndLittleNotEvenOnClose(t *testing.T) {
	dir := t.TempDir()
	x := New(dir)
	apply(t, x, randomDocuments(1, 0, runningMinimum)...)
	apply(t, x, randomDocuments(2, 0, 1)...)
	closeIndex(t, x)
	if got := position(t, New(dir)); got != 1 {
		t.Errorf("the snapshot is at position %d, want 1", got)
	}
}

func TestIndexesShareAFolder(t *testing.T) {
	dir, documents := t.TempDir(), randomDocuments(1, 0, 300)
	abandoned, unfinished := string(snapshotOf(dir, acme))+".1", string(snapshotOf(dir, acme))+".2"
	writeFile(t, abandoned, nil)
	writeFile(t, unfinished, nil)
	if err := os.Chtimes(abandoned, time.Time{}, time.Now().Add(-2*abandonedAfter)); err != nil {
		t.Fatal(err)
	}
	var writers sync.WaitGroup
	for n := range int64(8) {
		writers.Go(func() {
			x := New(dir)
			if err := x.Apply(t.Context(), acme, index.Batch{To: n + 1, Documents: documents}); err != nil {
				t.Error(err)
			}
			closeIndex(t, x)
		})
	}
	writers.Wait()
	want := New("")
	apply(t, want, documents...)
	wantSameResults(t, want, New(dir), len(documents))
	if files, _ := filepath.Glob(filepath.Join(dir, "*.index.*")); !slices.Equal(files, []string{unfinished}) {
		t.Errorf("beside the snapshot lie %v, want only %s", files, unfinished)
	}
}

func TestAnUnusableFolderFailsOnlyClose(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	writeFile(t, file, nil)
	x := New(file)
	apply(t, x, randomDocuments(1, 0, 10)...)
	if x.Close() == nil {
		t.Error("Close did not report the lost snapshot")
	}
}
