package rbac

import (
	"context"
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// Grant is one share: a path, opened to one audience.
type Grant struct {
	ID   string `json:"id"`
	Path Path   `json:"path"`
	// Audience is user, team, workspace, group, everyone or link. Name is the
	// user's or the unit's.
	Audience    string    `json:"audience"`
	Name        string    `json:"name,omitempty"`
	Permissions []string  `json:"permissions"`
	SharedBy    string    `json:"shared_by"`
	Message     string    `json:"message,omitempty"`
	Uses        int64     `json:"uses"`
	ExpiresAt   time.Time `json:"expires_at,omitzero"`
	CreatedAt   time.Time `json:"created_at"`
	// Token opens a link. Only its hash is stored, so it is given once.
	Token string `json:"token,omitempty"`

	actions                              Action
	tenantID, audienceID, creatorID, via string
}

const (
	toUser     = "user"
	toEveryone = "everyone"
	toLink     = "link"

	maxAudiences = 1000
)

func (g Grant) audienceText() string {
	if g.Name == "" {
		return g.Audience
	}
	return g.Audience + " " + g.Name
}

// size is about the length of the share's JSON.
func (g Grant) size() int { return len(g.Path) + len(g.Message) + 200 }

// queryShares takes a condition on the columns of shares.
func queryShares(session db.Session, where string, args ...any) ([]Grant, error) {
	shares, err := db.All(session, func(g *Grant) []any {
		return []any{&g.ID, &g.tenantID, &g.Path, &g.Audience, &g.audienceID, &g.actions, &g.Message, &g.creatorID, &g.via, &g.Uses,
			&g.ExpiresAt, &g.CreatedAt, &g.Name, &g.SharedBy}
	}, `SELECT id, tenant_id, path, audience, audience_id, actions, message, created_by, via, uses, expires_at, created_at,
			COALESCE((SELECT name FROM users WHERE id = audience_id), (SELECT name FROM units WHERE id = audience_id), ''),
			COALESCE((SELECT name FROM users WHERE id = created_by), '(service)')
		FROM shares WHERE `+where, args...)
	for i := range shares {
		shares[i].Permissions = shares[i].actions.names()
	}
	return shares, err
}

const unexpired = `(expires_at = 0 OR expires_at > ?)`

// Audiences names those that something is shared with.
type Audiences struct {
	Users, Teams, Workspaces, Groups []string
	Everyone, Link                   bool
}

// audiences returns a share for each one, with only the audience filled in.
func (tx *Tx) audiences(named Audiences) ([]Grant, error) {
	if n := len(named.Users) + len(named.Teams) + len(named.Workspaces) + len(named.Groups); n > maxAudiences {
		return nil, fault.TooLarge.New("%d recipients are named, and the limit is %d; share with a group instead", n, maxAudiences)
	}
	var shares []Grant
	add := func(audience, name, id string) {
		if !slices.ContainsFunc(shares, func(g Grant) bool { return g.audienceID == id }) {
			shares = append(shares, Grant{Audience: audience, Name: name, audienceID: id})
		}
	}
	for _, who := range named.Users {
		user, err := tx.FindUser(who)
		if err != nil {
			return nil, err
		}
		add(toUser, user.Name, user.ID)
	}
	for i, names := range [][]string{named.Teams, named.Workspaces, named.Groups} {
		for _, name := range names {
			unit, err := tx.findUnit(tx.Session, []Kind{Team, Workspace, Group}[i], name)
			if err != nil {
				return nil, err
			}
			add(string(unit.Kind), unit.Name, unit.ID)
		}
	}
	if named.Everyone {
		add(toEveryone, "", tx.Tenant())
	}
	if named.Link {
		add(toLink, "", "")
	}
	if len(shares) == 0 {
		return nil, fault.Invalid.New("name an audience: recipients, teams, workspaces, groups, everyone or link")
	}
	return shares, nil
}

// ShareRequest describes shares to make.
type ShareRequest struct {
	Audiences
	// Permissions are actions or levels. Reading is always included.
	Permissions []string
	ExpiresAt   time.Time
	Message     string
}

// Share opens a path to each audience, replacing the caller's earlier share of
// it with them. Package kb calls it, once it knows what is at the path.
func (tx *Tx) Share(path Path, request ShareRequest) ([]Grant, error) {
	if err := tx.Require(Share, path); err != nil {
		return nil, err
	}
	actions, err := parsePermissions(request.Permissions)
	if err != nil {
		return nil, err
	}
	if err := checkFuture(request.ExpiresAt, tx.Now); err != nil {
		return nil, err
	}
	if err := checkNotes(request.Message); err != nil {
		return nil, err
	}
	shares, err := tx.audiences(request.Audiences)
	if err != nil {
		return nil, err
	}
	if len(shares) == 1 && request.Link && actions != Read {
		return nil, fault.Invalid.New("a link is read-only; share with people to let them %s", actions&^Read)
	}
	return shares, tx.WithinQuota(Shares, tx.countShares, func() error {
		for i := range shares {
			share := &shares[i]
			share.Path, share.actions, share.ExpiresAt, share.Message = path, actions, request.ExpiresAt, request.Message
			if err := tx.putShare(share); err != nil {
				return err
			}
		}
		return nil
	})
}

func (tx *Tx) countShares(userID string) (int64, error) {
	if userID == "" {
		return db.Value[int64](tx.Session, `SELECT COUNT(*) FROM shares WHERE tenant_id = ? AND `+unexpired, tx.Tenant(), tx.Now)
	}
	return db.Value[int64](tx.Session, `SELECT COUNT(*) FROM shares WHERE created_by = ? AND tenant_id = ? AND `+unexpired, userID, tx.Tenant(), tx.Now)
}

func (tx *Tx) putShare(share *Grant) error {
	if share.audienceID == tx.Caller.UserID {
		return fault.Invalid.New("you cannot share with yourself")
	}
	if share.Audience == toLink {
		share.Token, share.audienceID = newLinkToken()
		share.actions = Read
	}
	share.ID, share.CreatedAt = db.NewID(), tx.Now
	earlierShares, err := queryShares(tx.Session, `tenant_id = ? AND path = ? AND audience_id = ? AND created_by = ? AND `+unexpired+` ORDER BY id`,
		tx.Tenant(), share.Path, share.audienceID, tx.Caller.UserID, tx.Now)
	if err != nil {
		return err
	}
	var replaced []string // A folder that moves onto an empty shared one leaves two.
	for _, old := range earlierShares {
		share.ID, share.CreatedAt, share.Uses = old.ID, old.CreatedAt, old.Uses
		replaced = append(replaced, old.ID)
	}
	parent, err := tx.parentFor(*share)
	if err != nil {
		return err
	}
	share.ExpiresAt, share.Permissions, share.SharedBy = earlier(share.ExpiresAt, parent.expires), share.actions.names(), tx.User().Name
	err = tx.Exec(`INSERT INTO shares (id, tenant_id, path, audience, audience_id, actions, message, created_by, via, expires_at, created_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE
		SET actions = excluded.actions, message = excluded.message, via = excluded.via, expires_at = excluded.expires_at`,
		share.ID, tx.Tenant(), share.Path, share.Audience, share.audienceID, share.actions, share.Message,
		tx.Caller.UserID, parent.id, share.ExpiresAt, share.CreatedAt)
	if err != nil {
		return err
	}
	if len(replaced) > 1 {
		if err := tx.endShares("it was replaced", `id IN (...) AND id <> ?`, replaced, share.ID); err != nil {
			return err
		}
	}
	if err := tx.settle(`via = ?`, share.ID); err != nil {
		return err
	}
	return tx.changed("share", share.Path, share.actions.String()+" to "+share.audienceText()+untilText(share.ExpiresAt))
}

// Unshared is the result of ending shares.
type Unshared struct {
	Path    Path    `json:"path"`
	Removed []Grant `json:"removed"`
	// Remaining are shares that still open the path to the same audiences: those
	// of folders above it, and those that the caller may not end.
	Remaining []Grant `json:"remaining"`
}

// Unshare ends a path's shares with these audiences, and the shares that hang on
// them. Someone whose own right comes from a share ends only those they made.
func (s *Service) Unshare(ctx context.Context, caller Caller, rawPath string, named Audiences) (Unshared, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (Unshared, error) {
		path, err := tx.Path(rawPath)
		if err != nil {
			return Unshared{}, err
		}
		if !tx.managesShares(path) && !tx.managesShares(path.AsFolder()) {
			return Unshared{}, tx.Require(Share, path)
		}
		audiences, err := tx.audiences(named)
		if err != nil {
			return Unshared{}, err
		}
		return tx.unshare(path, func(g Grant) bool {
			return slices.ContainsFunc(audiences, func(a Grant) bool {
				return a.audienceID == g.audienceID || (a.Audience == toLink && g.Audience == toLink)
			})
		})
	})
}

