package rbac

import (
	"slices"

	"github.com/kbmcp/kbmcp/db"
)

// restrict applies every rule that takes rights away, and builds the sets. A
// credential's scopes are the one exception: [Access.Scopes] applies them, since
// a user's credentials share one holder.
func (l *loader) restrict() error {
	ceilings, err := l.ceilings()
	if err != nil {
		return err
	}
	l.allowed = make(map[string][]grant, len(l.given))
	var scopes [len(actionNames)][]string
	for scope, grants := range l.given {
		ceiling := l.featureCeiling(scope)
		if limit, limited := ceilings[Path(scope).Space()]; limited && !isLabel(scope) {
			ceiling &= limit
		}
		for _, g := range grants {
			if g.actions &= ceiling; g.actions == 0 || g.dormant || (g.source == fromShare && l.options.NoSharing) {
				continue
			}
			l.allowed[scope] = append(l.allowed[scope], g)
			for bit := range scopes {
				if g.actions.has(1 << bit) {
					scopes[bit] = append(scopes[bit], scope)
				}
			}
		}
	}
	for bit := range scopes {
		l.sets[bit] = newSet(scopes[bit])
	}
	return nil
}

func (l *loader) featureCeiling(scope string) Action {
	switchedOff := func(kind Path) bool { return kind.Holds(Path(scope)) || scope == oversightLabel+string(kind) }
	switch {
	case l.options.NoTeams && switchedOff(teams), l.options.NoWorkspaces && switchedOff(workspaces):
		return 0
	case l.options.NoSharing:
		return everything &^ Share
	}
	return everything
}

// ceilings returns the most that this user may do in each restricted collection
// and read-only workspace, whatever they were given.
func (l *loader) ceilings() (map[Path]Action, error) {
	ceilings := map[Path]Action{}
	for _, collection := range l.collections {
		if collection.restricted && collection.admitted {
			ceilings[collection.path] = everything &^ Share
		} else if collection.restricted {
			ceilings[collection.path] = 0
		}
	}
	var names []string
	for scope := range l.given {
		if workspaces.Holds(Path(scope)) {
			names = append(names, Path(scope).Space().Base())
		}
	}
	if len(names) == 0 {
		return ceilings, nil
	}
	slices.Sort(names)
	err := db.Each(l.session, unitFields, func(workspace Unit) error {
		if workspace.complete(l.now); workspace.Status == activeStatus {
			l.validUntil = earlier(l.validUntil, workspace.ExpiresAt)
		} else {
			ceilings[workspace.Path] = Read
		}
		return nil
	}, selectUnits+` WHERE u.tenant_id = ? AND u.kind = ? AND u.name IN (...)`, l.tenant, Workspace, slices.Compact(names))
	return ceilings, err
}
