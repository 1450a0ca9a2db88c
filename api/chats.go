package api

import (
	"encoding/json"
	"reflect"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/rbac"
)

type chatBody struct {
	Title       string            `json:"title,omitempty"`
	Visibility  string            `json:"visibility,omitempty" enum:"private,tenant_shared"`
	Contexts    []string          `json:"contexts,omitempty" doc:"The active knowledge bases."`
	RAGConfig   chat.RAGConfig    `json:"rag_config,omitzero"`
	ModelConfig chat.ModelConfig  `json:"model_config,omitzero"`
	Permissions []chat.Permission `json:"permissions,omitempty"`
}

func (b chatBody) spec() chat.Spec {
	return chat.Spec{Title: b.Title, Visibility: b.Visibility, Contexts: b.Contexts, RAGConfig: b.RAGConfig, ModelConfig: b.ModelConfig, Permissions: b.Permissions}
}

type chatInput struct {
	Tenant string `path:"tenant" example:"default"`
	Chat   string `path:"chat"`
}

type userChatInput struct {
	Tenant string `path:"tenant" example:"default"`
	User   string `path:"user" example:"me"`
	Chat   string `path:"chat"`
}

type userChatsInput struct {
	Tenant string `path:"tenant" example:"default"`
	User   string `path:"user" example:"me"`
	Limit  int    `query:"limit" minimum:"0"`
	Cursor string `query:"cursor"`
}

type chats struct {
	Chats      []chat.Chat `json:"chats"`
	NextCursor string      `json:"next_cursor,omitempty"`
}

func chatsOf(listing rbac.Listing[chat.Chat], err error) (chats, error) {
	return chats{Chats: listing.Items, NextCursor: listing.NextCursor}, err
}

type accessibleChats struct {
	UserChats   []chat.Chat `json:"user_chats"`
	TenantChats []chat.Chat `json:"tenant_chats"`
	SharedChats []chat.Chat `json:"shared_chats"`
	Total       int64       `json:"total" doc:"On all pages together."`
	NextCursor  string      `json:"next_cursor,omitempty"`
}

type permissions struct {
	Permissions []chat.Permission `json:"permissions"`
}

type permissionsInput struct {
	Tenant string `path:"tenant" example:"default"`
	Chat   string `path:"chat"`
	Body   permissions
}

type contextsBody struct {
	Contexts []string `json:"contexts"`
	Action   string   `json:"action,omitempty" enum:"set,add,drop"`
}

const (
	tenantChats = "/tenants/{tenant}/chats"
	userChats   = "/tenants/{tenant}/users/{user}/chats"
	oneChat     = tenantChats + "/{chat}"
)

