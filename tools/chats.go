package tools

import (
	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

type chatsArguments struct {
	Action      string           `json:"action" required:"true" enum:"list,get,create,update,share,delete,export,usage"`
	ChatID      string           `json:"chat_id"`
	Query       string           `json:"query" doc:"For list: words to find in titles and messages"`
	Title       string           `json:"title"`
	Visibility  string           `json:"visibility" enum:"private,tenant_shared"`
	Recipients  []string         `json:"recipients" doc:"For share: people"`
	Permission  string           `json:"permission" enum:"read,write,admin,none" doc:"Default read; none takes it away"`
	RAGConfig   chat.RAGConfig   `json:"rag_config"`
	ModelConfig chat.ModelConfig `json:"model_config"`
	Limit       int              `json:"limit"`
	Cursor      string           `json:"cursor"`
}

// chatsResult holds what one action gives.
type chatsResult struct {
	ChatID string `json:"chat_id,omitempty"`
	*chat.Chat
	Chats       []chat.Chat       `json:"chats,omitzero"`
	Messages    []chat.Message    `json:"messages,omitzero"`
	Permissions []chat.Permission `json:"permissions,omitzero"`
	Markdown    string            `json:"markdown,omitempty"`
	Deleted     bool              `json:"deleted,omitempty"`
	NextCursor  string            `json:"next_cursor,omitempty"`
}

func oneChat(talk chat.Chat, err error) (chatsResult, error) {
	return chatsResult{ChatID: talk.ID, Chat: &talk}, err
}

func chatsTool() tool {
	return define(spec{name: "kb_chats", title: "Manage conversations", effect: destroys, rights: []rbac.Rights{rbac.MayReadChats},
		description: "List, search, read, export as Markdown, share or delete saved conversations. usage is for admins.",
	}, func(c call, in chatsArguments) (any, error) {
		page := rbac.Page{Limit: in.Limit, Cursor: in.Cursor}
		wanted := chat.Spec{Title: in.Title, Visibility: in.Visibility, RAGConfig: in.RAGConfig, ModelConfig: in.ModelConfig}
		for _, recipient := range in.Recipients {
			wanted.Permissions = append(wanted.Permissions, chat.Permission{UserID: recipient, Permission: in.Permission})
		}
		switch in.Action {
		case "list":
			chats, err := c.Chat.List(c.ctx, c.caller, chat.Filter{Visibility: in.Visibility, Search: in.Query, Page: page})
			return chatsResult{Chats: chats.Items, NextCursor: chats.NextCursor}, err
		case "create":
			return oneChat(c.Chat.Create(c.ctx, c.caller, wanted))
		case "usage":
			return c.Chat.Usage(c.ctx, c.caller, 0)
		case "get", "export", "update", "share", "delete":
			return c.onChat(in, wanted, page)
		}
		return nil, unknownAction[chatsArguments](in.Action)
	})
}

func (c call) onChat(in chatsArguments, wanted chat.Spec, page rbac.Page) (result chatsResult, err error) {
	switch {
	case in.ChatID == "":
		return result, fault.Invalid.New("the argument chat_id is missing")
	case in.Action == "share" && len(in.Recipients) == 0 && in.Visibility == "":
		return result, fault.Invalid.New("name the recipients, or give a visibility")
	case in.Action == "delete":
		_, err = c.Chat.Delete(c.ctx, c.caller, in.ChatID)
		return chatsResult{ChatID: in.ChatID, Deleted: true}, err
	case in.Action == "update" || in.Action == "share":
		if result, err = oneChat(c.Chat.Update(c.ctx, c.caller, in.ChatID, wanted)); err == nil {
			result.Permissions, err = c.Chat.Permissions(c.ctx, c.caller, in.ChatID)
		}
		return result, err
	}
	if result, err = oneChat(c.Chat.Get(c.ctx, c.caller, in.ChatID)); err != nil {
		return result, err
	}
	messages, err := c.Chat.Messages(c.ctx, c.caller, in.ChatID, page)
	if result.NextCursor = messages.NextCursor; in.Action == "export" {
		result.Markdown = chat.Transcript{Chat: *result.Chat, Messages: messages.Items}.Markdown()
	} else {
		result.Messages = messages.Items
	}
	return result, err
}
