package kb

import (
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/rbac"
)

// VersionID names one version of one document.
type VersionID struct {
	Document string
	Version  int64
}

// Readable returns the present path of each of these versions that the caller may
// read now. Those of deleted documents are left out.
func Readable(session db.Session, access *rbac.Access, versions []VersionID) (map[VersionID]rbac.Path, error) {
	paths := map[VersionID]rbac.Path{}
	if len(versions) == 0 {
		return paths, nil
	}
	var ids []string
	var numbers []int64
	for _, v := range versions {
		ids, numbers = append(ids, v.Document), append(numbers, v.Version)
	}
	type row struct {
		VersionID
		path, heldIn rbac.Path
	}
	r := reader{Session: session, Access: access}
	return paths, db.Each(session, func(v *row) []any { return []any{&v.Document, &v.Version, &v.path, &v.heldIn} }, func(v row) error {
		if access.May(rbac.Read, v.path) && r.seesHeld(v.heldIn) {
			paths[v.VersionID] = v.path
		}
		return nil
	}, `SELECT d.id, v.version, d.path, v.held_in FROM documents d JOIN versions v ON v.document_id = d.id
		WHERE d.id IN (...) AND v.version + 0 IN (...) AND d.tenant_id || '' = ? AND d.deleted_at = 0`, ids, numbers, access.Tenant())
}
