// Package gitsync keeps the documents in a git repository, as TENANT/shared/a.md
// for /kb/shared/a.md.
//
// A round has four steps, each of which can be cut short and taken again: pull
// and ingest, where the files lead; commit, which follows the change log into the
// object store; checkout, which brings the working tree in line; and push.
package gitsync

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-git/go-git/v5"
	"github.com/go-git/go-git/v5/plumbing"
	"github.com/gofrs/flock"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	pollInterval = time.Second
	// remoteInterval spaces out fetches, and pushes that have failed.
	remoteInterval = 30 * time.Second
	remoteTimeout  = time.Minute
)

// Options say where the repository is, and which side leads.
type Options struct {
	Dir string
	// FilesLead takes up changes that are made in Dir or on the remote.
	FilesLead bool
	// SkipPrivate keeps what is under private/ out of the repository.
	SkipPrivate   bool
	Remote, Token string
	Log           *slog.Logger
}

// Repository is the folder of one store. Several processes may share it.
type Repository struct {
	db      *db.DB
	rbac    *rbac.Service
	kb      *kb.Service
	options Options

	mu     sync.Mutex
	cached stateCache
	// remoteAt is when the remote was last tried, and remoteErr how that went.
	remoteAt  time.Time
	remoteErr error
}

// New returns the repository. It touches no file until the first round.
func New(store *db.DB, access *rbac.Service, documents *kb.Service, options Options) *Repository {
	return &Repository{db: store, rbac: access, kb: documents, options: options}
}

// Run takes round after round until ctx ends.
func (r *Repository) Run(ctx context.Context) {
	written, failing := r.kb.Watch(), false
	for {
		started := time.Now()
		err := r.Sync(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			r.options.Log.Warn("git has fallen behind, and will be tried again", "error", err)
		}
		wake := written
		if failing = err != nil; failing {
			wake = nil
		}
		// Looking through a large folder may take only a small part of the time.
		select {
		case <-wake:
		case <-time.After(min(max(pollInterval, 10*time.Since(started)), remoteInterval)):
		case <-ctx.Done():
			return
		}
	}
}

// round is one pass, under the folder's lock.
type round struct {
	*Repository
	ctx   context.Context
	root  *os.Root
	git   *git.Repository
	state *state
}

// Sync brings the repository and the documents in step once.
func (r *Repository) Sync(ctx context.Context) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer func() {
		if err != nil {
			r.cached = stateCache{} // It may hold steps that were not saved.
		}
		err = r.noteFailure(errors.Join(err, r.remoteErr))
	}()
	if err := r.create(); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(r.options.Dir, gitDir, "kbmcp.lock"))
	if _, err := lock.TryLockContext(ctx, 50*time.Millisecond); err != nil {
		return err
	}
	defer lock.Close()
	d := &round{Repository: r, ctx: ctx}
	if d.root, err = os.OpenRoot(r.options.Dir); err != nil {
		return err
	}
	defer d.root.Close()
	if d.git, err = git.PlainOpen(r.options.Dir); err != nil {
		return err
	}
	for _, step := range []func() error{d.loadState, d.moveHead, d.checkout, d.pull, d.ingest, d.follow, d.push} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// create makes the repository under another name first, so that no crash leaves half of one.
func (r *Repository) create() error {
	target := filepath.Join(r.options.Dir, gitDir)
	if _, err := os.Stat(target); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(r.options.Dir, 0o700); err != nil {
		return err
	}
	temporary, err := os.MkdirTemp(r.options.Dir, ".kbmcp-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temporary)
	if _, err := git.PlainInitWithOptions(temporary, &git.PlainInitOptions{InitOptions: git.InitOptions{DefaultBranch: plumbing.Main}}); err != nil {
		return err
	}
	err = os.Rename(filepath.Join(temporary, gitDir), target)
	if _, missing := os.Stat(target); missing == nil {
		return nil // Another process may have been first.
	}
	return err
}

// noteFailure leaves the outcome where every process's status can read it.
func (r *Repository) noteFailure(err error) error {
	file := filepath.Join(r.options.Dir, failureFile)
	if err == nil {
		_ = os.Remove(file) // There is usually none.
	} else if !errors.Is(err, context.Canceled) {
		_ = os.WriteFile(file, []byte(err.Error()), 0o600) // The failure may be that nothing can be written.
	}
	return err
}

// Status is how far the repository is behind.
type Status struct {
	// Backlog counts the changes that are not committed.
	Backlog  int64 `json:"backlog"`
	Unpushed bool  `json:"unpushed,omitempty"`
	// Error is why the last round failed.
	Error string `json:"error,omitempty"`
	// Skipped counts the files that are out of step, and Problems says why.
	Skipped  int      `json:"skipped,omitempty"`
	Problems []string `json:"problems,omitempty"`
}

// WithoutNames leaves out what may name another person's file.
func (s Status) WithoutNames() Status {
	if s.Problems = nil; s.Error != "" {
		s.Error = `the last round failed; run "kbmcp status" on the server to see why`
	}
	return s
}

// Status describes these tenants together.
func (r *Repository) Status(ctx context.Context, tenants ...string) (status Status, err error) {
	saved, err := readState(r.options.Dir, r.db.ID())
	if err != nil {
		saved, status.Error = newState(r.db.ID()), err.Error()
	} else if failure, err := os.ReadFile(filepath.Join(r.options.Dir, failureFile)); err == nil {
		status.Error = string(failure)
	}
	status.Unpushed = r.options.Remote != "" && saved.Pushed != saved.Head
	for _, tenant := range tenants {
		last, err := kb.LastChange(r.db.Read(ctx), tenant)
		if err != nil {
			return status, err
		}
		status.Backlog += max(0, last-saved.Tenants[tenant].Position)
		for _, name := range slices.Sorted(maps.Keys(saved.Problems)) {
			if strings.HasPrefix(name, saved.Tenants[tenant].Folder+"/") {
				status.Problems = append(status.Problems, name+": "+saved.Problems[name].Reason)
			}
		}
	}
	status.Skipped = len(status.Problems)
	return status, nil
}
