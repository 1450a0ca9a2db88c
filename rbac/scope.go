package rbac

import (
	"maps"
	"slices"
	"strings"
)

// Labels are the scopes of wide audiences. A path never starts with "@".
const (
	publishedLabel = "@published"
	// oversightLabel is followed by the folder of a kind of space, such as
	// /kb/teams/. Admins hold these under permissive isolation.
	oversightLabel = "@oversight:"
)

// closedKinds are the folders whose spaces each have an audience of their own.
var closedKinds = []Path{users, teams, workspaces, collections}

// head returns the folder made of p's first n names, or "" if p has none.
func (p Path) head(n int) Path {
	for i := 1; i < len(p); i++ {
		if p[i] == '/' {
			if n--; n == 0 {
				return p[:i+1]
			}
		}
	}
	return ""
}

// Space returns the root of the space that p is in, or "" for the folders above
// the spaces, such as /kb/teams/.
func (p Path) Space() Path {
	if top := p.head(2); top == Shared || top == Public {
		return top
	}
	return p.head(3)
}

func (p Path) inPersonal(folder string) bool {
	return users.Holds(p) && p.head(4) == p.Space()+Path(folder)+"/"
}

// Private reports whether p is in someone's private/ folder.
func (p Path) Private() bool { return p.inPersonal(privateName) }

// Published reports whether p is in someone's published/ folder.
func (p Path) Published() bool { return p.inPersonal(publishedName) }

// Boundary returns the highest folder whose grants reach p: its space, or its
// owner's private/ folder.
func (p Path) Boundary() Path {
	if p.Private() {
		return p.head(4)
	}
	return p.Space()
}

// Permanent reports whether p is a folder that is there even when it is empty.
func (p Path) Permanent() bool {
	return p.Space() == "" || p == p.Boundary() || (p.Published() && p == p.head(4))
}

// Scopes returns p itself, the folders above it up to its boundary, and the
// labels of its wide audiences. They depend on the path alone, so no change of
// permissions ever touches a document or its vectors.
func (p Path) Scopes() []string {
	boundary := p.Boundary()
	if boundary == "" {
		return nil
	}
	scopes := []string{string(p)}
	for at := p; at != boundary; {
		at = at.Dir()
		scopes = append(scopes, string(at))
	}
	if p.Published() {
		scopes = append(scopes, publishedLabel)
	}
	if kind := p.head(2); !p.Private() && slices.Contains(closedKinds, kind) {
		scopes = append(scopes, oversightLabel+string(kind))
	}
	return scopes
}

// Set is a set of scopes that does not change. The zero Set allows nothing.
type Set struct {
	members map[string]struct{}
	list    []string
}

func newSet(scopes []string) Set {
	members := make(map[string]struct{}, len(scopes))
	for _, scope := range scopes {
		members[scope] = struct{}{}
	}
	return Set{members: members, list: slices.Sorted(maps.Keys(members))}
}

// List returns the scopes in order, for a filter. The slice must not be changed.
func (s Set) List() []string { return s.list }

// Has reports whether the scope itself is in the set.
func (s Set) Has(scope string) bool {
	_, ok := s.members[scope]
	return ok
}

// Allows is the definition of access: the path's scopes meet the set.
func (s Set) Allows(p Path) bool { return slices.ContainsFunc(p.Scopes(), s.Has) }

// Meeting returns the scopes that the set has in common with these paths. For a
// query about those paths alone it stands for the whole set, however large.
func (s Set) Meeting(paths ...Path) []string {
	var scopes []string
	for _, path := range paths {
		scopes = append(scopes, slices.DeleteFunc(path.Scopes(), func(scope string) bool { return !s.Has(scope) })...)
	}
	return scopes
}

// Within returns the set that allows just what s allows inside these places.
func (s Set) Within(places ...Path) Set {
	var scopes []string
	for _, place := range places {
		if place == Root {
			return s
		}
		if s.Allows(place) {
			scopes = append(scopes, string(place))
		}
		from, _ := slices.BinarySearch(s.list, string(place))
		to, _ := slices.BinarySearch(s.list, place.End())
		scopes = append(scopes, s.list[from:to]...)
		if label := oversightLabel + string(place); s.Has(label) {
			scopes = append(scopes, label)
		}
		if s.Has(publishedLabel) && place == users {
			scopes = append(scopes, publishedLabel)
		} else if s.Has(publishedLabel) && place.Dir() == users {
			scopes = append(scopes, string(place)+publishedName+"/")
		}
	}
	return newSet(scopes)
}

// Intersect returns a set that allows nothing but what both allow.
func (s Set) Intersect(other Set) Set {
	var scopes []string
	for _, pair := range [][2]Set{{s, other}, {other, s}} {
		for _, scope := range pair[0].list {
			if pair[1].Has(scope) || (!isLabel(scope) && pair[1].Allows(Path(scope))) {
				scopes = append(scopes, scope)
			}
		}
	}
	return newSet(scopes)
}

func isLabel(scope string) bool { return strings.HasPrefix(scope, "@") }
