// Package office turns Word, Excel and PowerPoint files into Markdown.
package office

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

const (
	maxUnpackedBytes = 256 << 20
	maxParts         = 20_000
	// Legacy files and encrypted ones are both compound files.
	compoundSignature = "\xd0\xcf\x11\xe0"
	encryptedStream   = "E\x00n\x00c\x00r\x00y\x00p\x00t\x00e\x00d\x00P\x00a\x00c\x00k\x00a\x00g\x00e"
)

// archive is an Office Open XML package, open for one conversion.
type archive struct {
	ctx   context.Context
	parts map[string]*zip.File
	// The counts run over all that is read, as one part can be named many times.
	elements, textBytes int
	unpacked            uint64
}

// open trusts the sizes in the directory, because archive/zip fails a part
// that runs past its stated size.
func open(ctx context.Context, data []byte) (*archive, error) {
	if bytes.HasPrefix(data, []byte(compoundSignature)) {
		if bytes.Contains(data, []byte(encryptedStream)) {
			return nil, fault.Invalid.New("the file is encrypted; save a copy with no password")
		}
		return nil, fault.Invalid.New("the file is in a legacy Office format, whatever its extension says; save it in the current one")
	}
	reader, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, draft.Damaged(err)
	}
	if len(reader.File) > maxParts {
		return nil, fault.TooLarge.New("the archive has more than %d parts; split the file", maxParts)
	}
	a := &archive{ctx: ctx, parts: map[string]*zip.File{}}
	var total uint64
	for _, file := range reader.File {
		if total += min(file.UncompressedSize64, maxUnpackedBytes+1); total > maxUnpackedBytes {
			return nil, unpacksTooFar()
		}
		a.parts[partKey(file.Name)] = file
	}
	return a, nil
}

func unpacksTooFar() error {
	return fault.TooLarge.New("the archive unpacks to more than %d MiB; split the file", maxUnpackedBytes>>20)
}

func partKey(name string) string {
	return strings.ToLower(strings.TrimPrefix(strings.ReplaceAll(name, `\`, "/"), "/"))
}

// relation points from one part to another, or to an address outside.
type relation struct{ kind, target string }

// relations are those of one part, by id.
type relations map[string]relation

// find returns the target of a relation of this kind, or "".
func (rels relations) find(kind string) (target string) {
	for _, rel := range rels {
		if rel.kind == kind && (target == "" || rel.target < target) {
			target = rel.target
		}
	}
	return target
}

// relations reads those of a part; "" names the package itself.
func (a *archive) relations(part string) (relations, error) {
	dir, base := path.Split(part)
	root, err := a.optional(dir + "_rels/" + base + ".rels")
	if err != nil {
		return nil, err
	}
	rels := relations{}
	for rel := range root.each("Relationship") {
		target := rel.attr("Target")
		if rel.attr("TargetMode") != "External" && !strings.HasPrefix(target, "/") {
			target = path.Join(dir, target)
		}
		rels[rel.attr("Id")] = relation{kind: path.Base(rel.attr("Type")), target: target}
	}
	return rels, nil
}

// optional reads a part, and returns nil if there is none.
func (a *archive) optional(part string) (*element, error) {
	if a.parts[partKey(part)] == nil {
		return nil, nil
	}
	return a.tree(part)
}

// required reads a part whose root must have this name, and its relations.
func (a *archive) required(part, name string) (*element, relations, error) {
	root, err := a.optional(part)
	if err != nil {
		return nil, nil, err
	}
	if root == nil || root.name != name {
		return nil, nil, draft.Damaged(fmt.Errorf("no %s part", name))
	}
	rels, err := a.relations(part)
	return root, rels, err
}

// main reads the main part, and gives out the package's title.
func (a *archive) main(out *draft.Draft, name string) (*element, relations, error) {
	rels, err := a.relations("")
	if err != nil {
		return nil, nil, err
	}
	properties, err := a.optional(rels.find("core-properties"))
	if errors.Is(err, fault.TooLarge) {
		return nil, nil, err
	}
	// These are what templates leave behind, not what an author chose.
	if title := properties.child("title").content(); title != "Word Document" && title != "PowerPoint Presentation" {
		out.Title = title
	}
	return a.required(rels.find("officeDocument"), name)
}
