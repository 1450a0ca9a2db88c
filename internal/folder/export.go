package folder

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/atomicfile"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// Export writes documents to a folder on a disk, each as the bytes that came in.
type Export struct {
	KB     *kb.Service
	RBAC   *rbac.Service
	Caller rbac.Caller
	// From is a folder or a document of the knowledge base.
	From, To string
	// Overwrite replaces files that are there and differ.
	Overwrite bool
}

// Exported says what an export did.
type Exported struct {
	Written int      `json:"written"`
	Failed  []Remark `json:"failed"`
}

// Run exports once. A file that cannot be written is reported, and stops nothing.
func (e Export) Run(ctx context.Context) (Exported, error) {
	report := Exported{Failed: []Remark{}}
	access, err := e.RBAC.Resolve(ctx, e.Caller)
	if err != nil {
		return report, err
	}
	from, err := access.Path(e.From)
	if err != nil {
		return report, err
	}
	request := kb.ListRequest{Path: e.From, Recursive: true}
	page, err := e.KB.List(ctx, e.Caller, request)
	if err == nil {
		err = os.MkdirAll(e.To, 0o700)
	}
	if err != nil {
		return report, err
	}
	root, err := os.OpenRoot(e.To)
	if err != nil {
		return report, err
	}
	defer root.Close()
	var written []string
	for err == nil {
		for _, entry := range page.Items {
			name, inFolder := strings.CutPrefix(string(entry.Path), string(from.AsFolder()))
			if !inFolder {
				name = entry.Path.Base()
			}
			if err := e.write(ctx, root, name, entry.Path, written); err != nil {
				report.Failed = append(report.Failed, Remark{name, cause(err).Error()})
			} else {
				written = append(written, name)
			}
		}
		if request.Cursor = page.NextCursor; request.Cursor == "" {
			break
		}
		page, err = e.KB.List(ctx, e.Caller, request)
	}
	report.Written = len(written)
	return report, err
}

func (e Export) write(ctx context.Context, root *os.Root, name string, at rbac.Path, written []string) error {
	local, err := filepath.Localize(name)
	if err != nil || strings.Contains("/"+strings.ToLower(name)+"/", "/.git/") {
		return errors.New("no file may have this name here")
	}
	file, err := e.KB.Download(ctx, e.Caller, string(at), 0)
	if err != nil {
		return err
	}
	switch present, err := root.ReadFile(local); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil || bytes.Equal(present, file.Data):
		return err
	case !e.Overwrite:
		return errors.New("a different file is there already; --overwrite replaces it")
	case sharesFile(root, local, written):
		return errors.New("this disk takes its name for that of another document")
	}
	return atomicfile.WriteIn(root, local, 0o644, false, atomicfile.Bytes(file.Data))
}

// sharesFile reports whether a disk that ignores letter case has just had this
// file written under another spelling.
func sharesFile(root *os.Root, name string, written []string) bool {
	return slices.ContainsFunc(written, func(other string) bool {
		if !strings.EqualFold(other, filepath.ToSlash(name)) {
			return false
		}
		a, _ := root.Stat(name)
		b, _ := root.Stat(other)
		return os.SameFile(a, b)
	})
}
