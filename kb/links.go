package kb

import (
	"cmp"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/rbac"
)

// Link leads to a document that the caller may read. A link to any other is left
// out, just as one that leads nowhere is.
type Link struct {
	Path  rbac.Path `json:"path"`
	Title string    `json:"title"`
	// Target, Heading and Label are as they were written. A backlink has none.
	Target  string `json:"target,omitempty"`
	Heading string `json:"heading,omitempty"`
	Label   string `json:"label,omitempty"`
}

// named is a document under one of its names, which came from the path "as".
type named struct {
	document
	name int64
	as   rbac.Path
}

// knows reports whether the caller may know that a document was once at a path.
func (r reader) knows(was, is rbac.Path) bool {
	return (was.Boundary() == is.Boundary() && was.Published() == is.Published()) || r.May(rbac.Read, was)
}

// answering returns the readable documents that answer to each name.
func (r reader) answering(names []int64) (map[int64][]named, error) {
	byName := map[int64][]named{}
	return byName, db.Each(r.Session, func(n *named) []any { return append(documentFields(&n.document), &n.name, &n.as) },
		func(n named) error {
			if r.knows(n.as, n.path) {
				byName[n.name] = append(byName[n.name], n)
			}
			return nil
		}, `SELECT `+documentColumns+`, n.name, n.path FROM document_names n CROSS JOIN documents d
		WHERE n.name IN (...) AND d.id = n.document_id AND d.tenant_id = ? AND d.deleted_at = 0 AND `+InScopes,
		names, r.Tenant(), r.Scopes(rbac.Read).List())
}

// nearest picks among documents with one name: one that has the name now over one
// that had it, then the closest to the link's own document.
func nearest(from rbac.Path, candidates []named) document {
	distance := func(n named) int {
		common := from.Dir()
		for len(common) > len(rbac.Root) && !common.Holds(n.path) {
			common = common.Dir()
		}
		if n.as != n.path {
			return len(from)*2 - len(common)
		}
		return -len(common)
	}
	return slices.MinFunc(candidates, func(a, b named) int {
		return cmp.Or(distance(a)-distance(b), len(a.path)-len(b.path), cmp.Compare(a.path, b.path))
	}).document
}

func (r reader) links(doc document, written []markdown.Link) ([]Link, error) {
	links := []Link{}
	if len(written) == 0 {
		return links, nil
	}
	folders, err := formerFolders(r.Session, doc)
	if err != nil {
		return nil, err
	}
	wanted := make([][]int64, len(written))
	for i, link := range written {
		wanted[i] = wantedNames(r.Tenant(), link, folders)
	}
	byName, err := r.answering(slices.Concat(wanted...))
	if err != nil {
		return nil, err
	}
	seen := map[[2]string]bool{}
	for i, link := range written {
		first := slices.IndexFunc(wanted[i], func(name int64) bool { return len(byName[name]) > 0 })
		if key := [2]string{link.Target, link.Heading}; first >= 0 && !seen[key] {
			seen[key] = true
			target := nearest(doc.path, byName[wanted[i][first]])
			title, err := r.title(target)
			if err != nil {
				return nil, err
			}
			links = append(links, Link{Path: target.path, Title: title, Target: link.Target, Heading: link.Heading, Label: link.Label})
		}
	}
	return links, nil
}

func (r reader) backlinks(doc document) ([]Link, error) {
	const most = 1000
	sources, err := db.All(r.Session, func(n *named) []any { return append(documentFields(&n.document), &n.name) },
		`SELECT `+documentColumns+`, l.name FROM links l CROSS JOIN documents d
		WHERE l.name IN (SELECT name FROM document_names WHERE document_id = ?) AND d.id = l.document_id AND d.id <> ?
		AND d.tenant_id = ? AND d.deleted_at = 0 AND `+InScopes+` ORDER BY d.path LIMIT ?`,
		doc.id, doc.id, r.Tenant(), r.Scopes(rbac.Read).List(), most)
	links := []Link{}
	if err != nil || len(sources) == 0 {
		return links, err
	}
	var names []int64
	for _, source := range sources {
		names = append(names, source.name)
	}
	byName, err := r.answering(names)
	if err != nil {
		return nil, err
	}
	for _, source := range sources {
		if candidates := byName[source.name]; len(candidates) > 0 && nearest(source.path, candidates).id == doc.id {
			title, err := r.title(source.document)
			if err != nil {
				return nil, err
			}
			links = append(links, Link{Path: source.path, Title: title})
		}
	}
	return slices.Compact(links), nil
}

// followWikiLink turns a request for [[a link]] into one for the document, and
// for the heading if the link names one.
func (r reader) followWikiLink(request *ReadRequest) error {
	inner, opens := strings.CutPrefix(strings.TrimSpace(request.Path), "[[")
	inner, closes := strings.CutSuffix(inner, "]]")
	if !opens || !closes {
		return nil
	}
	link, home := markdown.WikiLink(inner), rbac.Path("/kb/users/"+r.User().Name+"/")
	if rest, mine := strings.CutPrefix(link.Target, "user:me/"); mine {
		link.Target = string(home) + rest
	}
	name := wantedNames(r.Tenant(), link, []rbac.Path{home})[0]
	byName, err := r.answering([]int64{name})
	if err != nil {
		return err
	} else if len(byName[name]) == 0 {
		return fault.NotFound.New("the link %.200q leads to nothing that is open to you; search for it instead", request.Path)
	}
	request.Path, request.Section = string(nearest(home+"_", byName[name]).path), cmp.Or(request.Section, link.Heading)
	return nil
}
