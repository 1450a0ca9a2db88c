package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/rbac"
)

func (c *cli) access() *cobra.Command {
	var action, who string
	command := c.verb("access [PATH]", "Say what someone may do, and why", func(j job) error {
		if len(j.args) == 0 {
			return j.profile()
		}
		d, err := j.KB.Explain(j.ctx, j.caller, j.args[0], action, who)
		if err != nil || j.json {
			return j.result(d, err, "")
		}
		j.printf("%s: %s %s %s\nWhy: %s\n", map[bool]string{true: "Allowed", false: "Denied"}[d.Allowed], d.User, d.Action, d.Path, d.Reason)
		if d.Everyone {
			j.printf("All members read it.\n")
		}
		if len(d.Readers) == 0 {
			return nil
		}
		j.printf("\n")
		return table(j.output, d.Readers, nil, "READER MAY WHY", func(r rbac.Reader) []any { return []any{r.User, r.Permissions, r.Reason} })
	})
	command.Example = "  kbmcp access --as alice\n  kbmcp access /kb/teams/design/plan.md --as alice --action write"
	command.Flags().StringVar(&action, "action", "read", "read, comment, write, delete or share")
	command.Flags().StringVar(&who, "user", "", "ask about this person, as someone who may share the path")
	return command
}

func (j job) profile() error {
	p, err := j.RBAC.Profile(j.ctx, j.caller)
	if err != nil || j.json {
		return j.result(p, err, "")
	}
	j.printf("%s, in the tenant %s\n", p.User.Name, p.Tenant)
	for _, m := range p.Memberships {
		j.printf("%s of the %s %s\n", m.Role, m.Kind, m.Name)
	}
	j.printf("\n")
	return table(j.output, p.Folders, nil, "FOLDER MAY", func(f rbac.Folder) []any { return []any{f.Path, f.Permissions} })
}

func (c *cli) share() *cobra.Command {
	var request rbac.ShareRequest
	var expires string
	add := c.verb("add PATH [USER...]", "Share a document or folder", func(j job) error {
		request.Users, j.Site = j.args[1:], j.address()
		shares, err := j.Share(j.ctx, j.caller, j.args[0], request, expires)
		return table(j.output, shares, err, "PATH WITH NAME MAY", func(s app.Share) []any { return []any{s.Path, s.Audience, cmp.Or(s.URL, s.Name), s.Permissions} })
	})
	add.Flags().StringSliceVar(&request.Permissions, "permission", nil, "an action, or viewer (default), commenter, editor or admin")
	add.Flags().StringVar(&request.Message, "message", "", "a note for those who get it")
	add.Flags().StringVar(&expires, "expires", "", expiryHelp)
	remove := c.verb("remove PATH [USER...]", "End shares", func(j job) error {
		request.Users = j.args[1:]
		ended, err := j.RBAC.Unshare(j.ctx, j.caller, j.args[0], request.Audiences)
		return j.result(ended, err, "Ended %d shares; %d others still let them in", len(ended.Removed), len(ended.Remaining))
	})
	for _, command := range []*cobra.Command{add, remove} {
		flags := command.Flags()
		flags.StringSliceVar(&request.Teams, "team", nil, "a team")
		flags.StringSliceVar(&request.Workspaces, "workspace", nil, "a workspace")
		flags.StringSliceVar(&request.Groups, "group", nil, "a group")
		flags.BoolVar(&request.Everyone, "everyone", false, "all members")
		flags.BoolVar(&request.Link, "link", false, "a read-only link")
	}
	return noun("share", "Share documents and folders", "  kbmcp share add notes/plan.md bob --as alice --permission editor\n  kbmcp share list --as bob", add, remove,
		c.verb("list", "List what is shared with a user", func(j job) error {
			all, err := everyPage(0, func(page rbac.Page) (rbac.Listing[rbac.Grant], error) {
				return j.RBAC.SharedWithMe(j.ctx, j.caller, page)
			})
			return table(j.output, all, err, "PATH BY MAY EXPIRES MESSAGE", func(g rbac.Grant) []any { return []any{g.Path, g.SharedBy, g.Permissions, g.ExpiresAt, g.Message} })
		}))
}

func (c *cli) audit() *cobra.Command {
	var filter rbac.AuditFilter
	var since, until string
	var most int
	command := c.verb("audit", "Read the audit log, newest first", func(j job) (err error) {
		if filter.Since, err = moment(since, 0); err != nil {
			return err
		}
		if filter.Until, err = moment(until, 1); err != nil {
			return err
		}
		events, err := everyPage(most, func(page rbac.Page) (rbac.Listing[rbac.Event], error) {
			filter.Page = page
			return j.RBAC.Audit(j.ctx, j.caller, filter)
		})
		return table(j.output, events, err, "WHEN USER ACTION OUTCOME PATH DETAIL CREDENTIAL", func(e rbac.Event) []any {
			return []any{e.At, e.User, e.Action, e.Outcome, e.Path, e.Detail, e.Credential}
		})
	})
	command.Example = "  kbmcp audit --user alice --since 7d\n  kbmcp audit --outcome denied --limit 0 --json"
	flags := command.Flags()
	flags.StringVar(&filter.User, "user", "", "only this user's events")
	flags.StringVar(&filter.Action, "action", "", "only this action, such as read, write or share")
	flags.StringVar(&filter.Outcome, "outcome", "", "ok or denied")
	flags.StringVar(&filter.Path, "path", "", "only this document or folder")
	flags.StringVar(&since, "since", "", "a date, a time in RFC 3339, or an age such as 24h or 7d")
	flags.StringVar(&until, "until", "", "the same; a date lasts through that day")
	flags.IntVar(&most, "limit", 100, "the most events; 0 is all")
	return command
}

// moment reads a time. A date stands for its start, plus so many days.
func moment(text string, days int) (time.Time, error) {
	if strings.TrimSpace(text) == "" {
		return time.Time{}, nil
	} else if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day.AddDate(0, 0, days), nil
	} else if at, err := time.Parse(time.RFC3339, text); err == nil {
		return at, nil
	} else if age, err := config.ParseDuration(text); err == nil {
		return time.Now().Add(-age), nil
	}
	return time.Time{}, fmt.Errorf("%q is not a date, a time in RFC 3339, or an age such as 24h", text)
}
