package gitsync

import (
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/kb"
)

// settled is how old a file must be before its stamp is trusted, since a second
// change within the clock's grain would leave the stamp as it is.
const settled = 2 * time.Second

// ingest takes up what has changed in the working tree, committed or not.
func (d *round) ingest() error {
	if !d.options.FilesLead {
		return nil
	}
	present, err := d.scan()
	if err != nil {
		return err
	}
	// A file that has gone is a move, if its content turns up under a new name.
	gone, changed := map[string][]string{}, false
	for name, known := range d.state.Files {
		if _, still := present[name]; !still {
			gone[known.Hash] = append(gone[known.Hash], name)
		}
	}
	for name := range d.state.Problems {
		if _, still := present[name]; !still && d.state.Due[name].Hash == "" {
			delete(d.state.Problems, name)
			changed = true
		}
	}
	for _, name := range slices.Sorted(maps.Keys(present)) {
		if seen := present[name]; seen != d.state.Files[name].Seen && seen != d.state.Problems[name].Seen {
			before, trouble := d.state.Files[name], d.state.Problems[name]
			if err := d.take(name, seen, gone); err != nil {
				return err
			}
			changed = changed || before != d.state.Files[name] || trouble != d.state.Problems[name]
		}
	}
	for _, name := range slices.Concat(slices.Collect(maps.Values(gone))...) {
		if _, err := d.adopt(name, kb.Outside{Base: d.state.Files[name].Of}); err != nil {
			return err
		}
		delete(d.state.Files, name)
		changed = true
	}
	if !changed {
		return nil
	}
	return d.save()
}

// scan stamps the files that may be documents. An error ends it, so that a folder
// which cannot be read is not taken for one that was deleted.
func (d *round) scan() (map[string]stamp, error) {
	present := map[string]stamp{}
	return present, fs.WalkDir(d.root.FS(), ".", func(name string, e fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case strings.HasPrefix(e.Name(), ".") && e.IsDir():
			return fs.SkipDir
		case strings.HasPrefix(e.Name(), ".") || !e.Type().IsRegular() || !strings.Contains(name, "/"):
			return nil
		case d.state.Files[name].Hash == "" && !formats.Supported(e.Name()):
			return nil
		}
		info, err := e.Info()
		if err == nil {
			present[name] = stampOf(info)
		}
		return err
	})
}

// take adopts one file. A fault of the file itself is noted, and holds up nothing else.
func (d *round) take(name string, seen stamp, gone map[string][]string) error {
	known, err := d.read(name, seen, gone)
	if time.Since(time.Unix(0, seen.Modified)) < settled {
		seen = stamp{}
	}
	_, unreadable := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil:
		known.Seen = seen
		d.state.Files[name] = known
		delete(d.state.Problems, name)
	case unreadable || fault.Public(err).Code != fault.Unavailable:
		d.state.Problems[name] = problem{Reason: err.Error(), Seen: seen}
	default:
		return err
	}
	return nil
}

func (d *round) read(name string, seen stamp, gone map[string][]string) (known entry, err error) {
	if seen.Size > formats.MaxFileBytes {
		return known, fault.TooLarge.New("it is longer than the limit of %d bytes", formats.MaxFileBytes)
	}
	data, err := d.root.ReadFile(name)
	known, hash := d.state.Files[name], blob(data).hash()
	if err != nil || hash == known.Hash {
		return known, err
	}
	file := kb.Outside{Data: append([]byte{}, data...), Base: known.Of}
	from := gone[hash]
	if known.Hash != "" || len(from) == 0 {
		from = nil
	} else {
		_, file.From, _ = documentOf(from[0])
		file.Base = d.state.Files[from[0]].Of
	}
	of, err := d.adopt(name, file)
	if err != nil {
		return known, err
	}
	if from != nil && of == file.Base {
		delete(d.state.Files, from[0])
		gone[hash] = from[1:]
	}
	delete(d.state.Due, name)
	return entry{Hash: hash, Of: of}, nil
}

func (d *round) adopt(name string, file kb.Outside) (of kb.VersionID, err error) {
	folder, at, err := documentOf(name)
	switch file.Path = at; {
	case err != nil:
		return of, err
	case !d.mirrored(at) && file.Data == nil:
		return of, nil
	case !d.mirrored(at):
		return of, fault.Invalid.New("private documents are encrypted, and so are not kept in git")
	}
	find := d.rbac.EnsureTenant
	if file.Data == nil {
		find = d.rbac.FindTenant
	}
	tenant, err := find(d.ctx, folder)
	if errors.Is(err, fault.NotFound) {
		return of, nil
	} else if err != nil {
		return of, err
	}
	if _, known := d.state.Tenants[tenant.ID]; !known {
		d.state.Tenants[tenant.ID] = progress{Folder: escape(tenant.Name)}
	}
	return d.kb.Adopt(d.ctx, tenant.ID, file)
}
