package access_test

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
)

// model is the access rules, written as plainly as can be. It imports nothing of the
// product, has no scopes and no cache, and works everything out afresh each time.
type model struct {
	// now and every expiry are in minutes.
	now    int
	users  []string
	units  map[string]*unit // By "team:eng" and the like.
	roles  []role
	shares []*share
	docs   map[string]*doc
}

type unit struct {
	members            map[string]string
	parent             string
	groups             map[string]bool
	restricted, frozen bool
	expires            int
}

type role struct {
	name, holder, folder string
	expires              int
}

type share struct {
	path, audience, may, by string
	// on is the id of the right that it hangs on.
	on      any
	expires int
}

type doc struct {
	path     string
	versions []*version
}

// version has a word that no other has. heldIn is the folder whose readers kept it
// when its document moved on.
type version struct {
	word, heldIn string
	of           *doc
}

// right is one reason for which someone may do things.
type right struct {
	id      any
	may     string
	expires int
}

const (
	never = math.MaxInt
	guest = "gus"
	all   = "rcwds"
)

func keep(may, limit string) (kept string) {
	for _, letter := range all {
		if strings.ContainsRune(may, letter) && strings.ContainsRune(limit, letter) {
			kept += string(letter)
		}
	}
	return kept
}

func under(path, place string) bool {
	return path == place || (strings.HasSuffix(place, "/") && strings.HasPrefix(path, place))
}

// place says what kind of space a path is in, its name, and the folder after that.
func place(path string) (kind, name, folder string) {
	parts := append(strings.Split(path, "/"), "", "")
	if parts[2] == "shared" || parts[2] == "public" {
		return parts[2], "", ""
	}
	if parts[2] == "users" && (parts[4] == "private" || parts[4] == "published") {
		folder = parts[4]
	}
	return strings.TrimSuffix(parts[2], "s"), parts[3], folder
}

func (m *model) in(user, audience string) bool {
	if audience == "user:"+user {
		return true
	}
	return user != guest && (audience == "everyone" || (m.units[audience] != nil && m.units[audience].members[user] != ""))
}

// rights are what a user has been given on a path, before anything is taken away.
func (m *model) rights(user, path string) (rights []right) {
	kind, name, folder := place(path)
	give := func(id any, may string) { rights = append(rights, right{id, may, never}) }
	if folder == "private" {
		if name == user {
			give("own", "rcwd")
		}
		return rights
	}
	for _, s := range m.shares {
		if under(path, s.path) && m.in(user, s.audience) {
			rights = append(rights, right{s, s.may, s.expires})
		}
	}
	if kind == "public" {
		give(nil, "r")
	}
	if user == guest {
		return rights
	}
	space := m.units[kind+":"+name]
	switch {
	case kind == "user" && name == user:
		give("own", all)
	case folder == "published", kind == "shared", kind == "collection" && space != nil:
		give(nil, "r")
	case space != nil && space.members[user] != "":
		give("member", map[string]string{"owner": all, "admin": all, "member": "rcwd", "viewer": "r"}[space.members[user]])
	}
	for _, below := range m.units {
		for above := below.parent; above != "" && below.members[user] != ""; above = m.units[above].parent {
			if above == kind+":"+name {
				give(nil, "r")
			}
		}
	}
	common := kind == "shared" || (kind == "collection" && space != nil)
	for _, r := range m.roles {
		may := map[string]string{"super_admin": all, "kb_admin": all, "kb_editor": "rcwd"}[r.name]
		if reaches := common || (kind == "public" && may == all); m.in(user, r.holder) && ((r.folder == "" && reaches) || under(path, r.folder)) {
			rights = append(rights, right{r.name + r.holder + r.folder, may, r.expires})
		}
	}
	return rights
}

func (m *model) may(user, path string) (may string) {
	for _, r := range m.rights(user, path) {
		may += r.may
	}
	kind, name, _ := place(path)
	switch space := m.units[kind+":"+name]; {
	case space != nil && (space.frozen || space.expires <= m.now):
		return keep(may, "r")
	case space != nil && space.restricted:
		for group := range space.groups {
			if m.in(user, group) {
				return keep(may, "rcwd")
			}
		}
		return ""
	}
	return keep(may, all)
}

func (m *model) can(user, letter, path string) bool {
	return strings.Contains(m.may(user, path), letter)
}

func (m *model) readable(user string) (paths []string) {
	for _, path := range slices.Sorted(maps.Keys(m.docs)) {
		if m.can(user, "r", path) {
			paths = append(paths, path)
		}
	}
	return paths
}

func (m *model) mayKnow(user string, v *version) bool {
	return m.docs[v.of.path] == v.of && m.can(user, "r", v.of.path) && (v.heldIn == "" || m.can(user, "r", v.heldIn))
}

// settle ends what has expired, and keeps each share within the right that it hangs on.
func (m *model) settle() {
	m.roles = slices.DeleteFunc(m.roles, func(r role) bool { return r.expires <= m.now })
	for changed := true; changed; {
		changed = false
		for _, s := range slices.Clone(m.shares) {
			before, rights := *s, m.rights(s.by, s.path)
			i := slices.IndexFunc(rights, func(r right) bool { return r.id == s.on && strings.Contains(r.may, "s") })
			if i < 0 || s.expires <= m.now {
				m.endShares(func(other *share) bool { return other == s })
				changed = true
				continue
			}
			s.may, s.expires = keep(s.may, rights[i].may), min(s.expires, rights[i].expires)
			changed = changed || *s != before
		}
	}
}

func (m *model) endShares(ends func(*share) bool) { m.shares = slices.DeleteFunc(m.shares, ends) }

// crosses reports whether a move leaves a space, or goes into or out of private/.
func crosses(from, to string) bool {
	kind, name, folder := place(from)
	toKind, toName, toFolder := place(to)
	return kind != toKind || name != toName || (folder == "private") != (toFolder == "private")
}

func (m *model) moveShares(from, to string) {
	m.endShares(func(s *share) bool { return s.path == from && crosses(from, to) })
	for _, s := range m.shares {
		if s.path == from {
			s.path = to
		}
	}
}

func (m *model) moveDoc(from, to string) {
	d := m.docs[from]
	delete(m.docs, from)
	m.docs[to], d.path = d, to
	_, _, was := place(from)
	if _, _, is := place(to); crosses(from, to) || (is == "published" && was != is) {
		for _, v := range d.versions[:len(d.versions)-1] {
			v.heldIn = cmp.Or(v.heldIn, from[:strings.LastIndex(from, "/")+1])
		}
	}
	m.moveShares(from, to)
}

// remove takes a user or unit away with all that it held and all that was in its space.
func (m *model) remove(id string) {
	kind, name, _ := strings.Cut(id, ":")
	space := "/kb/" + kind + "s/" + name + "/"
	delete(m.units, id)
	for _, u := range m.units {
		delete(u.groups, id)
		delete(u.members, strings.TrimPrefix(id, "user:"))
	}
	m.roles = slices.DeleteFunc(m.roles, func(r role) bool { return r.holder == id || under(r.folder, space) })
	m.endShares(func(s *share) bool { return s.audience == id || "user:"+s.by == id || under(s.path, space) })
	maps.DeleteFunc(m.docs, func(path string, _ *doc) bool { return under(path, space) })
	for _, d := range m.docs {
		for _, v := range d.versions {
			if under(v.heldIn, space) {
				v.heldIn = "/kb/nowhere/"
			}
		}
	}
}
