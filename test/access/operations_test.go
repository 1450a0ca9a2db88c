package access_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// An operation picks something to do, has the product do it, and then does the same to
// the model. It does nothing where the rules leave the outcome open.

var (
	unitIDs = []string{"team:eng", "team:eng-ops", "team:web", "workspace:launch", "group:staff", "group:audit", "collection:wiki", "collection:pay"}
	bases   = []string{"/kb/users/ann/", "/kb/users/ann/private/", "/kb/users/ann/published/", "/kb/users/bob/", "/kb/teams/eng/", "/kb/teams/eng-ops/",
		"/kb/teams/web/", "/kb/workspaces/launch/", "/kb/collections/wiki/", "/kb/collections/pay/", "/kb/shared/", "/kb/public/"}
)

func pick[T any](r *run, items ...T) T { return items[r.random.IntN(len(items))] }

func (r *run) anyPath() string {
	return pick(r, bases...) + pick(r, "", "a/", "ab/") + pick(r, "x.md", "y.md")
}

func (r *run) anyDoc() string {
	return pick(r, append(slices.Sorted(maps.Keys(r.docs)), r.anyPath())...)
}

func folderOf(path string) string { return path[:strings.LastIndex(path, "/")+1] }

// actor is mostly someone who may do it, so that the run gets somewhere.
func (r *run) actor(letter, path string) string {
	able := slices.DeleteFunc(slices.Clone(r.users), func(user string) bool { return !r.can(user, letter, path) })
	if len(able) == 0 || r.random.IntN(5) == 0 {
		able = r.users
	}
	return pick(r, able...)
}

// expiry falls between two of the hours that are waited.
func (r *run) expiry() (text string, at int) {
	if minutes := pick(r, 0, 0, 30, 90, 270); minutes > 0 {
		return fmt.Sprint(minutes, "m"), r.now + minutes
	}
	return "-", never
}

func (r *run) write() {
	path := pick(r, r.anyPath(), r.anyDoc())
	if len(r.docs) == 40 && r.docs[path] == nil {
		return // One search must be able to give them all.
	}
	user, v := r.actor("w", path), &version{word: fmt.Sprintf("zq%dzq", len(r.versions))}
	if r.try(r.can(user, "w", path), user, "write", path, v.word, pick(r, topics...)) {
		if r.docs[path] == nil {
			r.docs[path] = &doc{path: path}
		}
		v.of, r.versions[v.word] = r.docs[path], v
		v.of.versions = append(v.of.versions, v)
	}
}

// touched returns the documents that an operation on a document or folder takes.
func (r *run) touched(user, at string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.docs)), func(path string) bool { return !under(path, at) || !r.can(user, "d", path) })
}

func (r *run) docOrFolder() string {
	path := r.anyDoc()
	if slices.Contains(bases, folderOf(path)) || r.random.IntN(3) > 0 {
		return path
	}
	return folderOf(path)
}

func (r *run) delete() {
	at := r.docOrFolder()
	user := r.actor("d", at)
	paths, whole := r.touched(user, at), r.can(user, "d", at)
	if (len(paths) > 0 || !whole) && r.try(len(paths) > 0, user, "delete", at) {
		r.endShares(func(s *share) bool { return slices.Contains(paths, s.path) || (whole && under(s.path, at)) })
		maps.DeleteFunc(r.docs, func(path string, _ *doc) bool { return slices.Contains(paths, path) })
	}
}

func (r *run) move() {
	from := r.docOrFolder()
	to := pick(r, r.anyPath(), strings.NewReplacer("/a/", "/ab/", "/ab/", "/a/", "x.md", "y.md", "y.md", "x.md").Replace(from))
	if strings.HasSuffix(from, "/") {
		to = folderOf(to)
	}
	if slices.Contains(bases, to) || slices.ContainsFunc(slices.Collect(maps.Keys(r.docs)), func(path string) bool { return under(path, to) }) || to == from {
		return
	}
	user := r.actor("d", from)
	paths, whole := r.touched(user, from), r.can(user, "d", from)
	if (len(paths) > 0 || !whole) && r.try(len(paths) > 0 && r.can(user, "w", to), user, "move", from, to) {
		for _, path := range paths {
			r.moveDoc(path, to+path[len(from):])
		}
		if whole {
			r.moveShares(from, to)
		}
	}
}

