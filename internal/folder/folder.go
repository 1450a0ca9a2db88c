// Package folder copies files from a disk into the knowledge base, and back.
package folder

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// A batch is one transaction, so an import that is cut short keeps those before.
const (
	batchFiles = 250
	batchBytes = 4 << 20
)

// Import brings in a file, or the files under a folder.
type Import struct {
	KB     *kb.Service
	RBAC   *rbac.Service
	Caller rbac.Caller
	// From is on the disk, and To is a folder of the knowledge base.
	From, To string
	// Prune deletes the documents whose files have gone. Overwrite also replaces
	// and deletes those that were edited in the knowledge base.
	Prune, Overwrite bool
	// Encoding names the code page of texts that do not say.
	Encoding string
	// Progress may be nil.
	Progress func(done, total int)

	// seen spares a watch from reading again the files that have not changed.
	seen map[string]fs.FileInfo
}

// Report says what an import did.
type Report struct {
	To        rbac.Path `json:"to"`
	Created   int       `json:"created"`
	Updated   int       `json:"updated"`
	Unchanged int       `json:"unchanged"`
	Pruned    int       `json:"pruned"`
	// Skipped are files that are no documents. Notes are about edits made in the
	// knowledge base. Failed are the files that should have come in, and did not.
	Skipped []Remark `json:"skipped"`
	Notes   []Remark `json:"notes"`
	Failed  []Remark `json:"failed"`
}

// Remark is about one file.
type Remark struct {
	File   string `json:"file"`
	Reason string `json:"reason"`
}

// source is what is to be imported: a root that no link can lead out of, and a name in it.
type source struct {
	root   *os.Root
	start  string
	origin string
}

func openSource(from string) (source, error) {
	absolute, err := filepath.Abs(from)
	if err == nil {
		absolute, err = filepath.EvalSymlinks(absolute)
	}
	if err != nil {
		return source{}, fault.Invalid.New("%s cannot be read: %v", from, cause(err))
	}
	s, dir := source{start: ".", origin: "import:" + absolute}, absolute
	if info, err := os.Stat(absolute); err == nil && !info.IsDir() {
		dir, s.start = filepath.Split(absolute)
	}
	s.root, err = os.OpenRoot(dir)
	return s, err
}

func cause(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}

// Run imports once. A bad file is reported, and stops nothing.
func (i *Import) Run(ctx context.Context) (Report, error) {
	report := Report{Skipped: []Remark{}, Notes: []Remark{}, Failed: []Remark{}}
	access, err := i.RBAC.Resolve(ctx, i.Caller)
	if err != nil {
		return report, err
	}
	if report.To, err = access.Path(i.To); err != nil {
		return report, err
	}
	if report.To = report.To.AsFolder(); report.To.Space() != "" && !access.May(rbac.Write, report.To) {
		return report, fault.Forbidden.New("%s may not write in %s, or there is no such space; see --as", access.User().Name, report.To)
	}
	from, err := openSource(i.From)
	if err != nil {
		return report, err
	}
	defer from.root.Close()

	names := from.walk(&report)
	// A folder that could not be read is not one whose files have gone.
	whole := len(report.Failed) == 0
	present := map[rbac.Path]string{}
	names = slices.DeleteFunc(names, func(name string) bool {
		at, err := access.Path(string(report.To) + name)
		if other, taken := present[at]; err == nil && taken {
			err = fault.Conflict.New("it would be the same document as %s", other)
		}
		if err != nil {
			report.Failed = append(report.Failed, Remark{name, err.Error()})
		} else {
			present[at] = name
		}
		return err != nil
	})
	if err := i.store(ctx, from, names, &report); err != nil || !i.Prune || !whole {
		return report, err
	}
	return report, i.prune(ctx, from.origin, present, &report)
}

func ignored(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") || slices.Contains([]string{"node_modules", "__pycache__", "__MACOSX"}, name)
}

