package tools

import (
	"fmt"
	"strings"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/rbac"
)

type chatArguments struct {
	Message     string           `json:"message" required:"true"`
	ChatID      string           `json:"chat_id" doc:"Go on with this conversation"`
	Contexts    []string         `json:"contexts" doc:"Use only these folders or collections"`
	RAGConfig   chat.RAGConfig   `json:"rag_config"`
	ModelConfig chat.ModelConfig `json:"model_config"`
}

func mayAsk(_ *app.App, access *rbac.Access) bool { return access.TenantRole() != "viewer" }

func chatTool() tool {
	return define(spec{name: "kb_chat", title: "Ask the knowledge base", effect: adds, rights: toAsk, useful: mayAsk,
		description: "Ask a question and get an answer with checked citations, in a saved conversation. " +
			"When model is extractive the answer is only quotations: phrase it yourself, and keep the citations.",
	}, func(c call, in chatArguments) (chatResult, error) {
		answer, err := c.Chat.Ask(c.ctx, c.caller, chat.Question{ChatID: in.ChatID, Text: in.Message, Contexts: in.Contexts,
			RAGConfig: in.RAGConfig, ModelConfig: in.ModelConfig, Emit: c.progress})
		return chatResult(answer), err
	})
}

type chatResult chat.Answer

func (r chatResult) text() string {
	var out strings.Builder
	out.WriteString(r.Text + "\n\n")
	for i, citation := range r.Citations {
		fmt.Fprintf(&out, "[%d] %s <%s>\n", i+1, citation.Place(), citation.URL)
		if r.Model != "extractive" {
			fmt.Fprintf(&out, "    %q\n", citation.Quote)
		}
	}
	fmt.Fprintf(&out, "chat_id: %s\nmodel: %s, %d tokens\n", r.ChatID, r.Model, r.Usage.TotalTokens)
	line(&out, "Note", r.Notice)
	return out.String()
}

type useArguments struct {
	Contexts []string `json:"contexts" doc:"Collection names or folders; an empty list lifts the limit"`
	ChatID   string   `json:"chat_id" doc:"Leave out to start a conversation"`
	Action   string   `json:"action" enum:"set,add,drop,list" doc:"Default set"`
}

type useResult struct {
	ChatID   string      `json:"chat_id"`
	Contexts []rbac.Path `json:"contexts"`
}

func useTool() tool {
	return define(spec{name: "kb_use", title: "Choose knowledge bases", effect: adds, rights: toAsk, useful: mayAsk,
		description: "Make knowledge bases active in a conversation. kb_search and kb_chat with its chat_id then look only there.",
	}, func(c call, in useArguments) (useResult, error) {
		talk, err := c.Chat.Use(c.ctx, c.caller, chat.Use{ChatID: in.ChatID, Contexts: in.Contexts, Action: in.Action})
		return useResult{ChatID: talk.ID, Contexts: talk.Contexts}, err
	})
}
