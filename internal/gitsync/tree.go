package gitsync

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/object"
	"github.com/go-git/go-git/v5/plumbing/storer"
)

// node is a file or a folder in a tree that is being changed. Folders are read
// when first entered, and written only if they have changed, so a commit costs
// what it touches and not what the repository holds.
type node struct {
	hash     plumbing.Hash
	mode     filemode.FileMode
	children map[string]*node
	changed  bool
}

// set puts a blob at a name, or for the zero hash removes the file that is there.
func (n *node) set(objects storer.EncodedObjectStorer, name string, blob plumbing.Hash) error {
	if err := n.enter(objects); err != nil {
		return err
	}
	first, rest, nested := strings.Cut(name, "/")
	child := n.children[first]
	n.changed = true
	switch fits := child != nil && (child.mode == filemode.Dir) == nested; {
	case blob.IsZero() && !fits:
		return nil
	case blob.IsZero() && !nested:
		delete(n.children, first)
		return nil
	case !nested:
		n.children[first] = &node{hash: blob, mode: filemode.Regular}
		return nil
	case !fits:
		child = &node{mode: filemode.Dir}
		n.children[first] = child
	}
	err := child.set(objects, rest, blob)
	if len(child.children) == 0 {
		delete(n.children, first)
	}
	return err
}

func (n *node) enter(objects storer.EncodedObjectStorer) error {
	if n.children != nil {
		return nil
	}
	if n.children = map[string]*node{}; n.hash.IsZero() {
		return nil
	}
	tree, err := object.GetTree(objects, n.hash)
	if err != nil {
		return err
	}
	for _, e := range tree.Entries {
		n.children[e.Name] = &node{hash: e.Hash, mode: e.Mode}
	}
	return nil
}

func (n *node) write(objects storer.EncodedObjectStorer) (err error) {
	if !n.changed {
		return nil
	}
	var tree object.Tree
	for _, name := range slices.Collect(maps.Keys(n.children)) {
		child := n.children[name]
		if err := child.write(objects); err != nil {
			return err
		}
		tree.Entries = append(tree.Entries, object.TreeEntry{Name: name, Mode: child.mode, Hash: child.hash})
	}
	// Git sorts a folder as if its name ended with a slash.
	key := func(e object.TreeEntry) string {
		if e.Mode == filemode.Dir {
			return e.Name + "/"
		}
		return e.Name
	}
	slices.SortFunc(tree.Entries, func(a, b object.TreeEntry) int { return cmp.Compare(key(a), key(b)) })
	n.hash, err = store(objects, &tree)
	n.changed = false
	return err
}

func store(objects storer.EncodedObjectStorer, value interface {
	Encode(plumbing.EncodedObject) error
}) (plumbing.Hash, error) {
	encoded := objects.NewEncodedObject()
	if err := value.Encode(encoded); err != nil {
		return plumbing.ZeroHash, err
	}
	return objects.SetEncodedObject(encoded)
}

type blob []byte

func (b blob) Encode(into plumbing.EncodedObject) error {
	into.SetType(plumbing.BlobObject)
	w, err := into.Writer()
	if err != nil {
		return err
	}
	_, err = w.Write(b)
	return errors.Join(err, w.Close())
}

func (b blob) hash() string { return plumbing.ComputeHash(plumbing.BlobObject, b).String() }
