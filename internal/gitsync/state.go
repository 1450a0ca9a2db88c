package gitsync

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/kbmcp/kbmcp/kb"
)

const (
	gitDir      = ".git"
	stateFile   = gitDir + "/kbmcp.json"
	failureFile = gitDir + "/kbmcp.failure"
)

// state is what one folder knows of one store. It lives in the folder, since each
// server of a cluster may have its own.
type state struct {
	Store   string              `json:"store"`
	Tenants map[string]progress `json:"tenants"`
	// Head is the last commit made. While Moving is set, the branch may still be at
	// its ancestor Parent.
	Head   string `json:"head"`
	Parent string `json:"parent"`
	Moving bool   `json:"moving"`
	Pushed string `json:"pushed"`
	// Files is the working tree as it was last seen. Due is committed and not yet in
	// it; an entry with no hash is a removal.
	Files    map[string]entry   `json:"files"`
	Due      map[string]entry   `json:"due"`
	Problems map[string]problem `json:"problems"`
}

type progress struct {
	Folder   string `json:"folder"`
	Position int64  `json:"position"`
}

// entry is a file, and the version that it holds.
type entry struct {
	Hash string       `json:"hash"`
	Of   kb.VersionID `json:"of"`
	Seen stamp        `json:"seen"`
}

// problem is why a file is out of step. It is looked at again when its stamp changes.
type problem struct {
	Reason string `json:"reason"`
	Seen   stamp  `json:"seen"`
}

// stamp tells, without reading a file, that it has not changed.
type stamp struct {
	Size     int64 `json:"size"`
	Modified int64 `json:"modified"`
}

func stampOf(info fs.FileInfo) stamp {
	return stamp{Size: info.Size(), Modified: info.ModTime().UnixNano()}
}

func newState(store string) *state {
	return &state{Store: store, Tenants: map[string]progress{}, Files: map[string]entry{}, Due: map[string]entry{}, Problems: map[string]problem{}}
}

// readState starts afresh in a folder that was last used with another store.
func readState(dir, store string) (*state, error) {
	data, err := os.ReadFile(filepath.Join(dir, stateFile))
	if errors.Is(err, fs.ErrNotExist) {
		return newState(store), nil
	} else if err != nil {
		return nil, err
	}
	saved := newState("")
	if err := json.Unmarshal(data, saved); err != nil {
		return nil, fmt.Errorf("%s is damaged; delete it to start again: %w", stateFile, err)
	}
	if saved.Store != store {
		return newState(store), nil
	}
	return saved, nil
}

// stateCache spares a round that has nothing to do from parsing the state.
type stateCache struct {
	state *state
	file  fs.FileInfo
}

func (d *round) loadState() (err error) {
	info, missing := d.root.Stat(stateFile)
	if known := d.cached.file; missing != nil || known == nil || !os.SameFile(known, info) || stampOf(known) != stampOf(info) {
		if d.cached.state, err = readState(d.options.Dir, d.db.ID()); err != nil {
			return err
		}
	}
	d.state, d.cached.file = d.cached.state, info
	return nil
}

func (d *round) save() error {
	err := d.replace(stateFile, 0o600, true, func(w io.Writer) error { return json.NewEncoder(w).Encode(d.state) })
	if err == nil {
		d.cached.file, err = d.root.Stat(stateFile)
	}
	return err
}
