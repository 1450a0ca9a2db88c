package chat

import (
	"context"
	"errors"
	"slices"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

const maxContexts = 100

// Use changes which knowledge bases are active in a chat.
type Use struct {
	// ChatID is empty to start a chat.
	ChatID string
	// Contexts are names of collections, or folders.
	Contexts []string
	// Action is set (the default), add, drop or list.
	Action string
}

// Use makes knowledge bases active in a chat. With none active, it draws on all
// that the asker may read.
func (s *Service) Use(ctx context.Context, caller rbac.Caller, use Use) (Chat, error) {
	resolve := s.usable
	switch {
	case !slices.Contains([]string{"", "set", "add", "drop", "list"}, use.Action):
		return Chat{}, fault.Invalid.New("%.40q is not an action: use set, add, drop or list", use.Action)
	case use.ChatID == "" && (use.Action == "list" || use.Action == "drop"):
		return Chat{}, fault.Invalid.New("%s needs the chat_id of a conversation", use.Action)
	case use.ChatID == "":
		return s.Create(ctx, caller, Spec{Contexts: use.Contexts})
	case use.Action == "list" || (use.Action == "" && use.Contexts == nil):
		return s.Get(ctx, caller, use.ChatID)
	case use.Action == "drop":
		resolve = s.named
	}
	contexts, err := resolve(ctx, caller, use.Contexts)
	if err != nil {
		return Chat{}, err
	}
	return update(ctx, s, caller, func(c change) (Chat, error) {
		talk, err := c.open(use.ChatID, mayPost)
		if err != nil {
			return Chat{}, err
		}
		others := slices.DeleteFunc(talk.settings.Contexts, func(p rbac.Path) bool { return slices.Contains(contexts, p) })
		switch {
		case use.Action == "add":
			contexts = append(others, contexts...)
		case use.Action == "drop" && len(contexts) > 0:
			contexts = others
		}
		if err := checkCount(len(contexts)); err != nil {
			return Chat{}, err
		}
		talk.settings.Contexts = contexts
		if err := c.save(&talk); err != nil {
			return Chat{}, err
		}
		return c.show(talk)
	})
}

func checkCount(contexts int) error {
	if contexts > maxContexts {
		return fault.TooLarge.New("%d contexts are named; the limit is %d", contexts, maxContexts)
	}
	return nil
}

// named reads names as paths, whether or not anything is there.
func (s *Service) named(ctx context.Context, caller rbac.Caller, names []string) ([]rbac.Path, error) {
	if err := checkCount(len(names)); err != nil || len(names) == 0 {
		return nil, err
	}
	v, err := s.visit(ctx, caller)
	if err != nil {
		return nil, err
	}
	var paths []rbac.Path
	for _, name := range names {
		path, err := rag.Context(v.Access, name)
		if err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// usable is named for places that the caller can list. One that they may not use
// gets the answer of one that does not exist.
func (s *Service) usable(ctx context.Context, caller rbac.Caller, names []string) ([]rbac.Path, error) {
	paths, err := s.named(ctx, caller, names)
	if err != nil {
		return nil, err
	}
	var distinct []rbac.Path
	for i, path := range paths {
		_, err := s.kb.List(ctx, reading(caller), kb.ListRequest{Path: string(path[:len(path)-1]), Page: rbac.Page{Limit: 1}})
		if errors.Is(err, fault.NotFound) {
			return nil, fault.NotFound.New("there is no collection or folder %.200q; list /kb/ to see what there is", names[i])
		} else if err != nil {
			return nil, err
		}
		if !slices.Contains(distinct, path) {
			distinct = append(distinct, path)
		}
	}
	return distinct, nil
}

// Search is [rag.Service.Search] within a chat's active knowledge bases, if a
// chat is named.
func (s *Service) Search(ctx context.Context, caller rbac.Caller, chatID string, query rag.Query) (rag.Results, error) {
	if chatID != "" {
		_, talk, err := s.opened(ctx, caller, chatID, mayRead)
		if err != nil {
			return rag.Results{}, err
		}
		query.Narrow = func(scopes rbac.Set) rbac.Set { return within(scopes, talk.settings.Contexts) }
	}
	return s.rag.Search(ctx, caller, query)
}

func within(scopes rbac.Set, contexts []rbac.Path) rbac.Set {
	if len(contexts) == 0 {
		return scopes
	}
	return rag.Within(scopes, contexts...)
}
