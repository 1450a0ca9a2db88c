package tools

import "github.com/kbmcp/kbmcp/rbac"

type accessArguments struct {
	Path   string `json:"path"`
	Action string `json:"action" enum:"read,comment,write,delete,share"`
	User   string `json:"user" doc:"Ask about this person instead"`
	Cursor string `json:"cursor" doc:"For more of shared_with_me"`
}

type profileResult struct {
	rbac.Profile
	SharedWithMe []rbac.Grant `json:"shared_with_me"`
	NextCursor   string       `json:"next_cursor,omitempty"`
}

func accessTool() tool {
	return define(spec{name: "kb_access", title: "Check access", rights: toRead,
		description: "With no path: who the person is, their teams and folders, and what is shared with them. " +
			"With a path: whether an action is allowed and why and, if they may share it, who else can read it.",
	}, func(c call, in accessArguments) (any, error) {
		if in.Path != "" || in.Action != "" || in.User != "" {
			return c.KB.Explain(c.ctx, c.caller, in.Path, in.Action, in.User)
		}
		profile, err := c.RBAC.Profile(c.ctx, c.caller)
		if err != nil {
			return nil, err
		}
		shared, err := c.RBAC.SharedWithMe(c.ctx, c.caller, rbac.Page{Cursor: in.Cursor})
		return profileResult{Profile: profile, SharedWithMe: shared.Items, NextCursor: shared.NextCursor}, err
	})
}
