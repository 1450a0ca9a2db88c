package api

import "github.com/kbmcp/kbmcp/kb"

type writeBody struct {
	Path            string `json:"path" example:"notes/idea.md"`
	Content         string `json:"content"`
	ExpectedVersion *int64 `json:"expected_version,omitempty" doc:"The version to replace, or 0 for none."`
	Overwrite       bool   `json:"overwrite,omitempty"`
}

type editBody struct {
	Path            string `json:"path" example:"notes/idea.md"`
	Operation       string `json:"operation" enum:"append,prepend,replace,replace_section"`
	Content         string `json:"content"`
	Find            string `json:"find,omitempty"`
	Section         string `json:"section,omitempty"`
	ExpectedVersion *int64 `json:"expected_version,omitempty"`
}

type moveBody struct {
	From string `json:"from"`
	To   string `json:"to"`
}

type restoreBody struct {
	Path    string `json:"path"`
	Version int64  `json:"version,omitempty" minimum:"0"`
}

type commentBody struct {
	Path    string `json:"path" example:"notes/idea.md"`
	Content string `json:"content"`
}

type editors struct {
	ActiveEditors []string `json:"active_editors"`
}

// expecting reads a version in a query, where 0 stands for none given.
func expecting(version int64) *int64 {
	if version == 0 {
		return nil
	}
	return &version
}

func changeRoutes(r router) {
	route(r, "POST /api/v1/kb/document", "Create or replace a document", func(c call, in *struct{ Body writeBody }) (kb.Saved, error) {
		return c.KB.Write(c.ctx, c.caller, in.Body.Path, in.Body.Content, kb.Replace{ExpectedVersion: in.Body.ExpectedVersion, Overwrite: in.Body.Overwrite})
	})
	route(r, "POST /api/v1/kb/edit", "Change a part of a document", func(c call, in *struct{ Body editBody }) (kb.Saved, error) {
		return c.KB.Edit(c.ctx, c.caller, kb.Edit(in.Body))
	})
	route(r, "PUT /api/v1/kb/file/{path}", "Upload a file of any supported format", func(c call, in *struct {
		Path            string `path:"path" example:"kb/users/me/upload.txt"`
		ExpectedVersion int64  `query:"expected_version" minimum:"0"`
		Overwrite       bool   `query:"overwrite"`
		Encoding        string `query:"encoding" doc:"The code page of a text that does not say."`
		RawBody         []byte `contentType:"application/octet-stream"`
	}) (kb.Saved, error) {
		return c.KB.Upload(c.ctx, c.caller, kb.File{Path: "/" + in.Path, Data: in.RawBody, Encoding: in.Encoding},
			kb.Replace{ExpectedVersion: expecting(in.ExpectedVersion), Overwrite: in.Overwrite})
	})
	route(r, "DELETE /api/v1/kb/document/{path}", "Delete a document or folder", func(c call, in *struct {
		Path            string `path:"path"`
		Recursive       bool   `query:"recursive"`
		Purge           bool   `query:"purge" doc:"Erase it and its history for good."`
		Deleted         bool   `query:"deleted" doc:"Purge only what is already deleted there."`
		ExpectedVersion int64  `query:"expected_version" minimum:"0"`
	}) (kb.Affected, error) {
		return c.KB.Delete(c.ctx, c.caller, kb.DeleteRequest{Path: "/" + in.Path, Recursive: in.Recursive, Purge: in.Purge, OnlyDeleted: in.Deleted,
			ExpectedVersion: expecting(in.ExpectedVersion)})
	})
	route(r, "POST /api/v1/kb/move", "Move a document or folder", func(c call, in *struct{ Body moveBody }) (kb.Affected, error) {
		return c.KB.Move(c.ctx, c.caller, in.Body.From, in.Body.To)
	})
	route(r, "POST /api/v1/kb/restore", "Bring back what was deleted, or a version", func(c call, in *struct{ Body restoreBody }) (kb.Restoration, error) {
		return c.KB.Restore(c.ctx, c.caller, in.Body.Path, in.Body.Version)
	})
	route(r, "POST /api/v1/kb/comment", "Comment on a document", func(c call, in *struct{ Body commentBody }) (kb.Comment, error) {
		return c.KB.Comment(c.ctx, c.caller, in.Body.Path, in.Body.Content)
	})
	route(r, "POST /api/v1/kb/editing/{path}", "Say that a document is open in an editor", func(c call, in *pathInput) (editors, error) {
		others, err := c.KB.Editing(c.ctx, c.caller, "/"+in.Path)
		return editors{ActiveEditors: others}, err
	})
}
