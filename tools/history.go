package tools

import (
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

type historyArguments struct {
	Path    string `json:"path" required:"true"`
	Diff    bool   `json:"diff" doc:"Show what the latest version changed"`
	Version int64  `json:"version" doc:"Show what this version changed"`
	Against int64  `json:"against" doc:"Compare with this version, not the one before"`
	Limit   int    `json:"limit"`
	Cursor  string `json:"cursor"`
}

func historyTool() tool {
	return define(spec{name: "kb_history", title: "See a document's history", rights: toRead,
		description: "List a document's versions, with who wrote each and when, and a diff on request.",
	}, func(c call, in historyArguments) (kb.History, error) {
		return c.KB.History(c.ctx, c.caller, kb.HistoryRequest{Path: in.Path, Diff: in.Diff || in.Version > 0 || in.Against > 0,
			Version: in.Version, Against: in.Against, Page: rbac.Page{Limit: in.Limit, Cursor: in.Cursor}})
	})
}

type restoreArguments struct {
	Path    string `json:"path" required:"true"`
	Version int64  `json:"version"`
}

func restoreTool() tool {
	return define(spec{name: "kb_restore", title: "Restore", effect: adds, rights: toWrite, useful: somewhere(rbac.Write),
		description: "Bring back a deleted document or folder or, with version, make an earlier version current again.",
	}, func(c call, in restoreArguments) (kb.Restoration, error) {
		return c.KB.Restore(c.ctx, c.caller, in.Path, in.Version)
	})
}
