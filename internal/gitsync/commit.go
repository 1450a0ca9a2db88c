package gitsync

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/object"

	"github.com/kbmcp/kbmcp/internal/atomicfile"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

const changesAtOnce = 1000

// branch returns the branch that is checked out, and its commit or the zero hash.
func (d *round) branch() (plumbing.ReferenceName, plumbing.Hash, error) {
	head, err := d.git.Storer.Reference(plumbing.HEAD)
	if err != nil {
		return "", plumbing.ZeroHash, err
	} else if head.Type() != plumbing.SymbolicReference {
		return "", plumbing.ZeroHash, errors.New("no branch is checked out in the git folder; switch to one")
	}
	tip, err := d.git.Storer.Reference(head.Target())
	if errors.Is(err, plumbing.ErrReferenceNotFound) {
		return head.Target(), plumbing.ZeroHash, nil
	} else if err != nil {
		return "", plumbing.ZeroHash, err
	}
	return head.Target(), tip.Hash(), nil
}

// series is commits on top of the branch, which nothing points to until it ends.
type series struct {
	*round
	start, tip plumbing.Hash
	tree       *node
}

func (d *round) begin() (*series, error) {
	_, tip, err := d.branch()
	s := &series{round: d, start: tip, tip: tip, tree: &node{mode: filemode.Dir}}
	if err != nil || tip.IsZero() {
		return s, err
	}
	commit, err := d.git.CommitObject(tip)
	if err == nil {
		s.tree.hash = commit.TreeHash
	}
	return s, err
}

func system() object.Signature {
	return object.Signature{Name: "kbmcp", Email: "kbmcp@localhost", When: time.Now()}
}

// commit records the tree, unless it has not changed and nothing is merged.
func (s *series) commit(author object.Signature, message string, merged ...plumbing.Hash) (err error) {
	before := s.tree.hash
	if err := s.tree.write(s.git.Storer); err != nil {
		return err
	}
	if len(merged) == 0 && (s.tree.hash == before || (s.tip.IsZero() && len(s.tree.children) == 0)) {
		return nil
	}
	parents := slices.DeleteFunc(append([]plumbing.Hash{s.tip}, merged...), plumbing.Hash.IsZero)
	s.tip, err = store(s.git.Storer, &object.Commit{Author: author, Committer: system(), Message: message + "\n", TreeHash: s.tree.hash, ParentHashes: parents})
	return err
}

// end saves the state first and moves the branch second. After a crash between the
// two the next round moves it, so no change is committed twice.
func (s *series) end() error {
	if s.tip != s.start {
		s.state.Parent, s.state.Head, s.state.Moving = s.start.String(), s.tip.String(), true
	}
	if err := s.save(); err != nil {
		return err
	}
	return s.moveHead()
}

func (d *round) moveHead() error {
	if !d.state.Moving {
		return nil
	}
	name, tip, err := d.branch()
	if err != nil {
		return err
	}
	if tip.String() == d.state.Parent {
		// go-git would write the reference in place, which a crash can leave empty.
		err = d.replace(gitDir+"/"+name.String(), 0o644, true, atomicfile.Bytes([]byte(d.state.Head+"\n")))
	} else if tip.String() != d.state.Head {
		return d.recommit()
	}
	if d.state.Moving = false; err != nil {
		return err
	}
	return d.save()
}

// recommit puts the files that are due on top of a commit that someone made meanwhile.
func (d *round) recommit() error {
	s, err := d.begin()
	if err != nil {
		return err
	}
	for name, due := range d.state.Due {
		if err := s.tree.set(d.git.Storer, name, plumbing.NewHash(due.Hash)); err != nil {
			return err
		}
	}
	if err := s.commit(system(), "Merge changes made at the same time", plumbing.NewHash(d.state.Head)); err != nil {
		return err
	}
	return s.end()
}

