package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/rbac"
)

func (c *cli) roles() *cobra.Command {
	var role rbac.Role
	var rules []string
	add := c.verb("add NAME", "Create a custom role, or replace its rules", func(j job) error {
		for _, rule := range rules {
			actions, folder, found := strings.Cut(rule, ":")
			if !found {
				return fmt.Errorf("%q is not a rule, such as read,write:/kb/shared/legal", rule)
			}
			role.Rules = append(role.Rules, rbac.Rule{Folder: folder, Permissions: strings.Split(actions, ",")})
		}
		role.Name = j.args[0]
		made, err := j.RBAC.PutRole(j.ctx, j.caller, role)
		return j.result(made, err, "Saved the role %s", made.Name)
	})
	add.Flags().StringArrayVar(&rules, "allow", nil, "a rule, as ACTIONS:FOLDER")
	add.Flags().StringVar(&role.Description, "description", "", "what it is for")
	return noun("role", "Manage roles, and who holds them",
		"  kbmcp role add legal --allow read,write:/kb/shared/legal\n  kbmcp role grant legal alice --expires 2030-01-31\n"+
			"  kbmcp role grant kb_contributor --group interns --folder /kb/shared/drafts",
		add,
		c.assigning("grant", "Give a role to a user or a group", func(j job, spec rbac.Assignment) error {
			made, err := j.RBAC.GrantRole(j.ctx, j.caller, spec)
			return j.result(made, err, "Gave %s the role %s", cmp.Or(made.User, made.Group), made.Role)
		}),
		c.assigning("revoke", "Take a role back", func(j job, spec rbac.Assignment) error {
			return j.done(j.RBAC.RevokeRole(j.ctx, j.caller, spec), "Took back the role %s", spec.Role)
		}),
		c.verb("remove NAME", "Remove a custom role", func(j job) error {
			return j.done(j.RBAC.RemoveRole(j.ctx, j.caller, j.args[0]), "Removed the role %s", j.args[0])
		}),
		c.verb("list", "List roles", func(j job) error {
			all, err := j.RBAC.Roles(j.ctx, j.caller)
			return table(j.output, all, err, "NAME GIVES", func(r rbac.Role) []any {
				for _, rule := range r.Rules {
					r.Description += " " + strings.Join(rule.Permissions, ",") + ":" + rule.Folder
				}
				return []any{r.Name, r.Description}
			})
		}),
		c.verb("holders", "List who holds which role", func(j job) error {
			all, err := everyPage(0, func(page rbac.Page) (rbac.Listing[rbac.Assignment], error) {
				return j.RBAC.Assignments(j.ctx, j.caller, page)
			})
			return table(j.output, all, err, "ROLE USER GROUP FOLDER EXPIRES", func(a rbac.Assignment) []any { return []any{a.Role, a.User, a.Group, a.Folder, a.ExpiresAt} })
		}))
}

func (c *cli) assigning(name, short string, do func(job, rbac.Assignment) error) *cobra.Command {
	var spec rbac.Assignment
	var team, workspace, expires string
	command := c.verb(name+" ROLE [USER]", short, func(j job) (err error) {
		spec.Role, spec.User = j.args[0], strings.Join(j.args[1:], "")
		if team != "" {
			spec.Folder = "/kb/teams/" + team
		} else if workspace != "" {
			spec.Folder = "/kb/workspaces/" + workspace
		}
		if spec.ExpiresAt, err = rbac.ParseExpiry(expires); err != nil {
			return err
		}
		return do(j, spec)
	})
	flags := command.Flags()
	flags.StringVar(&spec.Group, "group", "", "a group, in place of a user")
	flags.StringVar(&spec.Folder, "folder", "", "for this folder alone")
	flags.StringVar(&team, "team", "", "for this team's space alone")
	flags.StringVar(&workspace, "workspace", "", "for this workspace alone")
	command.MarkFlagsMutuallyExclusive("folder", "team", "workspace")
	if name == "grant" {
		flags.StringVar(&expires, "expires", "", expiryHelp)
	}
	return command
}

func (c *cli) quota() *cobra.Command {
	resources := []rbac.Resource{rbac.Documents, rbac.Bytes, rbac.Shares}
	show := func(j job) error {
		limits, err := j.RBAC.Quota(j.ctx, j.caller, strings.Join(j.args, ""))
		return j.result(limits, err, "documents %d, bytes %d, shares %d (0 is unlimited)", limits[rbac.Documents], limits[rbac.Bytes], limits[rbac.Shares])
	}
	set := c.verb("set [USER]", "Set limits for a user, or for the tenant", func(j job) error {
		limits := rbac.Quota{}
		for _, resource := range resources {
			if j.given(string(resource)) != nil {
				limits[resource], _ = j.cmd.Flags().GetInt64(string(resource))
			}
		}
		if len(limits) == 0 {
			return errors.New("give --documents, --bytes or --shares")
		}
		if err := j.RBAC.SetQuota(j.ctx, j.caller, strings.Join(j.args, ""), limits); err != nil {
			return err
		}
		return show(j)
	})
	for _, resource := range resources {
		set.Flags().Int64(string(resource), 0, "the most "+string(resource)+"; 0 is unlimited")
	}
	return noun("quota", "Limit documents, bytes and shares", "  kbmcp quota set alice --documents 1000", set,
		c.verb("show [USER]", "Show the limits of a user, or of the tenant", show))
}
