package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// cli holds the flags that every command takes.
type cli struct {
	configFile, dataDir, tenant, user string
	json                              bool
}

func newRoot() *cobra.Command {
	c := &cli{}
	root := &cobra.Command{
		Use: "kbmcp", Version: app.Version(), SilenceErrors: true, SilenceUsage: true,
		Short: "A knowledge base for AI assistants, in which each person gets only what that person may read",
		Example: `  kbmcp serve --demo
  kbmcp import ~/notes --to notes
  kbmcp connect claude-desktop --write`,
	}
	flags := root.PersistentFlags()
	flags.StringVar(&c.configFile, "config", "", "a file of settings: .env, YAML, TOML or JSON")
	flags.StringVar(&c.dataDir, "data-dir", "", "the folder of the embedded data (KB_DATA_DIR)")
	flags.StringVar(&c.tenant, "tenant", rbac.DefaultTenant, "the tenant to work in")
	flags.StringVar(&c.user, "as", rbac.DefaultUser, "the user to act as")
	flags.BoolVar(&c.json, "json", false, "print results as JSON")
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Serving", []*cobra.Command{c.serve(), c.stdio(), c.connect(), c.login(), c.health()}},
		{"Documents", []*cobra.Command{c.importFiles(), c.export(), c.search(), c.ask(), c.remove(), c.share()}},
		{"People and access", []*cobra.Command{c.tenants(), c.users(), c.keys(), c.units(rbac.Team), c.units(rbac.Workspace),
			c.units(rbac.Group), c.units(rbac.Collection), c.roles(), c.quota(), c.access(), c.audit()}},
		{"Upkeep", []*cobra.Command{c.status(), c.reindex(), c.backup(), c.restore(), c.encryption(), c.eval()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, command := range group.commands {
			command.GroupID = group.title
			root.AddCommand(command)
		}
	}
	return root
}

// settings reads the settings, with flags by the names of those they stand for.
func (c *cli) settings(cmd *cobra.Command, flags map[string]string) (config.Config, *slog.Logger, error) {
	if flags == nil {
		flags = map[string]string{}
	}
	flags["KB_DATA_DIR"] = c.dataDir
	settings, warnings, err := config.Load(config.Sources{Flags: flags, Environ: os.Environ(), File: c.configFile})
	var level slog.Level
	_ = level.UnmarshalText([]byte(settings.LogLevel)) // A bad one is in err.
	var handler slog.Handler = slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level})
	if settings.LogFormat == "json" {
		handler = slog.NewJSONHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level})
	}
	log := slog.New(handler)
	for _, warning := range warnings {
		log.Warn(warning)
	}
	return settings, log, err
}

// job is one run of a command on the open store.
type job struct {
	*app.App
	output
	ctx    context.Context
	caller rbac.Caller
	args   []string
	cmd    *cobra.Command
}

// runner is a cobra command's RunE.
type runner = func(*cobra.Command, []string) error

// on runs a command on the store, as the user that the flags name.
func (c *cli) on(do func(job) error) runner { return c.with(app.Options{KeepModel: true}, do) }

func (c *cli) with(options app.Options, do func(job) error) runner {
	return func(cmd *cobra.Command, args []string) (err error) {
		settings, log, err := c.settings(cmd, nil)
		if err != nil {
			return err
		}
		options.Log = log
		j := job{output: c.output(cmd), ctx: cmd.Context(), args: args, cmd: cmd}
		if j.App, err = app.Open(j.ctx, settings, options); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, j.Close()) }()
		if j.caller, err = j.RBAC.Local(j.ctx, c.tenant, c.user); err != nil {
			return err
		}
		return do(j)
	}
}

// syncGit takes a round for a command, which has no background to do it. Git never fails one.
func syncGit(ctx context.Context, a *app.App) {
	if a.Git == nil {
		return
	}
	if err := a.Git.Sync(ctx); err != nil {
		a.Log.Warn("git has fallen behind, and will catch up later", "error", err)
	}
}

// stopping ends a server's background work, and commits what it had not got to.
func stopping(ctx context.Context, a *app.App, stop func()) error {
	const lastRound = 5 * time.Second
	stop()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastRound)
	defer cancel()
	syncGit(ctx, a)
	return a.Close()
}

// noun is a command that only holds others.
func noun(name, short, example string, verbs ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{Use: name, Short: short, Example: example, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	command.AddCommand(verbs...)
	return command
}

// verb is a command that runs on the store, with as many arguments as use names.
func (c *cli) verb(use, short string, do func(job) error) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: matchingUse, RunE: c.on(do)}
}

// explain adds the cause that a remote caller would not be shown.
func explain(err error) string {
	if errors.Is(err, context.Canceled) {
		return "interrupted; what was finished is kept"
	}
	if coded, ok := errors.AsType[*fault.Error](err); ok && coded.Cause != nil {
		return printable(err.Error() + " (" + coded.Cause.Error() + ")")
	}
	return printable(err.Error())
}

func (c *cli) output(cmd *cobra.Command) output {
	return output{out: cmd.OutOrStdout(), remarks: cmd.ErrOrStderr(), json: c.json}
}

// output has results go to out, and all else to remarks.
type output struct {
	out, remarks io.Writer
	json         bool
}
