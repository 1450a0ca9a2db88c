package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/rbac"
)

const purgeHelp = "destroy its documents with it"

func (c *cli) tenants() *cobra.Command {
	var purge bool
	remove := c.verb("remove NAME", "Remove a tenant", func(j job) error {
		return j.done(j.RemoveTenant(j.ctx, j.caller, j.args[0], purge), "Removed the tenant %s", j.args[0])
	})
	remove.Flags().BoolVar(&purge, "purge", false, purgeHelp)
	return noun("tenant", "Manage tenants, between which nothing crosses", "  kbmcp tenant add acme\n  kbmcp key create admin --tenant acme",
		c.verb("add NAME", "Create a tenant, with a user called admin", func(j job) error {
			return j.warningOfSecondUser(func() error {
				tenant, err := j.RBAC.AddTenant(j.ctx, j.caller, j.args[0])
				return j.result(tenant, err, "Added the tenant %s", tenant.Name)
			})
		}),
		c.verb("list", "List tenants", func(j job) error {
			all, err := everyPage(0, func(page rbac.Page) (rbac.Listing[rbac.Tenant], error) { return j.RBAC.Tenants(j.ctx, j.caller, page) })
			return table(j.output, all, err, "NAME ID CREATED", func(t rbac.Tenant) []any { return []any{t.Name, t.ID, t.CreatedAt} })
		}), remove)
}

func (j job) warningOfSecondUser(add func() error) error {
	before, err := j.RBAC.HasSecondUser(j.ctx)
	if err == nil {
		err = add()
	}
	if after, _ := j.RBAC.HasSecondUser(j.ctx); err == nil && after && !before && j.Config.MultiUser == nil {
		j.remark(`Warning: with a second user, "kbmcp stdio" now needs a key. Run "kbmcp key create admin", and set KB_API_KEY to it in your assistant.`)
	}
	return err
}

// given returns a flag's value, or nil if the flag was left out.
func (j job) given(flag string) *string {
	if f := j.cmd.Flags().Lookup(flag); f != nil && f.Changed {
		return new(f.Value.String())
	}
	return nil
}

func (c *cli) users() *cobra.Command {
	var spec rbac.NewUser
	var purge bool
	var issuer string
	add := c.verb("add NAME", "Create a user", func(j job) error {
		return j.warningOfSecondUser(func() error {
			spec.Name = j.args[0]
			user, err := j.RBAC.AddUser(j.ctx, j.caller, spec)
			return j.result(user, err, "Added the user %s", user.Name)
		})
	})
	add.Flags().StringVar(&spec.Role, "role", "", "a role, such as kb_editor, admin or guest (default kb_viewer)")
	change := func(use, short, said string, disabled *bool) *cobra.Command {
		return c.verb(use+" NAME", short, func(j job) error {
			user, err := j.RBAC.ChangeUser(j.ctx, j.caller, j.args[0], rbac.UserChange{Disabled: disabled,
				DisplayName: j.given("display-name"), Email: j.given("email"), TenantRole: j.given("tenant-role")})
			return j.result(user, err, "%s the user %s", said, user.Name)
		})
	}
	update := change("update", "Change a user", "Changed", nil)
	for _, command := range []*cobra.Command{add, update} {
		command.Flags().StringVar(&spec.TenantRole, "tenant-role", "", "the role in chats: admin, member or viewer")
		command.Flags().StringVar(&spec.Email, "email", "", "their e-mail address")
		command.Flags().StringVar(&spec.DisplayName, "display-name", "", "their full name")
	}
	remove := c.verb("remove NAME", "Remove a user", func(j job) error {
		return j.done(j.KB.RemoveUser(j.ctx, j.caller, j.args[0], purge), "Removed the user %s", j.args[0])
	})
	remove.Flags().BoolVar(&purge, "purge", false, "destroy their documents too")
	link := c.verb("link NAME SUBJECT", "Let tokens with a subject act as a user", func(j job) error {
		return j.done(j.Auth.LinkIdentity(j.ctx, j.caller, j.args[0], issuer, j.args[1]), "Linked %s", j.args[0])
	})
	link.Flags().StringVar(&issuer, "issuer", "", "the tokens' issuer (default KB_JWT_ISSUER)")
	return noun("user", "Manage users", "  kbmcp user add alice --role kb_editor --email alice@example.com\n  kbmcp user disable alice",
		add, update, remove, link,
		change("disable", "Stop a user's credentials, and end the shares that they made", "Disabled", new(true)),
		change("enable", "Let a disabled user in again", "Enabled", new(false)),
		c.verb("invite NAME", "Print a link for someone who has never signed in", func(j job) error {
			link, err := j.Auth.Invite(j.ctx, j.caller, j.args[0])
			address := j.address().SignIn(link.Token)
			return j.result(map[string]any{"user": link.User, "url": address, "expires_at": link.ExpiresAt}, err, "%s", address)
		}),
		c.verb("list", "List users", func(j job) error {
			all, err := everyPage(0, func(page rbac.Page) (rbac.Listing[rbac.User], error) { return j.RBAC.Users(j.ctx, j.caller, page) })
			return table(j.output, all, err, "NAME EMAIL ROLES DISABLED ID", func(u rbac.User) []any { return []any{u.Name, u.Email, u.Roles, u.Disabled, u.ID} })
		}))
}

const expiryHelp = "when it ends: a date, or a time in RFC 3339"

func (c *cli) keys() *cobra.Command {
	var spec auth.NewKey
	var expires string
	create := c.verb("create USER", "Make a key, and print it this once", func(j job) (err error) {
		if spec.ExpiresAt, err = rbac.ParseExpiry(expires); err != nil {
			return err
		}
		spec.User = j.args[0]
		key, err := j.Auth.CreateKey(j.ctx, j.caller, spec)
		return j.result(key, err, "%s", key.Secret)
	})
	create.Flags().StringSliceVar(&spec.Scopes, "scope", nil, "narrow the key to: "+strings.Join(rbac.ScopeNames(), ", "))
	create.Flags().StringVar(&spec.Name, "name", "", "what the key is for")
	create.Flags().StringVar(&expires, "expires", "", expiryHelp)
	revoke := c.verb("revoke ID", "End a key", func(j job) error {
		return j.done(j.Auth.RevokeKey(j.ctx, j.caller, j.args[0]), "Revoked the key")
	})
	revoke.Aliases = []string{"remove"}
	return noun("key", "Manage API keys", "  kbmcp key create alice --scope kb_read --expires 2030-01-31\n  kbmcp key list alice", create, revoke,
		c.verb("list [USER]", "List a user's keys", func(j job) error {
			keys, err := j.Auth.Keys(j.ctx, j.caller, strings.Join(j.args, ""))
			return table(j.output, keys, err, "ID USER NAME SCOPES USED EXPIRES", func(k auth.Key) []any {
				return []any{k.ID, k.User, k.Name, k.Scopes, k.UsedAt, k.ExpiresAt}
			})
		}))
}