func (tx *Tx) unshare(path Path, named func(Grant) bool) (Unshared, error) {
	result := Unshared{Path: path, Removed: []Grant{}, Remaining: []Grant{}}
	shares, err := queryShares(tx.Session, `tenant_id = ? AND path IN (...) AND `+unexpired+` ORDER BY id`,
		tx.Tenant(), append(path.Scopes(), string(path.AsFolder())), tx.Now)
	if err != nil {
		return result, err
	}
	var ids []string
	for _, share := range shares {
		exact := share.Path == path || share.Path == path.AsFolder()
		switch {
		case !named(share) || !tx.managesShares(share.Path):
		case exact && (share.creatorID == tx.Caller.UserID || tx.sharesInOwnRight(share.Path)):
			result.Removed, ids = append(result.Removed, share), append(ids, share.ID)
		default:
			result.Remaining = append(result.Remaining, share)
		}
	}
	return result, tx.endShares("", `id IN (...)`, ids)
}

// managesShares goes by what the caller was given, so that shares can still be
// seen and ended in a workspace that has become read-only.
func (a *Access) managesShares(path Path) bool {
	return a.Caller.Rights.Has(MayWrite) && a.May(Read, path) &&
		slices.ContainsFunc(covering(a.holder.given, path), func(g grant) bool { return g.actions.has(Share) })
}

func (a *Access) sharesInOwnRight(path Path) bool {
	return slices.ContainsFunc(covering(a.holder.given, path), func(g grant) bool { return g.actions.has(Share) && g.source != fromShare })
}

// SharedWithMe lists what others have shared with the caller, newest first.
func (s *Service) SharedWithMe(ctx context.Context, caller Caller, page Page) (Listing[Grant], error) {
	access, err := s.resolveReader(ctx, caller)
	if err != nil {
		return Listing[Grant]{}, err
	}
	var ids []string
	for _, grants := range access.holder.allowed {
		for _, g := range grants {
			if g.source == fromShare && (page.Cursor == "" || g.id < page.Cursor) {
				ids = append(ids, g.id)
			}
		}
	}
	shares, err := queryShares(s.db.Read(ctx), `id IN (...) AND created_by <> ? ORDER BY id DESC LIMIT ?`, ids, caller.UserID, page.Size()+1)
	return PagedBySize(shares, page, Grant.size, func(g Grant) string { return g.ID }), err
}
