package gitsync

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"syscall"
	"time"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/format/index"

	"github.com/kbmcp/kbmcp/internal/atomicfile"
)

// checkout writes the files that are due. One that cannot be written holds up no other.
func (d *round) checkout() error {
	names := slices.Sorted(maps.Keys(d.state.Due))
	// Removals go first, since a file may take the place of a folder.
	slices.SortStableFunc(names, func(a, b string) int { return len(d.state.Due[a].Hash) - len(d.state.Due[b].Hash) })
	staged, changed := maps.Clone(d.state.Due), false
	for _, name := range names {
		if err := d.place(name, d.state.Due[name]); err != nil {
			changed = changed || d.state.Problems[name].Reason == ""
			d.state.Problems[name] = problem{Reason: err.Error()}
			continue
		}
		changed = true
		delete(d.state.Due, name)
		delete(d.state.Problems, name)
	}
	if !changed {
		return nil
	}
	if err := d.stage(staged); err != nil {
		return err
	}
	return d.save()
}

var errOutside = errors.New("the file was changed at the same time as its document")

func (d *round) place(name string, due entry) error {
	// os.Root keeps a link from leading out of the folder, but not from leading into .git.
	for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
		if info, err := d.root.Lstat(dir); err == nil && info.Mode()&fs.ModeSymlink != 0 {
			return errors.New("a folder above it is a link")
		}
	}
	present, err := d.hashOf(name)
	switch {
	case err != nil:
		return err
	case present == due.Hash:
	case d.options.FilesLead && present != "" && present != d.state.Files[name].Hash:
		return errOutside // Ingest keeps both texts.
	case due.Hash == "":
		err = d.remove(name)
	default:
		err = d.write(name, plumbing.NewHash(due.Hash))
	}
	if err != nil {
		return err
	}
	if due.Hash == "" {
		delete(d.state.Files, name)
	} else {
		d.state.Files[name] = due // With no stamp, so it is read once more.
	}
	return nil
}

// hashOf returns "" for a file that is not there.
func (d *round) hashOf(name string) (string, error) {
	data, err := d.root.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.EISDIR) {
		return "", nil
	}
	return blob(data).hash(), err
}

func (d *round) write(name string, hash plumbing.Hash) error {
	object, err := d.git.BlobObject(hash)
	if err != nil {
		return err
	}
	content, err := object.Reader()
	if err != nil {
		return err
	}
	defer content.Close()
	// Where the files lead, one that a power cut had emptied would empty its document.
	return d.replace(name, 0o644, d.options.FilesLead, func(w io.Writer) error {
		_, err := io.Copy(w, content)
		return err
	})
}

// replace writes by way of a file inside .git, so that a crash leaves nothing in the
// working tree. The folder's lock keeps that file to one process.
func (d *round) replace(name string, mode fs.FileMode, durable bool, write func(io.Writer) error) error {
	return atomicfile.WriteVia(d.root, name, gitDir+"/kbmcp.part", mode, durable, write)
}

func (d *round) remove(name string) error {
	if err := d.root.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
		if d.root.Remove(dir) != nil {
			break // It is not empty.
		}
	}
	return nil
}

// stage makes git's index agree with what was committed, so that "git status" is clean.
func (d *round) stage(committed map[string]entry) error {
	staged, err := d.git.Storer.Index()
	if err != nil {
		return err
	}
	entries := slices.DeleteFunc(staged.Entries, func(e *index.Entry) bool { _, replaced := committed[e.Name]; return replaced })
	for name, e := range committed {
		if e.Hash != "" {
			// A time that no file has makes git compare the content.
			entries = append(entries, &index.Entry{Name: name, Hash: plumbing.NewHash(e.Hash), Mode: filemode.Regular, ModifiedAt: time.Unix(1, 0)})
		}
	}
	return d.replace(gitDir+"/index", 0o644, true, func(w io.Writer) error {
		return index.NewEncoder(w).Encode(&index.Index{Version: max(staged.Version, 2), Entries: entries})
	})
}
