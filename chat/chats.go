package chat

import (
	"cmp"
	"context"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/rbac"
)

const maxTitleRunes = 200

// Chat is a conversation, without its messages.
type Chat struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	// OwnerType is "user" or "tenant". Owner is the user's name.
	OwnerType  string `json:"owner_type"`
	Owner      string `json:"owner,omitempty"`
	Visibility string `json:"visibility"`
	// Permission is the caller's: read, write or admin.
	Permission string `json:"permission"`
	// Contexts are the active knowledge bases that the caller may use.
	Contexts     []rbac.Path `json:"contexts"`
	RAGConfig    RAGConfig   `json:"rag_config,omitzero"`
	ModelConfig  ModelConfig `json:"model_config,omitzero"`
	MessageCount int64       `json:"message_count"`
	CreatedAt    time.Time   `json:"created_at"`
	UpdatedAt    time.Time   `json:"updated_at"`
	// Match is the part of a message that a search of chats found.
	Match string `json:"match,omitempty"`
}

// Spec describes a chat to create, or what to change in one. An empty field
// changes nothing.
type Spec struct {
	Title string
	// Visibility is private or tenant_shared.
	Visibility  string
	Contexts    []string
	RAGConfig   RAGConfig
	ModelConfig ModelConfig
	Permissions []Permission
	// Owner is the caller when it is empty, and can name nobody else. TenantOwned
	// gives the chat to the tenant. Only a new chat takes them.
	Owner       string
	TenantOwned bool
}

// Create starts an empty chat.
func (s *Service) Create(ctx context.Context, caller rbac.Caller, spec Spec) (Chat, error) {
	contexts, err := s.usable(ctx, caller, spec.Contexts)
	if err != nil {
		return Chat{}, err
	}
	return update(ctx, s, caller, func(c change) (Chat, error) {
		talk, err := c.begin(spec)
		if err != nil {
			return Chat{}, err
		}
		if err := c.insert(&talk); err != nil {
			return Chat{}, err
		}
		return c.apply(talk, spec, contexts)
	})
}

// begin returns a chat that is not stored yet, if the caller may start it.
func (v visit) begin(spec Spec) (conversation, error) {
	talk := conversation{id: db.NewID(), ownerID: v.Caller.UserID, visibility: cmp.Or(spec.Visibility, private), level: mayManage}
	if spec.TenantOwned || talk.ownerID == rbac.ServiceUser {
		talk.ownerID = ""
	}
	if !v.isCaller(spec.Owner) {
		return talk, v.Deny("chat", "", fault.Forbidden.New("a chat can be started only for yourself"))
	}
	if v.TenantRole() == "viewer" {
		return talk, v.Deny("chat", "", fault.Forbidden.New("your tenant role, viewer, only reads shared chats; ask an administrator"))
	}
	if talk.ownerID == "" || talk.visibility == tenantShared {
		if err := v.requireChatAdmin("create the tenant's chats"); err != nil {
			return talk, err
		}
	}
	return talk, v.need(v.rightsFor(talk, mayPost))
}

// userID returns "" for a name that is nobody's. It then selects nothing, just as
// the name of someone whose chats are all hidden does.
func (v visit) userID(who string) string {
	if who == "" || who == "me" {
		return v.Caller.UserID
	}
	user, _ := rbac.FindUser(v.Session, v.Tenant(), who)
	return user.ID
}

func (v visit) isCaller(who string) bool { return v.userID(who) == v.Caller.UserID }

func (c change) insert(talk *conversation) error {
	packed, err := c.service.pack(talk.settings, talk.id)
	if err != nil {
		return err
	}
	talk.createdAt = c.tx.Now
	if err := c.Exec(`INSERT INTO chats (id, tenant_id, owner_id, visibility, created_at, updated_at, title, settings)
		VALUES (?, ?, NULLIF(?, ''), ?, ?, ?, ?, ?)`, talk.id, c.Tenant(), talk.ownerID, talk.visibility, c.tx.Now, c.tx.Now,
		c.service.box.Pack(nil, true, talk.id), packed); err != nil {
		return err
	}
	return c.tx.Record("create_chat", "", talk.id+", "+talk.visibility)
}

