package rbac

import (
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/db"
)

// grant gives actions on one scope.
type grant struct {
	// id is the user, membership, role assignment or share that it comes from,
	// and is what a share hangs on.
	id      string
	source  source
	scope   string
	actions Action
	expires time.Time
	// reason finishes the sentence "allowed because …". A share has none, since
	// a user may hold thousands.
	reason string
	// dormant is set on a share with a team or workspace while those are switched
	// off. It gives nothing, but what hangs on it does not end.
	dormant bool
}

// source is the kind of a grant. An explanation names the earliest that applies.
type source int

const (
	fromOwner source = iota
	fromMembership
	fromRole
	fromShare
	fromOversight
)

// holder is all that one user has been given, at one access version.
type holder struct {
	user User
	// roles are the system roles held throughout the tenant.
	roles       []assignment
	memberships []Membership
	// audiences are the ids by which a share reaches this user.
	audiences []string
	// given is before the rules that take rights away, and allowed after them.
	// Both are by scope.
	given, allowed map[string][]grant
	sets           [len(actionNames)]Set

	version    int64
	validUntil time.Time
}

func (h *holder) hasRole(names ...string) bool {
	return slices.ContainsFunc(h.roles, func(a assignment) bool { return slices.Contains(names, a.role) })
}

// member tells a member of the tenant from a guest, and says until when.
func (h *holder) member() (until time.Time, is bool) {
	for _, role := range h.roles {
		if role.role != guestRole && is {
			until = later(until, role.expires)
		} else if role.role != guestRole {
			until, is = role.expires, true
		}
	}
	return until, is
}

func (h *holder) give(g grant) {
	h.given[g.scope] = append(h.given[g.scope], g)
	h.validUntil = earlier(h.validUntil, g.expires)
}

// loader gathers one user's grants.
type loader struct {
	*holder
	session db.Session
	options *Options
	tenant  string
	now     time.Time

	assignments []assignment
	collections []collectionState
}

// loadHolder reads a user's grants. A disabled user has none.
func (s *Service) loadHolder(session db.Session, tenant string, user User) (*holder, error) {
	l := loader{
		holder:  &holder{user: user, given: map[string][]grant{}},
		session: session, options: &s.options, tenant: tenant, now: s.Now(),
	}
	if user.Disabled {
		return l.holder, nil
	}
	for _, step := range []func() error{l.readMemberships, l.readRoles, l.giveSpaces, l.giveRoles, l.giveShares, l.restrict} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return l.holder, nil
}

func (l *loader) readMemberships() (err error) {
	if l.memberships, err = membershipsOf(l.session, l.user.ID); err != nil {
		return err
	}
	l.collections, err = collectionStates(l.session, l.tenant, l.unitIDs(Group))
	return err
}