func (s source) walk(report *Report) (names []string) {
	_ = fs.WalkDir(s.root.FS(), s.start, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			report.Failed = append(report.Failed, Remark{name, cause(err).Error()})
		case name != s.start && ignored(entry.Name()):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case entry.IsDir():
		case !entry.Type().IsRegular() && !s.isFile(name):
			report.Skipped = append(report.Skipped, Remark{name, "it is not a plain file, nor a link to one in this folder"})
		case name != s.start && !formats.Supported(path.Base(name)):
			report.Skipped = append(report.Skipped, Remark{name, "files of this type are not imported"})
		default:
			names = append(names, name)
		}
		return nil
	})
	return names
}

func (s source) isFile(name string) bool {
	info, err := s.root.Stat(name)
	return err == nil && info.Mode().IsRegular()
}

func (i *Import) store(ctx context.Context, from source, names []string, report *Report) error {
	var batch []kb.File
	size := 0
	for done, name := range names {
		switch data, changed, err := i.read(from, name); {
		case err != nil:
			report.Failed = append(report.Failed, Remark{name, cause(err).Error()})
		case !changed:
			report.Unchanged++
		default:
			batch, size = append(batch, kb.File{Path: string(report.To) + name, Data: data, Encoding: i.Encoding}), size+len(data)
		}
		if len(batch) < batchFiles && size < batchBytes && done+1 < len(names) {
			continue
		}
		outcomes, err := i.KB.Import(ctx, i.Caller, from.origin, batch, i.Overwrite)
		if err != nil {
			clear(i.seen)
			return err
		}
		for n, outcome := range outcomes {
			report.count(strings.TrimPrefix(batch[n].Path, string(report.To)), outcome)
		}
		if batch, size = nil, 0; i.Progress != nil {
			i.Progress(done+1, len(names))
		}
	}
	return nil
}

func (i *Import) read(from source, name string) (data []byte, changed bool, err error) {
	info, err := from.root.Stat(name)
	if err != nil {
		return nil, false, err
	}
	if before := i.seen[name]; before != nil && before.Size() == info.Size() && before.ModTime().Equal(info.ModTime()) {
		return nil, false, nil
	}
	if i.seen != nil {
		i.seen[name] = info
	}
	if info.Size() > formats.MaxFileBytes {
		return nil, false, fault.TooLarge.New("it is %d bytes long; the limit for a file is %d", info.Size(), formats.MaxFileBytes)
	}
	data, err = from.root.ReadFile(name)
	return data, true, err
}

func (r *Report) count(name string, imported kb.Imported) {
	switch imported.Outcome {
	case kb.Created:
		r.Created++
	case kb.Updated:
		r.Updated++
	case kb.Unchanged:
		r.Unchanged++
	case kb.Replaced:
		r.Updated++
		r.Notes = append(r.Notes, Remark{name, "it replaced an edit made in kbmcp, which is still in the history"})
	case kb.Kept:
		r.Notes = append(r.Notes, Remark{name, "the document was edited in kbmcp, and is kept as it is"})
	case kb.Conflicted:
		r.Failed = append(r.Failed, Remark{name, "both the file and the document have changed; the document is kept, and --overwrite replaces it"})
	default:
		r.Failed = append(r.Failed, Remark{name, imported.Err.Error()})
	}
}

func (i *Import) prune(ctx context.Context, origin string, present map[rbac.Path]string, report *Report) error {
	tracked, err := i.KB.Tracked(ctx, i.Caller, origin, string(report.To))
	if err != nil {
		return err
	}
	for _, doc := range tracked {
		name := strings.TrimPrefix(string(doc.Path), string(report.To))
		if _, still := present[doc.Path]; still {
			continue
		}
		if doc.Edited && !i.Overwrite {
			report.Notes = append(report.Notes, Remark{name, "its file has gone, but it was edited or moved in kbmcp, and is kept"})
			continue
		}
		if _, err := i.KB.Delete(ctx, i.Caller, kb.DeleteRequest{Path: string(doc.Path), ExpectedVersion: &doc.Version}); err != nil {
			report.Failed = append(report.Failed, Remark{name, err.Error()})
			continue
		}
		delete(i.seen, name)
		if report.Pruned++; doc.Edited {
			report.Notes = append(report.Notes, Remark{name, "it was deleted with an edit made in kbmcp, and can be restored"})
		}
	}
	return nil
}
