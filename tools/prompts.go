package tools

import (
	"context"
	"fmt"
	"strings"

	"github.com/mark3labs/mcp-go/mcp"
)

// prompts each take one argument, which follows the text.
var prompts = []struct{ name, description, argument, text string }{
	{"answer", "Answer a question from the knowledge base, with sources.", "question",
		"Answer the question below from the knowledge base. Use kb_search, try other words if the first hits are weak, and read the best " +
			"documents with kb_read. Give the url of each source. If the documents do not say, tell me so and do not guess."},
	{"save_decision", "Save a decision as a note.", "decision",
		"Record the decision below. First look with kb_search for a note on the same matter, and if there is one add to it with kb_edit. " +
			"Otherwise use kb_write to create decisions/YYYY-MM-DD-short-name.md, with what was decided, why, what else was considered, " +
			"and wiki links to related notes. Tell me its path, and share it with nobody unless I ask."},
	{"catch_up", "Sum up what has lately changed in a folder.", "folder",
		"Tell me what has lately changed in the folder below. Use kb_list to find the documents that were updated last, and " +
			"kb_history with diff to see what changed. Group the changes by topic, and say who made them."},
}

func (s *Server) addPrompts() {
	for _, p := range prompts {
		prompt := mcp.NewPrompt(p.name, mcp.WithPromptDescription(p.description),
			mcp.WithArgument(p.argument, mcp.RequiredArgument(), mcp.ArgumentDescription("The "+p.argument)))
		s.mcp.AddPrompt(prompt, func(_ context.Context, request mcp.GetPromptRequest) (*mcp.GetPromptResult, error) {
			given := request.Params.Arguments[p.argument]
			if strings.TrimSpace(given) == "" {
				return nil, fmt.Errorf("invalid: the argument %s is missing", p.argument)
			}
			return mcp.NewGetPromptResult(p.description, []mcp.PromptMessage{
				mcp.NewPromptMessage(mcp.RoleUser, mcp.NewTextContent(p.text+"\n\n"+given)),
			}), nil
		})
	}
}
