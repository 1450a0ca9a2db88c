package rbac

import (
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// ServiceUser is the UserID of the service key: an admin with no space.
const ServiceUser = "service"

// Caller is who a credential stands for. It says nothing of what they may do
// today: every operation works that out afresh.
type Caller struct {
	TenantID, UserID string
	// Credential names the credential in the audit log and for the rate limit.
	// It is never a secret.
	Credential string
	// Rights is how much of the user's access the credential carries.
	Rights Rights
	// Expires is when the credential ends, or the zero time.
	Expires time.Time
	// Local is set for someone who opened the database themselves, and so is
	// trusted with other people's keys.
	Local bool
	// OAuth is set for a token, whose client can ask for more scopes.
	OAuth bool
}

// Rights are what a credential's scopes add up to. They only ever narrow.
type Rights int64

// The rights.
const (
	// MayRead is searching and reading documents.
	MayRead Rights = 1 << iota
	// MayWrite is every change to documents, shares, teams and workspaces.
	MayWrite
	// MayAdminister is managing the tenant.
	MayAdminister
	// MayReadChats is reading chats.
	MayReadChats
	// MayAsk is starting one's own chats and asking in them.
	MayAsk
	// MayWriteChats is posting in other people's chats, and sharing chats.
	MayWriteChats
	// MayUseSharedChats is posting in and managing tenant-shared chats.
	MayUseSharedChats

	// AllRights is a credential with no scopes.
	AllRights = MayUseSharedChats<<1 - 1
)

// credentialScopes has the narrowest first, so that a refusal asks for no more
// than it must.
var credentialScopes = []struct {
	name   string
	rights Rights
}{
	{"chat:read", MayReadChats},
	{"kb_read", MayRead | MayReadChats | MayAsk},
	{"chat:write", MayReadChats | MayAsk | MayWriteChats},
	{"tenant:shared_chat", MayReadChats | MayUseSharedChats},
	{"kb_write", AllRights &^ MayAdminister},
	{"admin", AllRights},
	{"full_access", AllRights},
}

// ScopeNames returns the scopes that a credential can name.
func ScopeNames() []string {
	var names []string
	for _, scope := range credentialScopes {
		names = append(names, scope.name)
	}
	return names
}

// RightsOf adds up scopes. Names that are not ours count for nothing, and a
// credential that names none of ours is not narrowed.
func RightsOf(scopes []string) Rights {
	var sum Rights
	for _, scope := range credentialScopes {
		if slices.Contains(scopes, scope.name) {
			sum |= scope.rights
		}
	}
	if sum == 0 {
		return AllRights
	}
	return sum
}

// Has reports whether r includes all of wanted.
func (r Rights) Has(wanted Rights) bool { return r&wanted == wanted }

// Scopes returns the names of the scopes that r includes.
func (r Rights) Scopes() []string {
	names := []string{}
	for _, scope := range credentialScopes {
		if r.Has(scope.rights) {
			names = append(names, scope.name)
		}
	}
	return names
}

// Need returns nil if r includes wanted, and else an error that names the scope
// to ask for.
func (r Rights) Need(wanted Rights) error {
	if r.Has(wanted) {
		return nil
	}
	name := "full_access"
	for _, scope := range slices.Backward(credentialScopes) {
		if scope.rights.Has(wanted) {
			name = scope.name
		}
	}
	return &fault.Error{Code: fault.Forbidden, Scope: name,
		Message: "this credential lacks the scope " + name + "; use a key or token that has it"}
}

// rightFor returns the right that a credential needs for an action.
func rightFor(action Action) Rights {
	if action == Read {
		return MayRead
	}
	return MayWrite
}
