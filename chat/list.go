package chat

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/rank"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	// A search decrypts what it reads, so one call stops after this many chats and
	// returns a cursor.
	searchedChats  = 2000
	maxSearchBytes = 1000
	turnsAtOnce    = 200
	matchBytes     = 200
)

// Filter selects among the chats that the caller may read. An empty field selects all.
type Filter struct {
	// Scope is own, tenant (the tenant's, and those shared with all of it), shared
	// (with the caller by name) or accessible.
	Scope      string
	Owner      string
	Visibility string
	// Search wants all its words in the title or in one message.
	Search string
	rbac.Page
}

var scopeConditions = map[string]string{
	"":           `TRUE`,
	"accessible": `TRUE`,
	"own":        `COALESCE(c.owner_id, '') = ?`,
	"tenant":     `(c.owner_id IS NULL OR c.visibility = 'tenant_shared')`,
	"shared":     `p.user_id IS NOT NULL`,
}

// List returns chats, the latest first.
func (s *Service) List(ctx context.Context, caller rbac.Caller, filter Filter) (listing rbac.Listing[Chat], err error) {
	v, err := s.visit(ctx, caller)
	if err != nil {
		return listing, err
	}
	talks, more, err := v.candidates(filter)
	if err != nil {
		return listing, err
	}
	var owners []string
	for _, talk := range talks {
		owners = append(owners, talk.ownerID)
	}
	names, err := rbac.NamesOf(v.Session, owners)
	chats := []Chat{}
	for _, talk := range talks {
		chat, found := v.shown(talk, names), true
		if err == nil && filter.Search != "" {
			chat.Match, found, err = v.find(talk, filter.Search)
		}
		if found {
			chats = append(chats, chat)
		}
		if err != nil || len(chats) > filter.Size() {
			break
		}
	}
	const fields = 250
	listing = rbac.PagedBySize(chats, filter.Page, func(c Chat) int { return fields + len(c.Title) + len(c.Match) }, cursorOf)
	if listing.NextCursor == "" && more {
		listing.NextCursor = cursorOf(v.shown(talks[len(talks)-1], names))
	}
	return listing, err
}

func cursorOf(chat Chat) string { return fmt.Sprintf("%d_%s", chat.UpdatedAt.UnixMilli(), chat.ID) }

func (v visit) candidates(filter Filter) (talks []conversation, more bool, err error) {
	condition, known := scopeConditions[filter.Scope]
	millis, id, _ := strings.Cut(filter.Cursor, "_")
	before, cursorErr := strconv.ParseInt(millis, 10, 64)
	switch {
	case !known:
		return nil, false, fault.Invalid.New("%.40q is not a scope: use own, tenant, shared or accessible", filter.Scope)
	case !slices.Contains([]string{"", private, tenantShared}, filter.Visibility):
		return nil, false, fault.Invalid.New("%.40q is not a visibility: use private or tenant_shared", filter.Visibility)
	case len(filter.Search) > maxSearchBytes:
		return nil, false, fault.TooLarge.New("the search is %d bytes long; the limit is %d", len(filter.Search), maxSearchBytes)
	case filter.Cursor == "":
		before = math.MaxInt64
	case cursorErr != nil:
		return nil, false, fault.Invalid.New("this cursor did not come from a list of chats; start again without it")
	}
	var args []any
	if filter.Scope == "own" {
		args = append(args, v.Caller.UserID)
	}
	if filter.Owner != "" {
		condition, args = condition+` AND c.owner_id = ?`, append(args, v.userID(filter.Owner))
	}
	limit := filter.Size() + 1
	if filter.Search != "" {
		limit = searchedChats
	}
	talks, err = v.conversations(condition+` AND ? IN ('', c.visibility) AND (c.updated_at < ? OR (c.updated_at = ? AND c.id < ?))
		ORDER BY c.updated_at DESC, c.id DESC LIMIT ?`, append(args, filter.Visibility, before, before, id, limit)...)
	return talks, len(talks) == limit, err
}

func (v visit) find(talk conversation, search string) (match string, found bool, err error) {
	words := strings.Fields(strings.ToLower(search))
	holds := func(text string) bool {
		text = strings.ToLower(text)
		return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
	}
	for after := int64(0); after < talk.messages; after += turnsAtOnce {
		turns, err := v.turns(talk.id, after, turnsAtOnce)
		if err != nil {
			return "", false, err
		}
		for _, t := range turns {
			if !t.Withheld && holds(t.Content) {
				return rank.Snippets(search, matchBytes)(t.Content), true, nil
			}
		}
	}
	return "", holds(talk.title), nil
}

// Overview is a page of the chats that someone may read, by how they come by them.
type Overview struct {
	UserChats, TenantChats, SharedChats []Chat
	// Total counts those on all pages.
	Total      int64
	NextCursor string
}

// Overview lists the caller's chats. who must be the caller.
func (s *Service) Overview(ctx context.Context, caller rbac.Caller, who string, page rbac.Page) (Overview, error) {
	v, err := s.visit(ctx, caller)
	if err != nil {
		return Overview{}, err
	}
	if !v.isCaller(who) {
		return Overview{}, v.Deny("chat", "", fault.Forbidden.New("only you can list the chats that you may read"))
	}
	listing, err := s.List(ctx, caller, Filter{Page: page})
	if err != nil {
		return Overview{}, err
	}
	overview := Overview{UserChats: []Chat{}, TenantChats: []Chat{}, SharedChats: []Chat{}, NextCursor: listing.NextCursor}
	for _, chat := range listing.Items {
		switch {
		case chat.Owner != "" && chat.Owner == v.User().Name:
			overview.UserChats = append(overview.UserChats, chat)
		case chat.Visibility == tenantShared || (chat.Owner == "" && v.TenantRole() == "admin"):
			overview.TenantChats = append(overview.TenantChats, chat)
		default:
			overview.SharedChats = append(overview.SharedChats, chat)
		}
	}
	overview.Total, err = db.Value[int64](v.Session, `SELECT COUNT(*) `+reachable, v.reach()...)
	return overview, err
}
