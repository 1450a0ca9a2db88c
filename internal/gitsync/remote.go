package gitsync

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/go-git/go-git/v5"
	"github.com/go-git/go-git/v5/config"
	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/object"
	"github.com/go-git/go-git/v5/plumbing/transport"
	"github.com/go-git/go-git/v5/plumbing/transport/http"

	"github.com/kbmcp/kbmcp/kb"
)

const fetched = plumbing.ReferenceName("refs/remotes/kbmcp/head")

// reach runs an exchange with the remote. Its failure is reported, and holds up no commit.
func (d *round) reach(what string, exchange func(context.Context, *git.Remote, transport.AuthMethod) error) bool {
	ctx, cancel := context.WithTimeout(d.ctx, remoteTimeout)
	defer cancel()
	var auth transport.AuthMethod
	if d.options.Token != "" {
		auth = &http.BasicAuth{Username: "kbmcp", Password: d.options.Token}
	}
	err := exchange(ctx, git.NewRemote(d.git.Storer, &config.RemoteConfig{Name: "kbmcp", URLs: []string{d.options.Remote}}), auth)
	d.remoteErr = nil
	if err != nil && !errors.Is(err, git.NoErrAlreadyUpToDate) {
		text := err.Error()
		if parsed, err := url.Parse(d.options.Remote); err == nil && parsed.User != nil {
			text = strings.ReplaceAll(text, parsed.User.String()+"@", "")
		}
		d.remoteErr, d.remoteAt = fmt.Errorf("the %s failed: %s", what, text), time.Now()
	}
	return d.remoteErr == nil
}

func (d *round) push() error {
	if d.options.Remote == "" || (d.remoteErr != nil && time.Since(d.remoteAt) < remoteInterval) {
		return nil
	}
	branch, tip, err := d.branch()
	if err != nil || tip.IsZero() || tip.String() == d.state.Pushed {
		return err
	}
	if !d.reach("push", func(ctx context.Context, remote *git.Remote, auth transport.AuthMethod) error {
		return remote.PushContext(ctx, &git.PushOptions{RemoteName: "kbmcp", Auth: auth, RefSpecs: []config.RefSpec{config.RefSpec(branch + ":" + branch)}})
	}) {
		return nil
	}
	d.state.Head, d.state.Pushed = tip.String(), tip.String()
	return d.save()
}

// pull merges the remote's commits into the working tree, for ingest to take up.
func (d *round) pull() error {
	if d.options.Remote == "" || !d.options.FilesLead || time.Since(d.remoteAt) < remoteInterval {
		return nil
	}
	d.remoteAt = time.Now()
	branch, _, err := d.branch()
	if err != nil || !d.reach("fetch", func(ctx context.Context, remote *git.Remote, auth transport.AuthMethod) error {
		err := remote.FetchContext(ctx, &git.FetchOptions{Auth: auth, Tags: git.NoTags, RefSpecs: []config.RefSpec{config.RefSpec("+" + branch + ":" + fetched)}})
		if errors.Is(err, transport.ErrEmptyRemoteRepository) || errors.Is(err, git.NoMatchingRefSpecError{}) {
			return nil
		}
		return err
	}) {
		return err
	}
	ref, err := d.git.Storer.Reference(fetched)
	if errors.Is(err, plumbing.ErrReferenceNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	theirs, err := d.git.CommitObject(ref.Hash())
	if err != nil {
		return err
	}
	return d.merge(theirs)
}

func (d *round) merge(theirs *object.Commit) error {
	s, err := d.begin()
	if err != nil {
		return err
	}
	base, err := s.commonWith(theirs)
	if err != nil || base == theirs.Hash {
		return err
	}
	changes, err := d.between(base, theirs)
	if err != nil {
		return err
	}
	staged := map[string]entry{}
	for _, change := range changes {
		if err := s.mergeFile(change, staged); err != nil {
			return err
		}
	}
	if base == s.start {
		s.tip = theirs.Hash
	} else if err := s.commit(system(), "Merge the remote", theirs.Hash); err != nil {
		return err
	}
	if err := d.stage(staged); err != nil {
		return err
	}
	return s.end()
}

func (s *series) commonWith(theirs *object.Commit) (plumbing.Hash, error) {
	if s.start.IsZero() || s.start == theirs.Hash {
		return s.start, nil
	}
	ours, err := s.git.CommitObject(s.start)
	if err != nil {
		return plumbing.ZeroHash, err
	}
	bases, err := ours.MergeBase(theirs)
	if err != nil || len(bases) == 0 {
		return plumbing.ZeroHash, err
	}
	return bases[0].Hash, nil
}

func (d *round) between(base plumbing.Hash, theirs *object.Commit) (object.Changes, error) {
	var from *object.Tree
	if !base.IsZero() {
		commit, err := d.git.CommitObject(base)
		if err != nil {
			return nil, err
		}
		if from, err = commit.Tree(); err != nil {
			return nil, err
		}
	}
	to, err := theirs.Tree()
	if err != nil {
		return nil, err
	}
	return object.DiffTreeContext(d.ctx, from, to)
}

// mergeFile takes the remote's side of one file. Where this side has changed it
// too, the remote's text goes beside it, and the remote's removal is ignored.
func (s *series) mergeFile(change *object.Change, staged map[string]entry) error {
	name, theirs := max(change.To.Name, change.From.Name), change.To.TreeEntry.Hash
	hex := func(hash plumbing.Hash) string {
		if hash.IsZero() {
			return ""
		}
		return hash.String()
	}
	if mode := change.To.TreeEntry.Mode; mode == filemode.Submodule || strings.Contains("/"+strings.ToLower(name)+"/", "/"+gitDir+"/") {
		return nil
	}
	ours, err := s.hashOf(name)
	if ours != "" && ours != hex(change.From.TreeEntry.Hash) && ours != hex(theirs) {
		if theirs.IsZero() {
			return err
		}
		original := name
		for n := 1; err == nil && ours != "" && ours != hex(theirs); n++ {
			name = kb.ConflictName(original, n)
			ours, err = s.hashOf(name)
		}
	}
	if err == nil && theirs.IsZero() {
		err = s.remove(name)
	} else if err == nil {
		err = s.write(name, theirs)
	}
	if staged[name] = (entry{Hash: hex(theirs)}); err != nil {
		return err
	}
	return s.tree.set(s.git.Storer, name, theirs)
}
