package tools

import (
	"fmt"
	"strings"

	"github.com/kbmcp/kbmcp/rag"
)

type searchArguments struct {
	Query         string   `json:"query" required:"true" doc:"A question or keywords, in any language"`
	Limit         int      `json:"limit" doc:"1 to 50; default 10"`
	Mode          string   `json:"mode" enum:"hybrid,keyword,semantic" doc:"Default hybrid"`
	Contexts      []string `json:"contexts" doc:"Search only these folders or collections"`
	Tags          []string `json:"tags" doc:"Documents must have all of these"`
	IncludeShared *bool    `json:"include_shared" doc:"false leaves out /kb/shared/ and what others shared"`
	IncludePublic *bool    `json:"include_public" doc:"false leaves out /kb/public/ and what others published"`
	ChatID        string   `json:"chat_id" doc:"Search only this chat's active knowledge bases"`
}

func searchTool() tool {
	return define(spec{name: "kb_search", title: "Search the knowledge base", rights: toRead,
		description: "Search documents by meaning and by keyword. Start here for any question about the organisation or the person's notes. " +
			"Gives the best passage of each document; a confidence under 0.5 is probably off topic. Follow with kb_read.",
	}, func(c call, in searchArguments) (searchResult, error) {
		found, err := c.Chat.Search(c.ctx, c.caller, in.ChatID, rag.Query{Text: in.Query, Mode: in.Mode, Limit: in.Limit,
			Contexts: in.Contexts, Tags: in.Tags, NoShared: isFalse(in.IncludeShared), NoPublic: isFalse(in.IncludePublic)})
		return searchResult(found), err
	})
}

func isFalse(given *bool) bool { return given != nil && !*given }

type searchResult rag.Results

func (r searchResult) text() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%d results, mode %s\n", len(r.Results), r.Mode)
	line(&out, "Read as", r.Corrected)
	line(&out, "Note", r.Notice)
	for i, hit := range r.Results {
		fmt.Fprintf(&out, "\n%d. %s (score %.3f, confidence %.2f)\npath: %s\n", i+1, hit.Title, hit.Score, hit.Confidence, hit.Path)
		line(&out, "heading", hit.Heading)
		if hit.Page > 0 {
			fmt.Fprintf(&out, "page: %d\n", hit.Page)
		}
		fmt.Fprintf(&out, "url: %s\n%s\n", hit.URL, hit.Snippet)
	}
	return out.String()
}

// line writes a labelled value, unless it is empty.
func line(out *strings.Builder, label, value string) {
	if value != "" {
		out.WriteString(label + ": " + value + "\n")
	}
}
