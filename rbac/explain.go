package rbac

import (
	"context"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// Decision says whether someone may do something, and why.
type Decision struct {
	Path    Path   `json:"path"`
	User    string `json:"user"`
	Action  string `json:"action"`
	Allowed bool   `json:"allowed"`
	Reason  string `json:"reason"`
	// Permissions are all the actions that they may do there.
	Permissions []string `json:"permissions"`

	// The rest is for those who may share the path.
	Shares []Grant `json:"shares,omitempty"`
	// Everyone is set when all members read the path. Readers then holds only
	// those with a grant of their own.
	Everyone bool     `json:"everyone,omitempty"`
	Readers  []Reader `json:"readers,omitempty"`
	// Cut is set when there are more shares or readers than are listed.
	Cut bool `json:"cut,omitempty"`
}

// Reader is someone who may read a path.
type Reader struct {
	User        string   `json:"user"`
	Permissions []string `json:"permissions"`
	Reason      string   `json:"reason"`
}

const maxExplained = 200

// Explain decides an action for the caller, or for someone else if who is set.
// Only those who may share the path may ask about others. The answer does not
// depend on whether anything is at the path, and so does not give that away.
func (a *Access) Explain(ctx context.Context, action Action, path Path, who string) (Decision, error) {
	session, subject := a.service.db.Read(ctx), a
	if who != "" {
		user, err := a.person(session, who)
		if user.ID != a.Caller.UserID && !a.managesShares(path) {
			return Decision{}, a.Deny("explain", path, fault.Forbidden.New("only someone who may share %s may ask what others may do with it", path))
		}
		if err == nil && user.ID != a.Caller.UserID {
			subject, err = a.other(session, user)
		}
		if err != nil {
			return Decision{}, err
		}
	}
	decision := Decision{Path: path, User: subject.User().Name, Action: action.String(),
		Allowed: subject.May(action, path), Permissions: subject.Permissions(path)}
	var err error
	if decision.Reason, err = subject.reason(session, action, path, subject != a); err != nil || !a.managesShares(path) {
		return decision, err
	}
	err = a.listAudience(ctx, &decision)
	return decision, err
}

func (a *Access) other(session db.Session, user User) (*Access, error) {
	h, err := a.service.loadHolder(session, a.Tenant(), user)
	return &Access{Caller: Caller{TenantID: a.Tenant(), UserID: user.ID, Rights: AllRights}, holder: h, service: a.service}, err
}

// thirdPerson turns a reason that is addressed to its subject into one about them.
var thirdPerson = strings.NewReplacer("you have", "they have", "you are", "they are", "you may", "they may", "your ", "their ", "to you", "to them")

func (a *Access) reason(session db.Session, action Action, path Path, aboutOther bool) (string, error) {
	g, allowed := a.holder.through(action, path)
	reason := g.reason
	_, member := a.holder.member()
	switch lacking := a.Caller.Rights.Need(rightFor(action)); {
	case lacking != nil:
		reason = fault.Public(lacking).Message
	case allowed && g.source == fromShare:
		shares, err := queryShares(session, `id = ?`, g.id)
		if err != nil || len(shares) == 0 {
			return "it is shared", err
		}
		// The shared folder lies above the path, so its name is no news.
		return shares[0].SharedBy + " shared " + string(shares[0].Path) + " with " + shares[0].audienceText() + untilText(g.expires), nil
	case allowed:
	case a.May(Read, path):
		reason = "you may read it, but not " + action.String() + " it: " + a.obstacle(action, path)
	case a.holder.user.Disabled:
		reason = "the account is disabled"
	case !member:
		reason = "a guest reads only /kb/public/ and what is shared with them by name, whatever team or group they are in"
	default:
		reason = "no space, role or share opens this path to you"
	}
	if aboutOther {
		reason = thirdPerson.Replace(reason)
	}
	return reason, nil
}

// listAudience finds everyone who might read the path, and then decides for each
// as it would for their own request.
func (a *Access) listAudience(ctx context.Context, decision *Decision) error {
	session, path := a.service.db.Read(ctx), decision.Path
	if err := a.service.Flush(ctx); err != nil { // For the counts of uses.
		return err
	}
	common, err := a.service.Common(ctx, a.Caller)
	if err != nil {
		return err
	}
	shares, err := queryShares(session, `tenant_id = ? AND path IN (...) AND `+unexpired+` ORDER BY id`, a.Tenant(), path.Scopes(), a.service.Now())
	if err != nil {
		return err
	}
	candidates, err := a.possibleReaders(session, path, shares)
	if err != nil {
		return err
	}
	listed := Fitting(shares, pageBytes/2, Grant.size)
	decision.Everyone, decision.Cut = common.Allows(path), len(shares) > len(listed) || len(candidates) > maxExplained
	for _, share := range listed {
		if !a.managesShares(share.Path) {
			share.Message = "" // It is about a folder that the caller does not manage.
		}
		decision.Shares = append(decision.Shares, share)
	}
	for _, user := range candidates[:min(len(candidates), maxExplained)] {
		reader, err := a.other(session, user)
		if err != nil {
			return err
		}
		if reader.May(Read, path) {
			reason, err := reader.reason(session, Read, path, true)
			if err != nil {
				return err
			}
			decision.Readers = append(decision.Readers, Reader{User: user.Name, Permissions: reader.Permissions(path), Reason: reason})
		}
	}
	return nil
}

// possibleReaders returns the users who have any tie to the path but being a
// member of the tenant.
func (a *Access) possibleReaders(session db.Session, path Path, shares []Grant) ([]User, error) {
	space, owner := path.Space(), ""
	ties, err := db.Values[string](session, `SELECT holder_id FROM assignments WHERE tenant_id = ?
		AND (folder IN (...) OR (folder = '' AND role IN (...)) OR role IN (
			SELECT r.name FROM roles r JOIN role_rules rr ON rr.role_id = r.id WHERE r.tenant_id = ? AND rr.folder IN (...)))`,
		a.Tenant(), path.Scopes(), a.rolesThatMatter(space), a.Tenant(), path.Scopes())
	if err != nil {
		return nil, err
	}
	for _, share := range shares {
		ties = append(ties, share.audienceID)
	}
	var unit Unit
	for kind, folder := range kindFolders {
		if space.Dir() == folder {
			if unit, err = a.findUnit(session, kind, space.Base()); err != nil {
				return nil, err
			}
		}
	}
	if space.Dir() == users {
		owner = space.Base()
	}
	return db.All(session, userFields, withSubteams+selectUsers+` WHERE tenant_id = ? AND NOT disabled AND (name = ? OR id IN (...)
		OR id IN (SELECT user_id FROM memberships WHERE unit_id IN (...) OR unit_id IN (SELECT id FROM below)
			OR unit_id IN (SELECT group_id FROM collection_groups WHERE collection_id = ?))) ORDER BY name LIMIT ?`,
		unit.ID, a.Tenant(), owner, ties, ties, unit.ID, maxExplained+1)
}

// rolesThatMatter returns the tenant-wide system roles that give more in a space
// than every member has.
func (a *Access) rolesThatMatter(space Path) []string {
	var names []string
	for name, role := range systemRoles {
		edits := role.shared > Read && (space == Shared || space == Public || collections.Holds(space))
		if edits || (a.service.options.Permissive && slices.Contains(adminRoles, name)) {
			names = append(names, name)
		}
	}
	return names
}

// SharedAmong reports which of these paths have a share, of their own or of a folder
// above. It speaks only of those that the caller may share.
func (a *Access) SharedAmong(ctx context.Context, paths []Path) (map[Path]bool, error) {
	var scopes []string
	for _, path := range paths {
		scopes = append(scopes, path.Scopes()...)
	}
	found, err := db.Values[string](a.service.db.Read(ctx), `SELECT DISTINCT path FROM shares WHERE tenant_id = ? AND path IN (...) AND `+unexpired,
		a.Tenant(), scopes, a.service.Now())
	shared := map[Path]bool{}
	for _, path := range paths {
		shared[path] = a.May(Share, path) && slices.ContainsFunc(path.Scopes(), func(scope string) bool { return slices.Contains(found, scope) })
	}
	return shared, err
}