func (l *loader) unitIDs(kinds ...Kind) []string {
	var ids []string
	for _, m := range l.memberships {
		if slices.Contains(kinds, m.Kind) {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

func (l *loader) readRoles() (err error) {
	switch l.user.ID {
	case ServiceUser:
		l.assignments = []assignment{{id: ServiceUser, role: adminRole}}
	case anyMember:
		l.assignments = []assignment{{role: viewerRole}}
	default:
		l.assignments, err = assignmentsOf(l.session, append(l.unitIDs(Group), l.user.ID), l.now)
	}
	for _, a := range l.assignments {
		l.validUntil = earlier(l.validUntil, a.expires)
		if _, system := systemRoles[a.role]; system && a.folder == "" {
			l.roles = append(l.roles, a)
		}
	}
	return err
}

// giveSpaces gives what comes with being a member: one's own space, what others
// publish, and one's teams and workspaces.
func (l *loader) giveSpaces() error {
	l.give(grant{source: fromRole, scope: string(Public), actions: Read, reason: "everyone reads /kb/public/"})
	until, member := l.member()
	if !member {
		return nil
	}
	l.give(grant{source: fromRole, scope: publishedLabel, actions: Read, reason: "every member reads what people publish"})
	if home := l.home(); home != "" {
		own := grant{id: l.user.ID, source: fromOwner, scope: string(home), actions: everything, expires: until, reason: "it is your own space"}
		l.give(own)
		own.scope, own.actions, own.reason = string(home)+privateName+"/", everything&^Share, "it is your private folder"
		l.give(own)
	}
	var parents []string
	for _, m := range l.memberships {
		if m.Kind != Group {
			l.give(grant{id: m.membershipID, source: fromMembership, scope: string(m.Path), actions: memberActions[m.Role],
				expires: until, reason: "you have the role " + m.Role + " in the " + m.label()})
			parents = append(parents, m.parentID)
		}
	}
	ancestors, err := teamsUpFrom(l.session, parents)
	for _, team := range ancestors {
		l.give(grant{source: fromMembership, scope: string(team.Path), actions: Read, reason: "you are in a team under the " + team.label()})
	}
	return err
}

// home returns the user's own space, or "" if they have none.
func (h *holder) home() Path {
	if _, member := h.member(); !member || h.user.ID == ServiceUser || h.user.ID == anyMember {
		return ""
	}
	return users + Path(h.user.Name) + "/"
}

// giveRoles gives a guest nothing, whatever group they have been put in.
func (l *loader) giveRoles() error {
	until, member := l.member()
	if !member {
		return nil
	}
	for _, a := range l.assignments {
		rules, err := l.rulesOf(a)
		if err != nil {
			return err
		}
		for _, rule := range rules {
			l.give(grant{id: a.id, source: fromRole, scope: string(rule.folder), actions: rule.actions,
				expires: earlier(a.expires, until), reason: a.reason()})
		}
	}
	if l.options.Permissive && l.hasRole(adminRoles...) {
		for _, kind := range closedKinds {
			l.give(grant{source: fromOversight, scope: oversightLabel + string(kind), actions: Read,
				reason: "admins read every space under permissive isolation, and each such read is audited"})
		}
	}
	return nil
}

// rulesOf returns what one assignment gives this user.
func (l *loader) rulesOf(a assignment) ([]rule, error) {
	rules, err := roleRules(l.session, l.tenant, a.role, a.folder)
	if err != nil || a.folder != "" {
		return rules, err
	}
	if role, system := systemRoles[a.role]; system {
		if role.shared == 0 {
			return nil, nil
		}
		rules = []rule{{Shared, role.shared}, {Public, role.public}}
		for _, collection := range l.collections {
			rules = append(rules, rule{collection.path, role.shared})
		}
		return rules, nil
	}
	// A role held throughout the tenant opens no team or workspace.
	return slices.DeleteFunc(rules, func(r rule) bool {
		in := func(m Membership) bool { return m.Path == r.folder.Space() }
		return (teams.Holds(r.folder) || workspaces.Holds(r.folder)) && !slices.ContainsFunc(l.memberships, in)
	}), nil
}

// giveShares gives a guest only what is shared with them by name.
func (l *loader) giveShares() error {
	l.audiences = []string{l.user.ID}
	until, member := l.member()
	if member {
		l.audiences = append(append(l.audiences, l.tenant), l.unitIDs(Team, Workspace, Group)...)
	}
	type row struct {
		grant
		audience Kind
	}
	return db.Each(l.session, func(r *row) []any { return []any{&r.id, &r.scope, &r.actions, &r.expires, &r.audience} },
		func(r row) error {
			r.source, r.dormant = fromShare, l.options.switchedOff(r.audience)
			if r.audience != toUser {
				r.expires = earlier(r.expires, until)
			}
			l.give(r.grant)
			return nil
		}, `SELECT id, path, actions, expires_at, audience FROM shares
			WHERE audience_id IN (...) AND (expires_at = 0 OR expires_at > ?)`, l.audiences, l.now)
}
