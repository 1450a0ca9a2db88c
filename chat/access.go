package chat

import (
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// level is what someone may do in a chat. The values are stored.
type level int64

const (
	noLevel level = iota
	mayRead
	mayPost
	mayManage
)

var levelNames = []string{"none", "read", "write", "admin"}

func parseLevel(name string) (level, error) {
	if i := slices.Index(levelNames, name); i >= 0 {
		return level(i), nil
	}
	return noLevel, fault.Invalid.New("%.40q is not a permission on a chat: use read, write, admin or none", name)
}

// The visibilities of a chat.
const (
	private      = "private"
	tenantShared = "tenant_shared"
)

// conversation is a chat as it is stored, with the caller's level in it.
type conversation struct {
	id, ownerID, visibility string
	messages                int64
	createdAt, updatedAt    time.Time
	title                   string
	settings                settings
	level                   level
}

// reachable is the one definition of who may see a chat. Its arguments come from
// [visit.reach].
const reachable = `FROM chats c LEFT JOIN chat_permissions p ON p.chat_id = c.id AND p.user_id = ?
	WHERE c.tenant_id = ? AND (c.owner_id = ? OR p.user_id IS NOT NULL
		OR (c.visibility = 'tenant_shared' AND ? <> '') OR (c.owner_id IS NULL AND ? = 'admin'))`

func (v visit) reach() []any {
	return []any{v.Caller.UserID, v.Tenant(), v.Caller.UserID, v.TenantRole(), v.TenantRole()}
}

// conversations returns the chats that the caller may see and that meet a condition.
func (v visit) conversations(condition string, args ...any) ([]conversation, error) {
	type row struct {
		conversation
		packedTitle, packedSettings []byte
	}
	found := []conversation{}
	err := db.Each(v.Session, func(r *row) []any {
		return []any{&r.id, &r.ownerID, &r.visibility, &r.messages, &r.createdAt, &r.updatedAt, &r.packedTitle, &r.packedSettings, &r.level}
	}, func(r row) (err error) {
		if r.title, err = v.service.box.UnpackText(r.packedTitle, r.id); err != nil {
			return err
		}
		err = v.service.unpack(r.packedSettings, r.id, &r.settings)
		r.level = v.levelIn(r.conversation)
		found = append(found, r.conversation)
		return err
	}, `SELECT c.id, COALESCE(c.owner_id, ''), c.visibility, c.messages, c.created_at, c.updated_at, c.title, c.settings,
		COALESCE(p.permission, 0) `+reachable+` AND `+condition, append(v.reach(), args...)...)
	return found, err
}

// levelIn adds ownership and the tenant role to the level that was given by name.
func (v visit) levelIn(c conversation) level {
	role := v.TenantRole()
	switch {
	case role == "viewer":
		return mayRead
	case c.ownerID == v.Caller.UserID, role == "admin" && (c.ownerID == "" || c.visibility == tenantShared):
		return mayManage
	case role == "member" && c.visibility == tenantShared:
		return max(c.level, mayPost)
	}
	return c.level
}

var errNoChat = fault.NotFound.New("there is no chat with that id; list your chats, or leave the id out to start one")

// open returns a chat in which the caller has at least this level.
func (v visit) open(id string, wanted level) (conversation, error) {
	found, err := v.conversations(`c.id = ?`, id)
	switch {
	case err != nil:
		return conversation{}, err
	case len(found) == 0:
		return conversation{}, v.Deny("chat", "", errNoChat)
	case found[0].level < wanted:
		return conversation{}, v.Deny("chat", "", fault.Forbidden.New("you have %s permission on this chat, and this takes %s; ask its owner",
			levelNames[found[0].level], levelNames[wanted]))
	}
	return found[0], v.need(v.rightsFor(found[0], wanted))
}

// rightsFor returns what a credential needs in order to act at a level.
func (v visit) rightsFor(c conversation, wanted level) rbac.Rights {
	switch {
	case wanted == mayRead:
		return rbac.MayReadChats
	case c.visibility == tenantShared:
		return rbac.MayUseSharedChats
	case wanted == mayPost && v.owns(c):
		return rbac.MayAsk
	}
	return rbac.MayWriteChats
}

// owns counts the tenant's chats as the service key's own, since it has no account.
func (v visit) owns(c conversation) bool {
	return c.ownerID == v.Caller.UserID || (c.ownerID == "" && v.Caller.UserID == rbac.ServiceUser)
}

func (v visit) requireChatAdmin(what string) error {
	if v.TenantRole() != "admin" {
		return v.Deny("chat", "", fault.Forbidden.New("only someone with the tenant role admin may %s", what))
	}
	return nil
}
