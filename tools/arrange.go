package tools

import (
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

type moveArguments struct {
	From string `json:"from" required:"true"`
	To   string `json:"to" required:"true"`
}

func moveTool() tool {
	return define(spec{name: "kb_move", title: "Move or rename", effect: destroys, rights: toWrite, useful: somewhere(rbac.Delete),
		description: "Move or rename a document or folder. Links keep working. A move to another space changes who can read it, and ends its shares.",
	}, func(c call, in moveArguments) (kb.Affected, error) { return c.KB.Move(c.ctx, c.caller, in.From, in.To) })
}

type deleteArguments struct {
	Path      string `json:"path" required:"true"`
	Recursive bool   `json:"recursive" doc:"Needed for a folder"`
	Purge     bool   `json:"purge" doc:"Erase it and its history for good"`
}

func deleteTool() tool {
	return define(spec{name: "kb_delete", title: "Delete", effect: destroys, rights: toWrite, useful: somewhere(rbac.Delete),
		description: "Delete a document or folder. kb_restore undoes it, unless it was a purge.",
	}, func(c call, in deleteArguments) (kb.Affected, error) {
		return c.KB.Delete(c.ctx, c.caller, kb.DeleteRequest{Path: in.Path, Recursive: in.Recursive, Purge: in.Purge})
	})
}
