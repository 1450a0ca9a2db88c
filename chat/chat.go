// Package chat keeps conversations with the knowledge base, and answers in them
// with citations.
//
// Retrieval runs with the rights of whoever asks. Each answer records the
// versions behind it, and is withheld from any reader who may not read them all.
package chat

import (
	"context"
	"encoding/json"
	"log/slog"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/llm"
	"github.com/kbmcp/kbmcp/internal/seal"
	"github.com/kbmcp/kbmcp/internal/site"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// Options say how answers are made.
type Options struct {
	// LLM is nil where answers are extractive.
	LLM *llm.Client
	// Models are those that may be asked for. The first is the default.
	Models []string
	// ContextTokens bounds a prompt and its answer together.
	ContextTokens int
	Site          site.Site
	Log           *slog.Logger
}

// Service is the chats of one store.
type Service struct {
	db      *db.DB
	rbac    *rbac.Service
	kb      *kb.Service
	rag     *rag.Service
	box     *seal.Box
	options Options
}

// New returns the service. box encrypts titles, settings and messages.
func New(store *db.DB, access *rbac.Service, documents *kb.Service, search *rag.Service, box *seal.Box, options Options) *Service {
	return &Service{db: store, rbac: access, kb: documents, rag: search, box: box, options: options}
}

// visit is one request's view of the store.
type visit struct {
	db.Session
	// Access may always read: a credential for chats alone still gets answers from
	// all that its user may read. rights are what the credential really has.
	*rbac.Access
	rights  rbac.Rights
	service *Service
}

func reading(caller rbac.Caller) rbac.Caller {
	caller.Rights |= rbac.MayRead
	return caller
}

func (s *Service) visit(ctx context.Context, caller rbac.Caller) (visit, error) {
	access, err := s.rbac.Resolve(ctx, reading(caller))
	if err != nil {
		return visit{}, err
	}
	v := visit{Session: s.db.Read(ctx), Access: access, rights: caller.Rights, service: s}
	return v, v.need(rbac.MayReadChats)
}

func (v visit) need(rights rbac.Rights) error {
	if err := v.rights.Need(rights); err != nil {
		return v.Deny("use_scope", "", err)
	}
	return nil
}

// change is a visit inside a transaction.
type change struct {
	visit
	tx *rbac.Tx
}

func update[T any](ctx context.Context, s *Service, caller rbac.Caller, do func(change) (T, error)) (T, error) {
	return rbac.Updating(ctx, s.rbac, reading(caller), func(tx *rbac.Tx) (nothing T, err error) {
		c := change{visit: visit{Session: tx.Session, Access: tx.Access, rights: caller.Rights, service: s}, tx: tx}
		if err := c.need(rbac.MayReadChats); err != nil {
			return nothing, err
		}
		return do(c)
	})
}

// pack returns the stored form of a value that belongs to a chat.
func (s *Service) pack(value any, chatID string) ([]byte, error) {
	plain, err := json.Marshal(value)
	return s.box.Pack(plain, true, chatID), err
}

func (s *Service) unpack(packed []byte, chatID string, value any) error {
	plain, err := s.box.Unpack(packed, chatID)
	if err != nil {
		return err
	}
	return json.Unmarshal(plain, value)
}
