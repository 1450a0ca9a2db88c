package tools

import (
	"context"
	"errors"
	"strings"

	"github.com/mark3labs/mcp-go/mcp"

	"github.com/kbmcp/kbmcp/kb"
)

// addResources offers a template and no list, since mcp-go would show one list to all.
func (s *Server) addResources() {
	template := mcp.NewResourceTemplate("kb://{+path}", "document", mcp.WithTemplateMIMEType("text/markdown"),
		mcp.WithTemplateDescription("A document by its path, such as kb:///kb/shared/handbook.md"))
	s.mcp.AddResourceTemplate(template, func(ctx context.Context, request mcp.ReadResourceRequest) ([]mcp.ResourceContents, error) {
		var doc kb.Document
		if err := s.serve(ctx, "resource", func(c call) (err error) {
			path := c.Site.Path(request.Params.URI)
			if !strings.HasPrefix(path, "/kb/") {
				path = "/kb" + path // As in kb://shared/handbook.md.
			}
			doc, err = c.KB.Read(c.ctx, c.caller, kb.ReadRequest{Path: path, Whole: true})
			return err
		}); err != nil {
			return nil, errors.New(err.Text())
		}
		return []mcp.ResourceContents{mcp.TextResourceContents{URI: request.Params.URI, MIMEType: "text/markdown", Text: doc.Content}}, nil
	})
}
