package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
	"github.com/kbmcp/kbmcp/tools"
)

func (c *cli) stdio() *cobra.Command {
	var address string
	command := &cobra.Command{Use: "stdio", Short: "Serve MCP on standard input and output", Args: matchingUse,
		Long: "Serve MCP on standard input and output. The caller is KB_API_KEY or KB_TOKEN.\n" +
			"With neither, and while there is only one user, it is the user admin.",
		Example: "  kbmcp stdio\n  KB_API_KEY=... kbmcp stdio --url https://kb.example.com",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			ctx := cmd.Context()
			settings, log, err := c.settings(cmd, nil)
			if err != nil {
				return err
			} else if cmd.Flags().Changed("as") {
				return errors.New("stdio does not take --as; set KB_API_KEY to that user's key")
			}
			credential := auth.Credential{Secret: cmp.Or(settings.APIKey, settings.Token)}
			if cmd.Flags().Changed("tenant") {
				credential.Tenant = c.tenant
			}
			if address != "" {
				return tools.Bridge(ctx, cmd.InOrStdin(), cmd.OutOrStdout(), address, credential)
			}
			a, err := app.Open(ctx, settings, app.Options{Log: log})
			if err != nil {
				return err
			}
			identify := func(ctx context.Context) (rbac.Caller, error) { return c.identify(ctx, a, credential) }
			// An identity provider that is down may be back by the first call.
			if _, err := identify(ctx); err != nil && !errors.Is(err, fault.Unavailable) {
				return errors.Join(err, a.Close())
			}
			stop := a.Start(ctx)
			defer func() { err = errors.Join(err, stopping(ctx, a, stop)) }()
			return tools.New(a, nil).ServeStdio(ctx, cmd.InOrStdin(), cmd.OutOrStdout(), identify)
		}}
	command.Flags().StringVar(&address, "url", "", "pass everything on to the server at this address")
	return command
}

func (c *cli) identify(ctx context.Context, a *app.App, credential auth.Credential) (rbac.Caller, error) {
	if credential.Secret != "" {
		return a.Auth.Verify(ctx, credential)
	}
	multiUser, err := a.RBAC.HasSecondUser(ctx)
	if a.Config.MultiUser != nil {
		multiUser = *a.Config.MultiUser
	}
	if err != nil {
		return rbac.Caller{}, err
	} else if multiUser {
		return rbac.Caller{}, fault.Unauthenticated.New(`this knowledge base has several users, so stdio needs a key: ` +
			`run "kbmcp key create USER", and set KB_API_KEY to it in your assistant's configuration`)
	}
	return a.RBAC.Local(ctx, c.tenant, rbac.DefaultUser)
}
