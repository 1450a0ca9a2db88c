package rbac

import (
	"context"
	"net/mail"
	"slices"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// User is an account.
type User struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	DisplayName string `json:"display_name,omitempty"`
	Email       string `json:"email,omitempty"`
	// TenantRole is the role in chats, where one has been set.
	TenantRole string `json:"tenant_role,omitempty"`
	Disabled   bool   `json:"disabled,omitempty"`
	// SignedInAt is when the account first got a credential of its own.
	SignedInAt time.Time `json:"signed_in_at,omitzero"`
	CreatedAt  time.Time `json:"created_at,omitzero"`
	// Roles are those given to the user by name for the whole tenant. Only a
	// list or a new user has them filled in.
	Roles []string `json:"roles,omitempty"`
}

const selectUsers = `SELECT id, name, display_name, email, tenant_role, disabled, signed_in_at, created_at FROM users`

func userFields(u *User) []any {
	return []any{&u.ID, &u.Name, &u.DisplayName, &u.Email, &u.TenantRole, &u.Disabled, &u.SignedInAt, &u.CreatedAt}
}

func userByID(session db.Session, tenant, id string) (User, bool, error) {
	if id == ServiceUser || id == anyMember {
		return User{ID: id, Name: "(" + id + ")"}, true, nil
	}
	return db.One(session, userFields, selectUsers+` WHERE id = ? AND tenant_id = ?`, id, tenant)
}

// FindUser looks a person up by name, e-mail address or id. It checks no access.
func FindUser(session db.Session, tenant, who string) (User, error) {
	key := foldName(strings.TrimSpace(who))
	user, found, err := db.One(session, userFields, selectUsers+` WHERE tenant_id = ? AND name = ?
		UNION ALL `+selectUsers+` WHERE tenant_id = ? AND id = ?
		UNION ALL `+selectUsers+` WHERE tenant_id = ? AND email = ? AND email <> ''`, tenant, key, tenant, key, tenant, key)
	if err == nil && !found {
		err = fault.NotFound.New("there is no user %.70q; give a user's name, e-mail address or id", who)
	}
	return user, err
}

// FindUser is the function of that name in the caller's tenant, with "me" for
// the caller.
func (tx *Tx) FindUser(who string) (User, error) { return tx.person(tx.Session, who) }

func (a *Access) person(session db.Session, who string) (User, error) {
	if foldName(who) == "me" {
		who = a.Caller.UserID
	}
	return FindUser(session, a.Tenant(), who)
}

// Names gives the names of users by id.
type Names map[string]string

// NamesOf looks up the users with these ids.
func NamesOf(session db.Session, ids []string) (Names, error) {
	names := Names{ServiceUser: "(service)", "": "kbmcp"}
	err := db.Each(session, func(u *User) []any { return []any{&u.ID, &u.Name} },
		func(u User) error { names[u.ID] = u.Name; return nil }, `SELECT id, name FROM users WHERE id IN (...)`, ids)
	return names, err
}

// Of returns a user's name, or a stand-in for one who has been removed.
func (n Names) Of(id string) string {
	if name, ok := n[id]; ok {
		return name
	}
	if id == "" {
		return "(system)"
	}
	return "(removed)"
}

// NewUser describes an account to create.
type NewUser struct {
	Name, DisplayName, Email string
	// Role is kb_viewer when it is empty.
	Role       string
	TenantRole string
}

// AddUser creates an account.
func (s *Service) AddUser(ctx context.Context, caller Caller, spec NewUser) (User, error) {
	return Updating(ctx, s, caller, func(tx *Tx) (User, error) {
		if err := tx.RequireAdmin("add users"); err != nil {
			return User{}, err
		}
		if spec.Role != "" {
			if err := tx.requireGrantable(foldName(spec.Role), ""); err != nil {
				return User{}, err
			}
		}
		return tx.addUser(spec)
	})
}

func (tx *Tx) addUser(spec NewUser) (user User, err error) {
	user = User{ID: db.NewID(), DisplayName: spec.DisplayName, Email: spec.Email, TenantRole: spec.TenantRole, CreatedAt: tx.Now}
	if user.Name, err = newName("user", spec.Name); err != nil {
		return User{}, err
	}
	if err := tx.checkUser(&user); err != nil {
		return User{}, err
	}
	role := foldName(spec.Role)
	if role == "" {
		role = viewerRole
	}
	user.Roles = startingRoles(role)
	if err := insertUser(tx.Session, tx.Tenant(), user, role); err != nil {
		return User{}, err
	}
	return user, tx.changed("user_add", "", user.Name+" as "+role)
}

// startingRoles puts kb_viewer under any other role but guest, so that someone
// whose role is revoked or expires is still a member.
func startingRoles(role string) []string {
	if role == guestRole || role == viewerRole {
		return []string{role}
	}
	return []string{role, viewerRole}
}

func insertUser(session db.Session, tenant string, user User, role string) error {
	err := session.Exec(`INSERT INTO users (id, tenant_id, name, display_name, email, tenant_role, created_at) VALUES (?, ?, ?, ?, ?, ?, ?)`,
		user.ID, tenant, user.Name, user.DisplayName, user.Email, user.TenantRole, user.CreatedAt)
	for _, role := range startingRoles(role) {
		if err == nil {
			err = putAssignment(session, tenant, user.ID, assignment{role: role}, user.CreatedAt)
		}
	}
	return err
}

// checkUser respells the e-mail address, and refuses bad or taken values.
func (tx *Tx) checkUser(user *User) error {
	if user.Email = foldName(strings.TrimSpace(user.Email)); user.Email != "" {
		if parsed, err := mail.ParseAddress(user.Email); err != nil || parsed.Address != user.Email || len(user.Email) > 254 {
			return fault.Invalid.New("%.70q is not an e-mail address", user.Email)
		}
	}
	if !slices.Contains([]string{"", "admin", "member", "viewer"}, user.TenantRole) {
		return fault.Invalid.New("%.40q is not a tenant role: use admin, member or viewer", user.TenantRole)
	}
	if err := checkNotes(user.DisplayName); err != nil {
		return err
	}
	for _, key := range []string{user.Name, user.Email} {
		other, err := FindUser(tx.Session, tx.Tenant(), key)
		if err == nil && other.ID != user.ID {
			return fault.Conflict.New("there is already a user %q", key)
		} else if err != nil && fault.Public(err).Code != fault.NotFound {
			return err
		}
	}
	return nil
}

// Users lists the accounts by name.
func (s *Service) Users(ctx context.Context, caller Caller, page Page) (Listing[User], error) {
	if _, err := s.resolveAdmin(ctx, caller, "list users"); err != nil {
		return Listing[User]{}, err
	}
	session := s.db.Read(ctx)
	all, err := db.All(session, userFields, selectUsers+` WHERE tenant_id = ? AND name > ? ORDER BY name LIMIT ?`,
		caller.TenantID, page.Cursor, page.Size()+1)
	if err != nil {
		return Listing[User]{}, err
	}
	byID, ids := map[string]*User{}, []string{}
	for i := range all {
		byID[all[i].ID], ids = &all[i], append(ids, all[i].ID)
	}
	assignments, err := assignmentsOf(session, ids, s.Now())
	for _, a := range assignments {
		if a.folder == "" {
			byID[a.holderID].Roles = append(byID[a.holderID].Roles, a.role)
		}
	}
	return Paged(all, page, func(u User) string { return u.Name }), err
}
