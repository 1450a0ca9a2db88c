package rbac

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// Access is what one caller may do during one request.
type Access struct {
	Caller  Caller
	holder  *holder
	service *Service
	// unaudited is set by [Access.asking].
	unaudited bool
}

// Tenant returns the id of the caller's tenant.
func (a *Access) Tenant() string { return a.Caller.TenantID }

// User returns the caller's account.
func (a *Access) User() User { return a.holder.user }

// Scopes returns where the caller may do one action.
func (a *Access) Scopes(action Action) Set {
	if !a.Caller.Rights.Has(rightFor(action)) {
		return Set{}
	}
	return a.holder.sets[bits.TrailingZeros64(uint64(action))]
}

// May reports whether the caller may do one action at a path, whether or not
// anything is there.
func (a *Access) May(action Action, path Path) bool { return a.Scopes(action).Allows(path) }

// Need returns nil if the credential has these rights, and else audits the
// refusal.
func (a *Access) Need(rights Rights) error {
	if err := a.Caller.Rights.Need(rights); err != nil {
		return a.Deny("use_scope", "", err)
	}
	return nil
}

// Require is May with the refusal that the caller may know about, which it
// also audits. Whoever may not read the path is told that nothing is there.
func (a *Access) Require(action Action, path Path) error {
	if a.May(action, path) {
		return nil
	}
	err := a.Caller.Rights.Need(rightFor(action))
	switch {
	case err != nil:
	case a.May(Read, path):
		err = fault.Forbidden.New("you may read %s but not %s it: %s", path, action, a.obstacle(action, path))
	default:
		err = NotFound(path)
	}
	return a.Deny(action.String(), path, err)
}

// NotFound is the one answer for a path that is missing and one that is hidden.
func NotFound(path Path) error {
	return fault.NotFound.New("%s does not exist or is not open to you; list or search to find what you may read", path)
}

// obstacle says why someone who may read a path may not do more.
func (a *Access) obstacle(action Action, path Path) string {
	given := slices.ContainsFunc(covering(a.holder.given, path), func(g grant) bool { return g.actions.has(action) })
	switch {
	case action == Share && a.service.options.NoSharing:
		return "sharing is switched off on this server"
	case action == Share && path.Private():
		return "nothing under private/ can be shared; move it out first"
	case given && workspaces.Holds(path):
		return "the workspace is archived, completed or expired, and so read-only"
	case given && collections.Holds(path):
		return "a collection that is restricted to groups cannot be shared"
	}
	return "ask its owner or an administrator for that permission"
}

// covering returns the grants that reach a path, the most direct kind first.
func covering(grants map[string][]grant, path Path) []grant {
	var found []grant
	for _, scope := range path.Scopes() {
		found = append(found, grants[scope]...)
	}
	slices.SortStableFunc(found, func(a, b grant) int { return int(a.source - b.source) })
	return found
}

// through returns the grant by which the holder may do an action.
func (h *holder) through(action Action, path Path) (grant, bool) {
	for _, g := range covering(h.allowed, path) {
		if g.actions.has(action) {
			return g, true
		}
	}
	return grant{}, false
}

// Owns reports whether the caller is the owner or an admin of the path's space,
// as opposed to a member of it or someone it is shared with.
func (a *Access) Owns(path Path) bool {
	return a.Caller.Rights.Has(MayWrite) && a.May(Read, path) && slices.ContainsFunc(covering(a.holder.given, path), func(g grant) bool {
		return g.source == fromOwner || (g.source != fromShare && g.actions == everything)
	})
}

// Searchable returns what the caller may read, optionally leaving out what is
// shared (with them, or in /kb/shared/) and what is public (or published).
func (a *Access) Searchable(shared, public bool) Set {
	readable := a.Scopes(Read)
	if shared && public {
		return readable
	}
	return newSet(slices.DeleteFunc(slices.Clone(readable.List()), func(scope string) bool {
		ownRight := slices.ContainsFunc(a.holder.allowed[scope], func(g grant) bool { return g.source != fromShare })
		return (!shared && (!ownRight || Shared.Holds(Path(scope)))) ||
			(!public && (scope == publishedLabel || Public.Holds(Path(scope))))
	}))
}

// Path reads a path as this caller means it: "me" is them, and a relative path
// lands in their own space.
func (a *Access) Path(raw string) (Path, error) {
	if strings.TrimSpace(raw) == "" {
		return "", fault.Invalid.New("the path is empty: give one such as notes/idea.md or /kb/shared/guide.md")
	}
	if !strings.HasPrefix(raw, "/") {
		raw = strings.TrimLeft(strings.TrimPrefix(raw, "./"), "/")
		first, _, _ := strings.Cut(raw, "/")
		if first = foldName(first); a.service.options.PublishByDefault && first != privateName && first != publishedName {
			raw = publishedName + "/" + raw
		}
		raw = string(users) + "me/" + raw
	}
	return ParsePath(raw, a.holder.home().Base())
}

// Spaces returns the roots of the spaces that the caller may read whole.
func (a *Access) Spaces() []Path {
	var spaces []Path
	for _, scope := range a.Scopes(Read).List() {
		if path := Path(scope); !isLabel(scope) && path == path.Space() {
			spaces = append(spaces, path)
		}
	}
	return spaces
}

// IsAdmin reports whether the caller manages the tenant's users, and has a
// credential that allows it.
func (a *Access) IsAdmin() bool { return a.administers(userAdminRoles) }

func (a *Access) administers(roles []string) bool {
	return a.holder.hasRole(roles...) && a.Caller.Rights.Has(MayAdminister)
}

// RequireAdmin refuses anyone but an admin or super_admin. what finishes the
// sentence "only an admin may …".
func (a *Access) RequireAdmin(what string) error { return a.requireRole(userAdminRoles, what) }

func (a *Access) requireRole(roles []string, what string) error {
	if !a.holder.hasRole(roles...) {
		return a.Deny("administer", "", fault.Forbidden.New("only someone with the role %s may %s", strings.Join(roles, " or "), what))
	}
	return a.Need(MayAdminister)
}

// TenantRole returns the caller's role in chats: admin, member, viewer, or ""
// for a guest.
func (a *Access) TenantRole() string {
	_, member := a.holder.member()
	switch {
	case a.holder.user.TenantRole != "":
		return a.holder.user.TenantRole
	case a.holder.hasRole(userAdminRoles...):
		return "admin"
	case member:
		return "member"
	}
	return ""
}