func chatRoutes(r router) {
	userChatRoutes(r)
	route(r, "GET "+tenantChats, "List or search chats", func(c call, in *struct {
		Tenant     string `path:"tenant" example:"default"`
		Scope      string `query:"scope" enum:"tenant,own,shared,accessible" doc:"By default the tenant's chats, or with a search or a visibility all that are accessible."`
		Visibility string `query:"visibility" enum:"private,tenant_shared"`
		Search     string `query:"search"`
		Limit      int    `query:"limit" minimum:"0"`
		Cursor     string `query:"cursor"`
	}) (chats, error) {
		if in.Scope == "" && in.Search == "" && in.Visibility == "" {
			in.Scope = "tenant"
		}
		return chatsOf(c.Chat.List(c.ctx, c.caller, chat.Filter{Scope: in.Scope, Visibility: in.Visibility, Search: in.Search, Page: rbac.Page{Limit: in.Limit, Cursor: in.Cursor}}))
	})
	route(r, "POST "+tenantChats, "Create a chat that the tenant owns, shared with all of it by default", func(c call, in *struct {
		Tenant string `path:"tenant" example:"default"`
		Body   chatBody
	}) (chat.Chat, error) {
		spec := in.Body.spec()
		if spec.TenantOwned = true; spec.Visibility == "" {
			spec.Visibility = "tenant_shared"
		}
		return c.Chat.Create(c.ctx, c.caller, spec)
	})
	route(r, "GET "+oneChat, "Describe a chat", func(c call, in *chatInput) (chat.Chat, error) { return c.Chat.Get(c.ctx, c.caller, in.Chat) })
	route(r, "PUT "+oneChat, "Change the fields of a chat that are given", func(c call, in *struct {
		Tenant string `path:"tenant" example:"default"`
		Chat   string `path:"chat"`
		Body   chatBody
	}) (chat.Chat, error) {
		return c.Chat.Update(c.ctx, c.caller, in.Chat, in.Body.spec())
	})
	route(r, "DELETE "+oneChat, "Delete a chat", func(c call, in *chatInput) (chat.Chat, error) { return c.Chat.Delete(c.ctx, c.caller, in.Chat) })
	route(r, "GET "+oneChat+"/permissions", "List who has a chat by name", func(c call, in *chatInput) (permissions, error) {
		all, err := c.Chat.Permissions(c.ctx, c.caller, in.Chat)
		return permissions{Permissions: all}, err
	})
	for method, summary := range map[string]string{"PUT": "Replace all permissions on a chat", "POST": "Give, change or take away some permissions"} {
		route(r, method+" "+oneChat+"/permissions", summary, func(c call, in *permissionsInput) (permissions, error) {
			all, err := c.Chat.Share(c.ctx, c.caller, in.Chat, in.Body.Permissions, method == "PUT")
			return permissions{Permissions: all}, err
		})
	}
	route(r, "POST "+oneChat+"/contexts", "Change the active knowledge bases", func(c call, in *struct {
		Tenant string `path:"tenant" example:"default"`
		Chat   string `path:"chat"`
		Body   contextsBody
	}) (chat.Chat, error) {
		return c.Chat.Use(c.ctx, c.caller, chat.Use{ChatID: in.Chat, Contexts: in.Body.Contexts, Action: in.Body.Action})
	})
	export := content(r.operation("GET "+oneChat+"/export", "Export a whole chat"), "The chat", "application/json", "text/markdown")
	export.Responses["200"].Content["application/json"].Schema = r.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[chat.Transcript](), true, "")
	register(r, export, func(c call, in *struct {
		Tenant string `path:"tenant" example:"default"`
		Chat   string `path:"chat"`
		Format string `query:"format" enum:"json,markdown" default:"json"`
	}) (*download, error) {
		transcript, err := c.Chat.Export(c.ctx, c.caller, in.Chat)
		if err != nil || in.Format == "markdown" {
			return &download{ContentType: "text/markdown; charset=utf-8", Disposition: gate.Attachment("chat.md"), Body: []byte(transcript.Markdown())}, err
		}
		encoded, err := json.MarshalIndent(transcript, "", "  ")
		return &download{ContentType: "application/json", Disposition: gate.Attachment("chat.json"), Body: encoded}, err
	})
	route(r, "GET /tenants/{tenant}/usage", "Report the use of chats", func(c call, in *struct {
		Tenant string `path:"tenant" example:"default"`
		Days   int    `query:"days" minimum:"0" maximum:"366"`
	}) (chat.Report, error) {
		return c.Chat.Usage(c.ctx, c.caller, in.Days)
	})
}

// userChatRoutes narrow to a user's chats, and never act as that user.
func userChatRoutes(r router) {
	route(r, "GET "+userChats, "List those of a user's chats that the caller may read", func(c call, in *userChatsInput) (chats, error) {
		return chatsOf(c.Chat.List(c.ctx, c.caller, chat.Filter{Owner: in.User, Page: rbac.Page{Limit: in.Limit, Cursor: in.Cursor}}))
	})
	route(r, "POST "+userChats, "Create a chat of one's own", func(c call, in *struct {
		Tenant string `path:"tenant" example:"default"`
		User   string `path:"user" example:"me"`
		Body   chatBody
	}) (chat.Chat, error) {
		spec := in.Body.spec()
		spec.Owner = in.User
		return c.Chat.Create(c.ctx, c.caller, spec)
	})
	route(r, "GET "+userChats+"/{chat}", "Describe a user's chat", func(c call, in *userChatInput) (chat.Chat, error) {
		return c.Chat.GetOwned(c.ctx, c.caller, in.User, in.Chat)
	})
	route(r, "DELETE "+userChats+"/{chat}", "Delete a user's chat", func(c call, in *userChatInput) (chat.Chat, error) {
		if _, err := c.Chat.GetOwned(c.ctx, c.caller, in.User, in.Chat); err != nil {
			return chat.Chat{}, err
		}
		return c.Chat.Delete(c.ctx, c.caller, in.Chat)
	})
	route(r, "GET /tenants/{tenant}/users/{user}/accessible-chats", "List all chats that the caller may read", func(c call, in *userChatsInput) (accessibleChats, error) {
		overview, err := c.Chat.Overview(c.ctx, c.caller, in.User, rbac.Page{Limit: in.Limit, Cursor: in.Cursor})
		return accessibleChats(overview), err
	})
}
