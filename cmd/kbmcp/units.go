package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/rbac"
)

func (c *cli) units(kind rbac.Kind) *cobra.Command {
	var spec rbac.NewUnit
	var expires string
	var purge bool
	add := c.verb("add NAME", fmt.Sprintf("Create a %s", kind), func(j job) (err error) {
		if spec.ExpiresAt, err = rbac.ParseExpiry(expires); err != nil {
			return err
		}
		spec.Kind, spec.Name = kind, j.args[0]
		unit, err := j.RBAC.AddUnit(j.ctx, j.caller, spec)
		return j.result(unit, err, "Added the %s %s", kind, unit.Name)
	})
	update := c.changeUnit(kind, "update", fmt.Sprintf("Change a %s", kind), nil)
	for _, command := range []*cobra.Command{add, update} {
		flags := command.Flags()
		flags.StringVar(&spec.DisplayName, "display-name", "", "the name to show")
		flags.StringVar(&spec.Description, "description", "", "what it is for")
		switch kind {
		case rbac.Team:
			flags.StringVar(&spec.Parent, "parent", "", "the team that it is under, whose space its members will read")
		case rbac.Workspace:
			flags.StringVar(&spec.Type, "type", "", "its type (default project)")
			flags.StringVar(&expires, "expires", "", "when it turns read-only: a date, or a time in RFC 3339")
		}
	}
	remove := c.verb("remove NAME", fmt.Sprintf("Remove a %s", kind), func(j job) error {
		return j.done(j.KB.RemoveUnit(j.ctx, j.caller, kind, j.args[0], purge), "Removed the %s %s", kind, j.args[0])
	})
	if kind != rbac.Group {
		remove.Flags().BoolVar(&purge, "purge", false, purgeHelp)
	}
	command := noun(string(kind), fmt.Sprintf("Manage %ss", kind), fmt.Sprintf("  kbmcp %s add design\n  kbmcp %[1]s join design alice", kind),
		add, update, remove, c.verb("show NAME", fmt.Sprintf("Describe a %s", kind), func(j job) error { return j.showUnit(kind) }),
		c.verb("list", fmt.Sprintf("List %ss", kind), func(j job) error {
			all, err := everyPage(0, func(page rbac.Page) (rbac.Listing[rbac.Unit], error) {
				return j.RBAC.Units(j.ctx, j.caller, kind, page)
			})
			return table(j.output, all, err, "NAME PATH STATE DESCRIPTION", func(u rbac.Unit) []any { return []any{u.Name, u.Path, stateOf(u), u.Description} })
		}))
	if kind == rbac.Collection {
		command.Example = "  kbmcp collection add payroll\n  kbmcp collection restrict payroll finance"
		command.AddCommand(c.restrictions()...)
		return command
	}
	add.Flags().StringSliceVar(&spec.Members, "member", nil, "someone who is in it from the start")
	command.AddCommand(c.membership(kind)...)
	if kind == rbac.Workspace {
		command.AddCommand(c.changeUnit(kind, "archive", "Make a workspace read-only", new("archived")),
			c.changeUnit(kind, "complete", "Make a workspace read-only, as finished", new("completed")),
			c.changeUnit(kind, "reopen", "Let a workspace be written again", new("active")))
	}
	return command
}

func stateOf(u rbac.Unit) string {
	switch {
	case u.Restricted:
		return "restricted"
	case u.Parent != "":
		return "under " + u.Parent
	}
	return u.Status
}

func (c *cli) changeUnit(kind rbac.Kind, name, short string, status *string) *cobra.Command {
	return c.verb(name+" NAME", short, func(j job) (err error) {
		change := rbac.UnitChange{DisplayName: j.given("display-name"), Description: j.given("description"), Parent: j.given("parent"), Type: j.given("type"), Status: status}
		if expires := j.given("expires"); expires != nil {
			change.ExpiresAt = new(time.Time)
			if *change.ExpiresAt, err = rbac.ParseExpiry(*expires); err != nil {
				return err
			}
		}
		unit, err := j.RBAC.ChangeUnit(j.ctx, j.caller, kind, j.args[0], change)
		return j.result(unit, err, "Changed the %s %s", kind, unit.Name)
	})
}

func (j job) showUnit(kind rbac.Kind) error {
	var details rbac.UnitDetails
	members, err := everyPage(0, func(page rbac.Page) (_ rbac.Listing[rbac.Member], err error) {
		details, err = j.RBAC.Unit(j.ctx, j.caller, kind, j.args[0], page)
		return rbac.Listing[rbac.Member]{Items: details.Members, NextCursor: details.NextCursor}, err
	})
	if details.Members = members; err != nil || j.json {
		return j.result(details, err, "")
	}
	j.printf("%s %s %s %s\n", kind, details.Name, details.Path, stateOf(details.Unit))
	for _, tied := range append(details.Groups, details.Collections...) {
		j.printf("  %s %s\n", tied.Kind, tied.Name)
	}
	for _, member := range members {
		j.printf("  %s, %s %s\n", member.User, member.Role, member.Through)
	}
	return nil
}

func (c *cli) membership(kind rbac.Kind) []*cobra.Command {
	var role string
	join := c.verb("join NAME USER...", fmt.Sprintf("Put people in a %s, or change their role", kind), func(j job) error {
		return j.done(j.RBAC.Join(j.ctx, j.caller, kind, j.args[0], j.args[1:], role), "Joined the %s %s", kind, j.args[0])
	})
	join.Flags().StringVar(&role, "role", "", "their role there (default member)")
	return []*cobra.Command{join, c.verb("leave NAME USER...", fmt.Sprintf("Take people out of a %s", kind), func(j job) error {
		return j.done(j.RBAC.Leave(j.ctx, j.caller, kind, j.args[0], j.args[1:]), "Left the %s %s", kind, j.args[0])
	})}
}

func (c *cli) restrictions() []*cobra.Command {
	return []*cobra.Command{
		c.verb("restrict NAME GROUP", "Add a group to those that alone may use a collection", func(j job) error {
			return j.done(j.RBAC.Restrict(j.ctx, j.caller, j.args[0], j.args[1]), "Restricted %s to the group %s", j.args[0], j.args[1])
		}),
		c.verb("unrestrict NAME GROUP", "Take a group off a collection; with none left it is closed until opened", func(j job) error {
			return j.done(j.RBAC.Unrestrict(j.ctx, j.caller, j.args[0], j.args[1]), "Took the group %s off %s", j.args[1], j.args[0])
		}),
		c.verb("open NAME", "Let all members use a collection again", func(j job) error {
			return j.done(j.RBAC.OpenCollection(j.ctx, j.caller, j.args[0]), "Opened %s to all members", j.args[0])
		}),
	}
}
