package tools

import (
	"fmt"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

type readArguments struct {
	Path    string `json:"path" required:"true" doc:"A path, or a wiki link such as [[team:eng/setup]]"`
	Section string `json:"section" doc:"Read only under this heading"`
	Version int64  `json:"version" doc:"An earlier version"`
	Offset  int    `json:"offset" doc:"The next_offset of the part before"`
}

func readTool() tool {
	return define(spec{name: "kb_read", title: "Read a document", rights: toRead,
		description: "Read a document as Markdown, with its version, links, backlinks and comments. A long one comes in parts.",
	}, func(c call, in readArguments) (readResult, error) {
		doc, err := c.KB.Read(c.ctx, c.caller, kb.ReadRequest{Path: c.Site.Path(in.Path), Section: in.Section, Version: in.Version, Offset: in.Offset})
		return readResult{Document: doc, URL: c.Site.Document(string(doc.Path), "")}, err
	})
}

type readResult struct {
	kb.Document
	URL string `json:"url"`
}

// text puts the content last, so that nothing in it can pass for a field.
func (r readResult) text() string {
	var out strings.Builder
	fmt.Fprintf(&out, "path: %s\ntitle: %s\nversion: %d, by %s at %s\nurl: %s\n", r.Path, r.Title, r.Version, r.UpdatedBy, r.UpdatedAt.Format(time.RFC3339), r.URL)
	line(&out, "permissions", strings.Join(r.Permissions, ", "))
	line(&out, "tags", strings.Join(r.Tags, ", "))
	line(&out, "being edited by", strings.Join(r.ActiveEditors, ", "))
	for _, link := range r.Links {
		line(&out, "links to", string(link.Path))
	}
	for _, link := range r.Backlinks {
		line(&out, "linked from", string(link.Path))
	}
	for _, comment := range r.Comments {
		fmt.Fprintf(&out, "comment by %s: %q\n", comment.Author, comment.Content)
	}
	if r.NextOffset > 0 {
		fmt.Fprintf(&out, "next_offset: %d (the content is cut; pass this as offset to go on)\n", r.NextOffset)
	}
	return out.String() + "content:\n" + r.Content
}

type listArguments struct {
	Path      string `json:"path" doc:"A folder; default /kb/"`
	Recursive bool   `json:"recursive"`
	Deleted   bool   `json:"deleted" doc:"List what can be restored"`
	Limit     int    `json:"limit"`
	Cursor    string `json:"cursor" doc:"The next_cursor of the page before"`
}

type listResult struct {
	Entries    []kb.Entry `json:"entries"`
	NextCursor string     `json:"next_cursor,omitempty"`
}

func listTool() tool {
	return define(spec{name: "kb_list", title: "List a folder", rights: toRead, description: "List the documents and folders in a folder."},
		func(c call, in listArguments) (listResult, error) {
			listing, err := c.KB.List(c.ctx, c.caller, kb.ListRequest{Path: in.Path, Recursive: in.Recursive, Deleted: in.Deleted,
				Page: rbac.Page{Limit: in.Limit, Cursor: in.Cursor}})
			return listResult{Entries: listing.Items, NextCursor: listing.NextCursor}, err
		})
}

func (r listResult) text() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%d entries\n", len(r.Entries))
	for _, entry := range r.Entries {
		if out.WriteString(string(entry.Path)); !entry.Path.IsFolder() {
			fmt.Fprintf(&out, "\t%s (version %d, %d bytes, %s)", entry.Title, entry.Version, entry.Size, entry.UpdatedAt.Format(time.DateOnly))
		}
		out.WriteString("\n")
	}
	line(&out, "next_cursor", r.NextCursor)
	return out.String()
}
