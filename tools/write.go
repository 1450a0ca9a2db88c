package tools

import (
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

type writeArguments struct {
	Path            string `json:"path" required:"true" doc:"Such as notes/idea.md, in the person's own space, or /kb/teams/eng/setup.md"`
	Content         string `json:"content" required:"true" doc:"The whole text, in Markdown"`
	ExpectedVersion *int64 `json:"expected_version" doc:"Replace this version, as given by kb_read"`
	Overwrite       bool   `json:"overwrite" doc:"Replace whatever version is there"`
}

type savedResult struct {
	kb.Saved
	URL string `json:"url"`
}

func (c call) saved(saved kb.Saved, err error) (savedResult, error) {
	return savedResult{Saved: saved, URL: c.Site.Document(string(saved.Path), "")}, err
}

func writeTool() tool {
	return define(spec{name: "kb_write", title: "Write a document", effect: destroys, rights: toWrite, useful: somewhere(rbac.Write),
		description: "Create a document, or replace all of one given expected_version or overwrite. Earlier versions are kept. To change a part, use kb_edit.",
	}, func(c call, in writeArguments) (savedResult, error) {
		return c.saved(c.KB.Write(c.ctx, c.caller, in.Path, in.Content, kb.Replace{ExpectedVersion: in.ExpectedVersion, Overwrite: in.Overwrite}))
	})
}

type editArguments struct {
	Path            string `json:"path" required:"true"`
	Operation       string `json:"operation" required:"true" enum:"append,prepend,replace,replace_section"`
	Content         string `json:"content" required:"true" doc:"The new text"`
	Find            string `json:"find" doc:"For replace: exact text that occurs once"`
	Section         string `json:"section" doc:"The heading to replace under, or to work within"`
	ExpectedVersion *int64 `json:"expected_version"`
}

func editTool() tool {
	return define(spec{name: "kb_edit", title: "Edit a document", effect: destroys, rights: toWrite, useful: somewhere(rbac.Write),
		description: "Change a part of a document, and leave the rest exactly as it is.",
	}, func(c call, in editArguments) (savedResult, error) {
		return c.saved(c.KB.Edit(c.ctx, c.caller, kb.Edit(in)))
	})
}

type commentArguments struct {
	Path    string `json:"path" required:"true"`
	Content string `json:"content" required:"true"`
}

func commentTool() tool {
	return define(spec{name: "kb_comment", title: "Comment on a document", effect: adds, rights: toWrite, useful: somewhere(rbac.Comment),
		description: "Add a comment to a document, for its readers to see.",
	}, func(c call, in commentArguments) (kb.Comment, error) {
		return c.KB.Comment(c.ctx, c.caller, in.Path, in.Content)
	})
}
