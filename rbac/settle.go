package rbac

import (
	"slices"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// A share hangs on the grant that allowed it. This file keeps every stored share
// within its grant at the moment that either changes, so that working out access
// never has to follow a chain.

// sharing returns the grants by which the holder may share a path, each with all
// that its membership, role or share gives there.
func (h *holder) sharing(path Path) []grant {
	var merged []grant
	for _, g := range covering(h.given, path) {
		if i := slices.IndexFunc(merged, func(m grant) bool { return m.id == g.id }); i >= 0 {
			merged[i].actions |= g.actions
		} else {
			merged = append(merged, g)
		}
	}
	return slices.DeleteFunc(merged, func(g grant) bool { return !g.actions.has(Share) })
}

// parentFor picks the grant for a share to hang on: the longest-lived that gives
// enough, and a share only where nothing else lasts as long.
func (tx *Tx) parentFor(share Grant) (grant, error) {
	var best *grant
	for _, g := range tx.holder.sharing(share.Path) {
		if g.dormant || !g.actions.has(share.actions) || (best != nil && later(best.expires, g.expires).Equal(best.expires)) {
			continue
		}
		if circular, err := tx.hangsOn(g, share.ID); err != nil {
			return grant{}, err
		} else if !circular {
			best = &g
		}
	}
	if best == nil {
		return grant{}, tx.Deny("share", share.Path, fault.Forbidden.New(
			"you cannot give %s on %s, because no grant that lets you share it gives you all of that", share.actions, share.Path))
	}
	return *best, nil
}

// hangsOn reports whether g leads back to the share with this id. Two shares that
// hung on each other would outlive the grant that both came from.
func (tx *Tx) hangsOn(g grant, shareID string) (bool, error) {
	for id := g.id; g.source == fromShare && id != ""; {
		if id == shareID {
			return true, nil
		}
		var err error
		if id, err = db.Value[string](tx.Session, `SELECT via FROM shares WHERE id = ?`, id); err != nil {
			return false, err
		}
	}
	return false, nil
}

// settle narrows or ends the selected shares so that each is within its grant,
// and then does the same for those that hang on them.
func (tx *Tx) settle(where string, args ...any) error {
	shares, err := queryShares(tx.Session, where, args...)
	// The service key makes shares in every tenant under one id.
	shares = slices.DeleteFunc(shares, func(g Grant) bool { return g.tenantID != tx.Tenant() })
	if err != nil || len(shares) == 0 {
		return err
	}
	holders := map[string]*holder{}
	var changed []string
	for _, share := range shares {
		if holders[share.creatorID] == nil {
			if holders[share.creatorID], err = tx.currentHolder(share.creatorID); err != nil {
				return err
			}
		}
		grants := holders[share.creatorID].sharing(share.Path)
		i := slices.IndexFunc(grants, func(g grant) bool { return g.id == share.via })
		switch {
		case i < 0:
			err = tx.deleteShare(share, "the grant that it hung on has ended")
		case grants[i].actions.has(share.actions) && earlier(share.ExpiresAt, grants[i].expires).Equal(share.ExpiresAt):
			continue
		default:
			err = tx.narrowShare(share, grants[i])
		}
		if err != nil {
			return err
		}
		changed = append(changed, share.ID)
	}
	return tx.settle(`via IN (...)`, changed)
}

// currentHolder sees the changes that this transaction has made so far.
func (tx *Tx) currentHolder(userID string) (*holder, error) {
	user, found, err := userByID(tx.Session, tx.Tenant(), userID)
	if err != nil || !found {
		return &holder{}, err
	}
	return tx.service.loadHolder(tx.Session, tx.Tenant(), user)
}

func (tx *Tx) narrowShare(share Grant, parent grant) error {
	actions, expires := share.actions&parent.actions, earlier(share.ExpiresAt, parent.expires)
	if err := tx.Exec(`UPDATE shares SET actions = ?, expires_at = ? WHERE id = ?`, actions, expires, share.ID); err != nil {
		return err
	}
	return tx.changed("share", share.Path, "narrowed with its grant: "+actions.String()+" to "+share.audienceText()+untilText(expires))
}

func (tx *Tx) deleteShare(share Grant, why string) error {
	if err := tx.Exec(`DELETE FROM shares WHERE id = ?`, share.ID); err != nil {
		return err
	}
	if why != "" {
		why = ": " + why
	}
	return tx.changed("unshare", share.Path, share.audienceText()+why)
}

func (tx *Tx) endShares(why, where string, args ...any) error {
	shares, err := queryShares(tx.Session, where, args...)
	if err != nil || len(shares) == 0 {
		return err
	}
	var ids []string
	for _, share := range shares {
		if err := tx.deleteShare(share, why); err != nil {
			return err
		}
		ids = append(ids, share.ID)
	}
	return tx.settle(`via IN (...)`, ids)
}

const sharesInside = `tenant_id = ? AND path >= ? AND path < ?`

// EndShares ends the shares of a document, or of a folder and all that is in it.
func (tx *Tx) EndShares(path Path) error {
	return tx.endShares("what it opened is gone or closed", sharesInside, tx.Tenant(), path, path.End())
}

// SharedFolders returns the shared folders at or under a folder.
func (tx *Tx) SharedFolders(folder Path) ([]Path, error) {
	paths, err := db.Values[Path](tx.Session, `SELECT DISTINCT path FROM shares WHERE `+sharesInside, tx.Tenant(), folder, folder.End())
	return slices.DeleteFunc(paths, func(p Path) bool { return !p.IsFolder() }), err
}

// MoveShares takes along the shares of documents and folders that have moved
// from the map's keys to its values. They end if the move crosses a boundary, or
// takes them out from under the grant that they hang on.
func (tx *Tx) MoveShares(moves map[Path]Path) error {
	var from, ended, moved []string
	for path := range moves {
		from = append(from, string(path))
	}
	shares, err := queryShares(tx.Session, `tenant_id = ? AND path IN (...) ORDER BY id`, tx.Tenant(), from)
	if err != nil {
		return err
	}
	for _, share := range shares {
		to := moves[share.Path]
		if to.Boundary() != share.Path.Boundary() {
			ended = append(ended, share.ID)
			continue
		}
		if err := tx.Exec(`UPDATE shares SET path = ? WHERE id = ?`, to, share.ID); err != nil {
			return err
		}
		moved, tx.accessChanged = append(moved, share.ID), true
	}
	if err := tx.endShares("what it opened has left the space or entered private/", `id IN (...)`, ended); err != nil {
		return err
	}
	if err := tx.settle(`id IN (...)`, moved); err != nil {
		return err
	}
	return tx.settle(`via IN (...)`, moved)
}
