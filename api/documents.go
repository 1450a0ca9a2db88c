package api

import (
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

type searchBody struct {
	Query         string   `json:"query"`
	Limit         int      `json:"limit,omitempty" minimum:"0"`
	Mode          string   `json:"mode,omitempty" enum:"hybrid,keyword,semantic"`
	Contexts      []string `json:"contexts,omitempty" doc:"Folders or collections; nothing else is searched."`
	Tags          []string `json:"tags,omitempty"`
	IncludeShared *bool    `json:"include_shared,omitempty"`
	IncludePublic *bool    `json:"include_public,omitempty"`
	ChatID        string   `json:"chat_id,omitempty"`
}

type pathInput struct {
	Path string `path:"path" example:"kb/shared/welcome.md" doc:"A full path without its first slash."`
}

type entries struct {
	Entries    []kb.Entry `json:"entries"`
	NextCursor string     `json:"next_cursor,omitempty"`
}

type download struct {
	ContentType string `header:"Content-Type"`
	Disposition string `header:"Content-Disposition"`
	Body        []byte
}

func documentRoutes(r router) {
	route(r, "POST /api/v1/kb/search", "Search", func(c call, in *struct{ Body searchBody }) (rag.Results, error) {
		b := in.Body
		return c.Chat.Search(c.ctx, c.caller, b.ChatID, rag.Query{Text: b.Query, Mode: b.Mode, Limit: b.Limit, Contexts: b.Contexts, Tags: b.Tags,
			NoShared: b.IncludeShared != nil && !*b.IncludeShared, NoPublic: b.IncludePublic != nil && !*b.IncludePublic})
	})
	route(r, "GET /api/v1/kb/search", "Search", func(c call, in *struct {
		Query         string   `query:"q" required:"true"`
		Limit         int      `query:"limit" minimum:"0"`
		Mode          string   `query:"mode" enum:"hybrid,keyword,semantic"`
		Contexts      []string `query:"contexts,explode"`
		Tags          []string `query:"tags,explode"`
		IncludeShared bool     `query:"include_shared" default:"true"`
		IncludePublic bool     `query:"include_public" default:"true"`
	}) (rag.Results, error) {
		return c.RAG.Search(c.ctx, c.caller, rag.Query{Text: in.Query, Mode: in.Mode, Limit: in.Limit, Contexts: in.Contexts, Tags: in.Tags,
			NoShared: !in.IncludeShared, NoPublic: !in.IncludePublic})
	})
	route(r, "GET /api/v1/kb/document/{path}", "Read a document, whole", func(c call, in *struct {
		Path    string `path:"path" example:"kb/shared/welcome.md"`
		Section string `query:"section"`
		Version int64  `query:"version" minimum:"0"`
	}) (kb.Document, error) {
		return c.KB.Read(c.ctx, c.caller, kb.ReadRequest{Path: "/" + in.Path, Section: in.Section, Version: in.Version, Whole: true})
	})
	register(r, content(r.operation("GET /api/v1/kb/file/{path}", "Download a document as the bytes that came in"), "The file", "application/octet-stream"),
		func(c call, in *struct {
			Path    string `path:"path" example:"kb/shared/welcome.md"`
			Version int64  `query:"version" minimum:"0"`
		}) (*download, error) {
			file, err := c.KB.Download(c.ctx, c.caller, "/"+in.Path, in.Version)
			return &download{ContentType: "application/octet-stream", Disposition: gate.Attachment(file.Path), Body: file.Data}, err
		})
	route(r, "GET /api/v1/kb/list/{path}", "List a folder", func(c call, in *struct {
		Path      string `path:"path" example:"kb/shared"`
		Recursive bool   `query:"recursive"`
		Deleted   bool   `query:"deleted" doc:"List what can be restored."`
		Limit     int    `query:"limit" minimum:"0"`
		Cursor    string `query:"cursor"`
	}) (entries, error) {
		listing, err := c.KB.List(c.ctx, c.caller, kb.ListRequest{Path: "/" + in.Path, Recursive: in.Recursive, Deleted: in.Deleted,
			Page: rbac.Page{Limit: in.Limit, Cursor: in.Cursor}})
		return entries{Entries: listing.Items, NextCursor: listing.NextCursor}, err
	})
	route(r, "GET /api/v1/kb/history/{path}", "List versions, with a diff on request", func(c call, in *struct {
		Path    string `path:"path" example:"kb/shared/welcome.md"`
		Diff    bool   `query:"diff"`
		Version int64  `query:"version" minimum:"0"`
		Against int64  `query:"against" minimum:"0"`
		Limit   int    `query:"limit" minimum:"0"`
		Cursor  string `query:"cursor"`
	}) (kb.History, error) {
		return c.KB.History(c.ctx, c.caller, kb.HistoryRequest{Path: "/" + in.Path, Diff: in.Diff || in.Version > 0 || in.Against > 0,
			Version: in.Version, Against: in.Against, Page: rbac.Page{Limit: in.Limit, Cursor: in.Cursor}})
	})
	route(r, "GET /api/v1/kb/comments/{path}", "List comments, newest first", func(c call, in *struct {
		Path   string `path:"path" example:"kb/shared/welcome.md"`
		Limit  int    `query:"limit" minimum:"0"`
		Cursor string `query:"cursor"`
	}) (rbac.Listing[kb.Comment], error) {
		return c.KB.Comments(c.ctx, c.caller, "/"+in.Path, rbac.Page{Limit: in.Limit, Cursor: in.Cursor})
	})
	route(r, "GET /api/v1/kb/statistics/{path}", "Describe a space or folder", func(c call, in *pathInput) (kb.Statistics, error) {
		return c.KB.Statistics(c.ctx, c.caller, "/"+in.Path)
	})
}
