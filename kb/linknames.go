package kb

import (
	"crypto/sha256"
	"encoding/binary"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/rbac"
)

// Links and documents meet by name. A document answers to its full path and to
// its last few segments, for every path that it has had; a link asks for one or
// more names. Nothing is resolved when it is stored, because what a link leads to
// depends on who follows it.

// nameSegments is the most segments of a plain [[a/b/name]] that are compared.
const nameSegments = 3

var wikiPrefixes = map[string]string{
	"user": "/kb/users/", "team": "/kb/teams/", "workspace": "/kb/workspaces/",
	"collection": "/kb/collections/", "shared": "/kb/shared/", "public": "/kb/public/",
}

// hashName ignores letter case and a Markdown extension, as wikis do.
func hashName(tenant, name string) int64 {
	name = strings.ToLower(norm.NFC.String(strings.TrimSuffix(name, "/")))
	sum := sha256.Sum256([]byte(tenant + " " + strings.TrimSuffix(strings.TrimSuffix(name, ".md"), ".markdown")))
	return int64(binary.BigEndian.Uint64(sum[:]) >> 1)
}

func lastSegments(name string, n int) string {
	segments := strings.Split(strings.Trim(name, "/"), "/")
	return strings.Join(segments[max(0, len(segments)-n):], "/")
}

func (w writer) addNames(doc document) error {
	names := []string{string(doc.path)}
	for n := 1; n <= nameSegments; n++ {
		names = append(names, lastSegments(string(doc.path[len(doc.path.Space()):]), n))
	}
	for _, name := range slices.Compact(names) {
		if err := w.Exec(`INSERT INTO document_names (document_id, name, path) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`,
			doc.id, hashName(w.Tenant(), name), doc.path); err != nil {
			return err
		}
	}
	return nil
}

// wantedNames returns the names that a link asks for, best first. A relative link
// is tried from each folder that its document has been in.
func wantedNames(tenant string, link markdown.Link, folders []rbac.Path) []int64 {
	target := link.Target
	prefix, rest, _ := strings.Cut(target, ":")
	switch root := wikiPrefixes[strings.ToLower(prefix)]; {
	case link.Wiki && root != "" && rest != "":
		return []int64{hashName(tenant, path.Join(root, strings.TrimSpace(rest)))}
	case strings.HasPrefix(target, "/"):
		return []int64{hashName(tenant, path.Clean(target))}
	case link.Wiki && !strings.HasPrefix(target, "./") && !strings.HasPrefix(target, "../"):
		return []int64{hashName(tenant, lastSegments(target, nameSegments))}
	}
	var names []int64
	for _, folder := range folders {
		names = append(names, hashName(tenant, path.Join(string(folder), target)))
	}
	return names
}

// formerFolders returns the folder that a document is in, then those it was in.
func formerFolders(session db.Session, doc document) ([]rbac.Path, error) {
	const remembered = 8
	folders, err := db.Values[rbac.Path](session, `SELECT old_path FROM changes WHERE document_id = ? AND old_path <> ''
		ORDER BY seq DESC LIMIT ?`, doc.id, remembered)
	folders = append([]rbac.Path{doc.path}, folders...)
	for i := range folders {
		folders[i] = folders[i].Dir()
	}
	return folders, err
}

func (w writer) setLinks(doc document, links []markdown.Link) error {
	if err := w.Exec(`DELETE FROM links WHERE document_id = ?`, doc.id); err != nil || len(links) == 0 {
		return err
	}
	folders, err := formerFolders(w.Session, doc)
	if err != nil {
		return err
	}
	var names []int64
	for _, link := range links {
		names = append(names, wantedNames(w.Tenant(), link, folders)...)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if err := w.Exec(`INSERT INTO links (document_id, name) VALUES (?, ?)`, doc.id, name); err != nil {
			return err
		}
	}
	return nil
}
