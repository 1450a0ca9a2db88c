package app

import (
	"context"

	"github.com/kbmcp/kbmcp/rbac"
)

// Share is a grant, with the address of a link that has just been made.
type Share struct {
	rbac.Grant
	URL string `json:"url,omitempty"`
}

// Share is [kb.Service.Share] with an expiry as people write it, and addresses
// for links.
func (a *App) Share(ctx context.Context, caller rbac.Caller, path string, request rbac.ShareRequest, expires string) (shares []Share, err error) {
	if request.ExpiresAt, err = rbac.ParseExpiry(expires); err != nil {
		return nil, err
	}
	grants, err := a.KB.Share(ctx, caller, path, request)
	shares = make([]Share, len(grants))
	for i, grant := range grants {
		if shares[i].Grant = grant; grant.Token != "" {
			shares[i].URL = a.Site.Link(grant.Token)
		}
	}
	return shares, err
}

// RemoveTenant deletes a tenant, and its part of the index.
func (a *App) RemoveTenant(ctx context.Context, caller rbac.Caller, name string, purge bool) error {
	tenant, err := a.KB.RemoveTenant(ctx, caller, name, purge)
	if err != nil {
		return err
	}
	if err := a.RAG.Forget(ctx, tenant.ID); err != nil {
		a.Log.Warn("a removed tenant's vectors are still in the index, where nobody can reach them", "error", err)
	}
	return nil
}