// Update changes a chat that the caller manages.
func (s *Service) Update(ctx context.Context, caller rbac.Caller, id string, spec Spec) (Chat, error) {
	contexts, err := s.usable(ctx, caller, spec.Contexts)
	if err != nil {
		return Chat{}, err
	}
	return update(ctx, s, caller, func(c change) (Chat, error) {
		talk, err := c.open(id, mayManage)
		if err != nil {
			return Chat{}, err
		}
		if spec.Visibility == tenantShared && talk.visibility != tenantShared {
			if err := cmp.Or(c.need(rbac.MayUseSharedChats), c.requireChatAdmin("share a chat with the whole tenant")); err != nil {
				return Chat{}, err
			}
		}
		if err := c.tx.Record("change_chat", "", id+", "+cmp.Or(spec.Visibility, talk.visibility)); err != nil {
			return Chat{}, err
		}
		return c.apply(talk, spec, contexts)
	})
}

func (c change) apply(talk conversation, spec Spec, contexts []rbac.Path) (chat Chat, err error) {
	talk.title, talk.visibility = cmp.Or(markdown.OneLine(spec.Title), talk.title), cmp.Or(spec.Visibility, talk.visibility)
	switch {
	case utf8.RuneCountInString(talk.title) > maxTitleRunes:
		return chat, fault.TooLarge.New("the title is longer than %d characters", maxTitleRunes)
	case talk.visibility != private && talk.visibility != tenantShared:
		return chat, fault.Invalid.New("%.40q is not a visibility: use private or tenant_shared", talk.visibility)
	}
	if spec.Contexts != nil {
		talk.settings.Contexts = contexts
	}
	if talk.settings, err = talk.settings.with(c.visit, spec.RAGConfig, spec.ModelConfig); err != nil {
		return chat, err
	}
	if err := c.grant(talk, spec.Permissions); err != nil {
		return chat, err
	}
	if err := c.save(&talk); err != nil {
		return chat, err
	}
	return c.show(talk)
}

func (c change) save(talk *conversation) error {
	packed, err := c.service.pack(talk.settings, talk.id)
	if err != nil {
		return err
	}
	talk.updatedAt = c.tx.Now
	return c.Exec(`UPDATE chats SET visibility = ?, messages = ?, updated_at = ?, title = ?, settings = ? WHERE id = ?`,
		talk.visibility, talk.messages, talk.updatedAt, c.service.box.Pack([]byte(talk.title), true, talk.id), packed, talk.id)
}

// Get returns a chat that the caller may read.
func (s *Service) Get(ctx context.Context, caller rbac.Caller, id string) (Chat, error) {
	v, talk, err := s.opened(ctx, caller, id, mayRead)
	if err != nil {
		return Chat{}, err
	}
	return v.show(talk)
}

// GetOwned is Get for a chat that must be this user's.
func (s *Service) GetOwned(ctx context.Context, caller rbac.Caller, owner, id string) (Chat, error) {
	v, talk, err := s.opened(ctx, caller, id, mayRead)
	if err != nil {
		return Chat{}, err
	} else if talk.ownerID == "" || talk.ownerID != v.userID(owner) {
		return Chat{}, errNoChat
	}
	return v.show(talk)
}

func (s *Service) opened(ctx context.Context, caller rbac.Caller, id string, wanted level) (visit, conversation, error) {
	v, err := s.visit(ctx, caller)
	if err != nil {
		return v, conversation{}, err
	}
	talk, err := v.open(id, wanted)
	return v, talk, err
}

// Delete removes a chat and its messages for good.
func (s *Service) Delete(ctx context.Context, caller rbac.Caller, id string) (Chat, error) {
	return update(ctx, s, caller, func(c change) (Chat, error) {
		talk, err := c.open(id, mayManage)
		if err != nil {
			return Chat{}, err
		}
		if err := cmp.Or(c.Exec(`DELETE FROM chats WHERE id = ?`, id), c.tx.Record("delete_chat", "", id)); err != nil {
			return Chat{}, err
		}
		return c.show(talk)
	})
}

func (v visit) show(talk conversation) (Chat, error) {
	names, err := rbac.NamesOf(v.Session, []string{talk.ownerID})
	return v.shown(talk, names), err
}

func (v visit) shown(talk conversation, names rbac.Names) Chat {
	known := talk.settings.shownTo(v.Access)
	chat := Chat{ID: talk.id, Title: cmp.Or(talk.title, "New chat"), OwnerType: "tenant", Visibility: talk.visibility,
		Permission: levelNames[talk.level], Contexts: known.Contexts, RAGConfig: known.RAG, ModelConfig: known.Model,
		MessageCount: talk.messages, CreatedAt: talk.createdAt, UpdatedAt: talk.updatedAt}
	if talk.ownerID != "" {
		chat.OwnerType, chat.Owner = "user", names.Of(talk.ownerID)
	}
	return chat
}