func (r *run) share() {
	at := r.anyDoc()
	at = pick(r, at, folderOf(at))
	user, target := r.actor("s", at), pick(r, "user:"+pick(r, r.users...), "user:"+pick(r, r.users...), pick(r, unitIDs[:6]...), "everyone")
	wanted := pick(r, [2]string{"read", "r"}, [2]string{"comment", "rc"}, [2]string{"write,delete", "rwd"}, [2]string{"share", "rs"}, [2]string{"admin", all})
	parents := slices.DeleteFunc(r.rights(user, at), func(p right) bool { return keep(p.may, "s") == "" || keep(p.may, wanted[1]) != wanted[1] })
	earlier := slices.DeleteFunc(slices.Clone(r.shares), func(s *share) bool { return s.path != at || s.audience != target || s.by != user })
	if len(parents) > 1 || len(earlier) > 1 || target == "user:"+user || (len(earlier) == 1 && len(parents) == 1 && parents[0].id != earlier[0].on) {
		return
	}
	text, expires := r.expiry()
	if r.try(r.can(user, "s", at) && len(parents) == 1 && (r.docs[at] != nil || at == folderOf(at)), user, "share", at, target, wanted[0], text) {
		if len(earlier) == 0 {
			earlier = []*share{{}}
			r.shares = append(r.shares, earlier[0])
		}
		*earlier[0] = share{path: at, audience: target, may: wanted[1], by: user, on: parents[0].id, expires: expires}
	}
}

func (r *run) unshare() {
	if len(r.shares) == 0 {
		return
	}
	s := pick(r, r.shares...)
	inOwnRight := slices.ContainsFunc(r.rights(s.by, s.path), func(p right) bool {
		_, shared := p.id.(*share)
		return !shared && keep(p.may, "s") != ""
	})
	if r.try(true, s.by, "unshare", s.path, s.audience) {
		r.endShares(func(o *share) bool {
			return o.path == s.path && o.audience == s.audience && (o.by == s.by || inOwnRight)
		})
	}
}

func (r *run) membership() {
	id, user := pick(r, unitIDs[:6]...), pick(r, r.users...)
	kind, name, _ := strings.Cut(id, ":")
	role := pick(r, "admin", "member", "member", "viewer")
	if kind == "group" {
		role = "member"
	}
	switch members := r.units[id].members; {
	case kind == "group" && user == guest: // A role of the group would make a member of them.
	case members[user] != "" && r.random.IntN(2) == 0:
		r.try(true, "admin", "leave", kind, name, user)
		delete(members, user)
	default:
		r.try(true, "admin", "join", kind, name, user, role)
		members[user] = role
	}
}

func (r *run) restrict() {
	name, group := pick(r, "wiki", "pay"), pick(r, "staff", "audit")
	switch u := r.units["collection:"+name]; {
	case u.restricted && r.random.IntN(2) == 0:
		r.try(true, "admin", "open", name)
		u.restricted, u.groups = false, map[string]bool{}
	case u.groups["group:"+group]:
		r.try(true, "admin", "unrestrict", name, group)
		delete(u.groups, "group:"+group)
	default:
		r.try(true, "admin", "restrict", name, group)
		u.restricted, u.groups["group:"+group] = true, true
		r.endShares(func(s *share) bool { return under(s.path, "/kb/collections/"+name+"/") })
	}
}

func (r *run) role() {
	given := role{name: pick(r, "kb_editor", "kb_admin"), holder: pick(r, "user:ann", "user:bob", "user:cat", "group:staff"), folder: pick(r, "", "/kb/shared/a/")}
	if given.folder != "" {
		given.name = "kb_editor"
	}
	before := len(r.roles)
	r.roles = slices.DeleteFunc(r.roles, func(o role) bool { o.expires = 0; return o == given })
	if len(r.roles) < before && r.random.IntN(3) > 0 {
		r.try(true, "admin", "revoke", given.name, given.holder, cmp.Or(given.folder, "-"))
		return
	}
	text, expires := r.expiry()
	r.try(true, "admin", "grant", given.name, given.holder, cmp.Or(given.folder, "-"), text)
	given.expires = expires
	r.roles = append(r.roles, given)
}

func (r *run) wait() {
	r.try(true, "wait", "1h")
	r.now += 60
}

func (r *run) archive() {
	status := pick(r, "active", "active", "archived", "completed")
	r.try(true, "admin", "status", "launch", status)
	r.units["workspace:launch"].frozen = status != "active"
}

// recreate leaves out the team eng, which has another under it.
func (r *run) recreate() {
	id := pick(r, append([]string{"user:bob", "user:cat"}, unitIDs[1:]...)...)
	r.try(true, "admin", "remove", strings.Replace(id, ":", " ", 1))
	r.remove(id)
	r.settle()
	r.create(id)
	if strings.HasPrefix(id, "user:") {
		r.newChat()
	}
}

func (r *run) create(id string) {
	kind, name, _ := strings.Cut(id, ":")
	if kind == "user" {
		r.try(true, "admin", "user", name, map[string]string{guest: "guest"}[name])
		return
	}
	u, founder, parent, text := &unit{members: map[string]string{}, groups: map[string]bool{}, expires: never}, "admin", "-", "-"
	switch {
	case name == "web":
		u.members[founder], u.parent, parent = "owner", "team:eng", "eng"
	case kind == "team":
		founder = pick(r, "ann", "bob", "cat")
		u.members[founder] = "owner"
	case kind == "workspace":
		founder = pick(r, "ann", "bob", "cat")
		text, u.expires = r.expiry()
		u.members[founder] = "admin"
	}
	r.try(true, founder, "add", kind, name, parent, text)
	r.units[id] = u
}
