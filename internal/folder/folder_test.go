package folder_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/folder"
	"github.com/kbmcp/kbmcp/internal/kbtest"
)

func write(t *testing.T, dir string, files map[string]string) {
	for name, text := range files {
		kbtest.OK(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		kbtest.OK(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
}

func importing(w *apptest.World, dir string) *folder.Import {
	return &folder.Import{KB: w.KB, RBAC: w.RBAC, Caller: w.Admin, From: dir, To: "/kb/shared/vault"}
}

func filesOf(remarks []folder.Remark) []string {
	return slices.Sorted(slices.Values(kbtest.Pick(remarks, func(r folder.Remark) string { return r.File })))
}

func TestImportAndExportGiveBackTheSameBytes(t *testing.T) {
	t.Parallel()
	w, dir, outside := apptest.New(t, apptest.Setup{}), t.TempDir(), t.TempDir()
	good := map[string]string{"a.md": "\ufeffone\r\n", "deep/er/会议.MD": "two", "wide.txt": "\xff\xfeh\x00i\x00", "t.csv": "a;b\n1;2\n", "empty.md": "", "caf\u00e9.md": "composed"}
	write(t, dir, good)
	write(t, dir, map[string]string{".git/config": "x", ".obsidian/a.md": "x", "node_modules/a.md": "x", "photo.png": "x", "broken.docx": "x"})
	write(t, outside, map[string]string{"secret.md": "outside"})
	kbtest.OK(t, os.Symlink(filepath.Join(outside, "secret.md"), filepath.Join(dir, "door.md")))
	kbtest.OK(t, os.Symlink(outside, filepath.Join(dir, "gate")))

	report := kbtest.Try(importing(w, dir).Run(w.Ctx)).OK(t)
	kbtest.Same(t, report.Created, len(good))
	kbtest.Lists(t, filesOf(report.Failed), "broken.docx")
	kbtest.Lists(t, filesOf(report.Skipped), "door.md", "gate", "photo.png")
	kbtest.Same(t, w.Text(w.Admin, "/kb/shared/vault/wide.txt"), "hi")
	again := kbtest.Try(importing(w, dir).Run(w.Ctx)).OK(t)
	kbtest.Lists(t, []int{again.Created, again.Updated, again.Unchanged}, 0, 0, len(good))

	target := t.TempDir()
	export := folder.Export{KB: w.KB, RBAC: w.RBAC, Caller: w.Admin, From: "/kb/shared/vault", To: target}
	kbtest.Same(t, kbtest.Try(export.Run(w.Ctx)).OK(t).Written, len(good))
	for name, text := range good {
		kbtest.Same(t, string(kbtest.Try(os.ReadFile(filepath.Join(target, name))).OK(t)), text)
	}
	w.Put(w.Admin, "/kb/shared/vault/gate/planted.md", "x")
	write(t, target, map[string]string{"a.md": "changed on disk"})
	kbtest.OK(t, os.Symlink(outside, filepath.Join(target, "gate")))
	kbtest.Lists(t, filesOf(kbtest.Try(export.Run(w.Ctx)).OK(t).Failed), "a.md", "gate/planted.md")
	kbtest.Same(t, len(kbtest.Try(os.ReadDir(outside)).OK(t)), 1)
}

func TestPruneAndOverwriteSayWhatTheyDoToAnEdit(t *testing.T) {
	t.Parallel()
	w, dir := apptest.New(t, apptest.Setup{}), t.TempDir()
	write(t, dir, map[string]string{"gone.md": "1", "gone-edited.md": "1", "both.md": "1", "edited.md": "1"})
	files := importing(w, dir)
	kbtest.Try(files.Run(w.Ctx)).OK(t)
	for _, name := range []string{"gone-edited.md", "both.md", "edited.md", "made-here.md"} {
		w.Put(w.Admin, "/kb/shared/vault/"+name, "edited here")
	}
	write(t, dir, map[string]string{"both.md": "2"})
	kbtest.OK(t, errors.Join(os.Remove(filepath.Join(dir, "gone.md")), os.Remove(filepath.Join(dir, "gone-edited.md"))))

	files.Prune = true
	report := kbtest.Try(files.Run(w.Ctx)).OK(t)
	kbtest.Same(t, []any{report.Pruned, filesOf(report.Notes), filesOf(report.Failed)}, []any{1, []string{"edited.md", "gone-edited.md"}, []string{"both.md"}})
	for _, path := range w.Paths(w.Admin, "/kb/shared/vault") {
		kbtest.Same(t, w.Text(w.Admin, path), "edited here")
	}
	files.Overwrite = true
	kbtest.Lists(t, filesOf(kbtest.Try(files.Run(w.Ctx)).OK(t).Notes), "both.md", "edited.md", "gone-edited.md")
	kbtest.Lists(t, w.Paths(w.Admin, "/kb/shared/vault"), "/kb/shared/vault/both.md", "/kb/shared/vault/edited.md", "/kb/shared/vault/made-here.md")
}

func TestWatchKeepsAFolderInStep(t *testing.T) {
	t.Parallel()
	w, dir := apptest.New(t, apptest.Setup{}), t.TempDir()
	write(t, dir, map[string]string{"a.md": "1"})
	files := importing(w, dir)
	files.Prune = true
	ctx, stop := context.WithCancel(w.Ctx)
	ended := make(chan error)
	go func() { ended <- files.Watch(ctx, func(_ folder.Report, err error) error { return err }) }()
	holds := func(want string) {
		apptest.Eventually(t, want, func() bool { return fmt.Sprint(w.Paths(w.Admin, "/kb/shared")) == want })
	}
	holds("[/kb/shared/vault/a.md]")
	write(t, dir, map[string]string{"new/b.md": "2"})
	holds("[/kb/shared/vault/a.md /kb/shared/vault/new/b.md]")
	kbtest.OK(t, os.Remove(filepath.Join(dir, "new/b.md")))
	holds("[/kb/shared/vault/a.md]")
	stop()
	kbtest.OK(t, <-ended)
}
