package tools

import (
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/rbac"
)

type unshareArguments struct {
	Path       string   `json:"path" required:"true" doc:"A document or folder"`
	Recipients []string `json:"recipients" doc:"People, by name or e-mail address"`
	Teams      []string `json:"teams"`
	Workspaces []string `json:"workspaces"`
	Groups     []string `json:"groups"`
	Everyone   bool     `json:"everyone" doc:"All members of the organisation"`
	Link       bool     `json:"link" doc:"A read-only link that needs no sign-in"`
}

func (in unshareArguments) audiences() rbac.Audiences {
	return rbac.Audiences{Users: in.Recipients, Teams: in.Teams, Workspaces: in.Workspaces, Groups: in.Groups, Everyone: in.Everyone, Link: in.Link}
}

type shareArguments struct {
	unshareArguments
	Permissions []string `json:"permissions" doc:"read (default), comment, write, delete, share; or viewer, commenter, editor, admin"`
	ExpiresAt   string   `json:"expires_at" doc:"A date or an RFC 3339 time"`
	Message     string   `json:"message"`
}

type shareResult struct {
	Shares []app.Share `json:"shares"`
}

func mayShare(a *app.App, access *rbac.Access) bool {
	return a.Config.Sharing && somewhere(rbac.Share)(a, access)
}

func shareTool() tool {
	return define(spec{name: "kb_share", title: "Share", effect: adds, rights: toWrite, useful: mayShare,
		description: "Give others access to a document or folder. Name at least one audience.",
	}, func(c call, in shareArguments) (shareResult, error) {
		shares, err := c.Share(c.ctx, c.caller, in.Path, rbac.ShareRequest{Audiences: in.audiences(), Permissions: in.Permissions, Message: in.Message}, in.ExpiresAt)
		return shareResult{Shares: shares}, err
	})
}

func unshareTool() tool {
	return define(spec{name: "kb_unshare", title: "Stop sharing", effect: destroys, rights: toWrite, useful: mayShare,
		description: "End a path's shares with these audiences, at once. Lists any share that still lets them in.",
	}, func(c call, in unshareArguments) (rbac.Unshared, error) {
		return c.RBAC.Unshare(c.ctx, c.caller, in.Path, in.audiences())
	})
}