// follow commits and checks out all that has been logged.
func (d *round) follow() error {
	tenants, err := d.rbac.TenantIDs(d.ctx)
	if err != nil {
		return err
	}
	if err := d.withdraw(tenants); err != nil {
		return err
	}
	for _, tenant := range tenants {
		for more := true; more; {
			if more, err = d.followSome(tenant); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *round) followSome(tenant string) (more bool, err error) {
	at := d.state.Tenants[tenant]
	changes, err := kb.Changes(d.db.Read(d.ctx), tenant, at.Position, changesAtOnce)
	if err != nil || len(changes) == 0 {
		return false, err
	}
	found, err := d.rbac.FindTenant(d.ctx, tenant)
	if err != nil {
		return false, err
	}
	s, err := d.begin()
	if err != nil {
		return false, err
	}
	at = progress{Folder: escape(found.Name), Position: changes[len(changes)-1].Seq}
	for rest := changes; len(rest) > 0; {
		n := transaction(rest)
		if err := s.record(tenant, at.Folder, rest[:n]); err != nil {
			return false, err
		}
		rest = rest[n:]
	}
	d.state.Tenants[tenant] = at
	if err := s.end(); err != nil {
		return false, err
	}
	return len(changes) == changesAtOnce, d.checkout()
}

// transaction counts the first changes that were made together, as by a folder's move.
func transaction(changes []kb.Change) int {
	first, seen := changes[0], map[string]bool{}
	for i, c := range changes {
		if seen[c.DocumentID] || c.AuthorID != first.AuthorID || c.Kind != first.Kind || !c.At.Equal(first.At) {
			return i
		}
		seen[c.DocumentID] = true
	}
	return len(changes)
}

func (d *round) mirrored(at rbac.Path) bool {
	return at != "" && (!d.options.SkipPrivate || !at.Private())
}

func (s *series) record(tenant, folder string, changes []kb.Change) error {
	var names []string
	put := func(at rbac.Path, hash plumbing.Hash, of kb.VersionID) error {
		if !s.mirrored(at) {
			return nil
		}
		names = append(names, string(at))
		return s.put(fileName(folder, at), hash, of)
	}
	for _, c := range changes {
		of, hash := kb.VersionID{Document: c.DocumentID, Version: c.Version}, plumbing.ZeroHash
		if c.Kind != kb.Deleted && c.Kind != kb.Purged && s.mirrored(c.Path) {
			data, found, err := s.kb.Stored(s.db.Read(s.ctx), of)
			if found {
				hash, err = store(s.git.Storer, blob(data))
			}
			if err != nil {
				return err
			}
		}
		if err := cmp.Or(put(c.OldPath, plumbing.ZeroHash, of), put(c.Path, hash, of)); err != nil {
			return err
		}
	}
	author, err := s.author(tenant, changes[0])
	if err != nil || len(names) == 0 {
		return err
	}
	verb, subject := string(changes[0].Kind), strings.Join(names, " to ")
	if len(changes) > 1 {
		subject = fmt.Sprintf("%d documents", len(changes))
	}
	return s.commit(author, strings.ToUpper(verb[:1])+verb[1:]+" "+subject)
}

func (s *series) put(name string, hash plumbing.Hash, of kb.VersionID) error {
	if s.state.Due[name] = (entry{}); !hash.IsZero() {
		s.state.Due[name] = entry{Hash: hash.String(), Of: of}
	}
	return s.tree.set(s.git.Storer, name, hash)
}

// inSignature takes out what would end a commit's author line early.
var inSignature = strings.NewReplacer("<", "", ">", "", "\n", " ", "\x00", "")

func (d *round) author(tenant string, change kb.Change) (object.Signature, error) {
	signature := system()
	signature.When = change.At
	user, err := rbac.FindUser(d.db.Read(d.ctx), tenant, change.AuthorID)
	if errors.Is(err, fault.NotFound) || errors.Is(err, fault.Invalid) {
		return signature, nil
	}
	signature.Name = inSignature.Replace(cmp.Or(user.DisplayName, user.Name))
	signature.Email = inSignature.Replace(cmp.Or(user.Email, user.Name+"@localhost"))
	return signature, err
}

// withdraw removes what no entry in a log will: the files of a tenant that is
// gone, and private ones from before there was a key.
func (d *round) withdraw(tenants []string) error {
	var gone, names []string
	for id, at := range d.state.Tenants {
		if !slices.Contains(tenants, id) {
			gone = append(gone, at.Folder)
			delete(d.state.Tenants, id)
		}
	}
	for name := range d.state.Files {
		folder, _, _ := strings.Cut(name, "/")
		if slices.Contains(gone, folder) || (d.options.SkipPrivate && isPrivate(name)) {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return nil
	}
	s, err := d.begin()
	for _, name := range names {
		if err == nil {
			err = s.put(name, plumbing.ZeroHash, kb.VersionID{})
		}
	}
	if err != nil {
		return err
	}
	if err := s.commit(system(), fmt.Sprintf("Withdraw %d documents", len(names))); err != nil {
		return err
	}
	if err := s.end(); err != nil {
		return err
	}
	return d.checkout()
}

func isPrivate(name string) bool {
	if !strings.Contains(name, "/private/") {
		return false
	}
	_, at, _ := documentOf(name)
	return at.Private()
}
