package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/atomicfile"
	"github.com/kbmcp/kbmcp/internal/backup"
	"github.com/kbmcp/kbmcp/internal/seal"
)

func (c *cli) status() *cobra.Command {
	command := c.verb("status", "Describe storage, indexing and the model", func(j job) error {
		s, err := j.Status(j.ctx, j.caller)
		if err != nil || j.json {
			return j.result(s, err, "")
		}
		line := func(label string, value any) {
			if value != "" {
				j.printf("%-12s %v\n", label, value)
			}
		}
		line("Version", s.Version)
		line("Database", s.Database)
		line("Data folder", j.Config.DataDir)
		line("Index", strings.TrimSpace(s.Index+" "+s.IndexError))
		line("Documents", fmt.Sprintf("%d, in %d passages", s.Documents, s.Passages))
		line("Search", strings.TrimSuffix(s.Mode+": "+s.Notice, ": "))
		line("Model", s.Model)
		line("Waiting", fmt.Sprintf("%d changes to index, %d passages to embed", s.Backlog.Changes, s.Backlog.Passages))
		line("Answers", s.Answers)
		line("Encrypted", s.Encrypted)
		if line("Storage", s.StorageMode); s.Git != nil {
			line("Git", fmt.Sprintf("%d changes to commit; commits to push: %t", s.Git.Backlog, s.Git.Unpushed))
			line("Git error", s.Git.Error)
			for _, problem := range s.Git.Problems {
				line("Skipped", problem)
			}
		}
		return nil
	})
	command.Example = "  kbmcp status --json"
	return command
}

func (c *cli) reindex() *cobra.Command {
	return &cobra.Command{Use: "reindex", Short: "Rebuild a tenant's index from the database; only what has no vector is embedded", Args: matchingUse,
		Example: "  kbmcp reindex --tenant acme",
		RunE: c.with(app.Options{}, func(j job) error {
			syncGit(j.ctx, j.App)
			if err := j.RAG.Reindex(j.ctx, j.caller); err != nil {
				return err
			}
			return j.done(j.searchable(true), "The index is rebuilt")
		})}
}

// onStore runs a command on the bare database, which needs no key and no user.
func (c *cli) onStore(do func(*cobra.Command, []string, config.Config, *db.DB) error) runner {
	return func(cmd *cobra.Command, args []string) error {
		settings, _, err := c.settings(cmd, nil)
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("tenant") || cmd.Flags().Changed("as") {
			return fmt.Errorf("%s works on all tenants together, and takes neither --tenant nor --as", cmd.Name())
		}
		store, err := app.OpenStore(cmd.Context(), settings)
		if err != nil {
			return err
		}
		return errors.Join(do(cmd, args, settings, store), store.Close())
	}
}

func (o output) archived(verb, file string, s backup.Summary, err error) error {
	return o.result(struct {
		File string `json:"file"`
		backup.Summary
	}{file, s}, err, "%s %s: %d tenants, %d users, %d documents in %d versions, %d chats", verb, file, s.Tenants, s.Users, s.Documents, s.Versions, s.Chats)
}

func (c *cli) backup() *cobra.Command {
	return &cobra.Command{Use: "backup [FILE]", Short: "Write the whole store to one archive, also while serving", Args: matchingUse,
		Example: "  kbmcp backup nightly.kbmcp\n  kbmcp backup - | gpg --encrypt --recipient ops@example.com > nightly.gpg",
		RunE: c.onStore(func(cmd *cobra.Command, args []string, _ config.Config, store *db.DB) (err error) {
			o, file := c.output(cmd), time.Now().Format("kbmcp-20060102-150405.kbmcp")
			if len(args) > 0 {
				file = args[0]
			}
			var summary backup.Summary
			write := func(w io.Writer) (err error) {
				summary, err = backup.Write(cmd.Context(), store, w)
				return err
			}
			if file == "-" {
				return write(o.out)
			}
			// A slip of the hand could otherwise replace the database itself.
			if _, err := os.Lstat(file); err == nil {
				return fmt.Errorf("%s exists already; choose another name, or delete it first", file)
			}
			err = atomicfile.Write(file, write)
			return o.archived("Wrote", file, summary, err)
		})}
}

func (c *cli) restore() *cobra.Command {
	return &cobra.Command{Use: "restore FILE", Short: "Fill an empty store, on either database, from an archive", Args: matchingUse,
		Example: "  KB_DATABASE_URL=postgres://db.example.com/kbmcp kbmcp restore nightly.kbmcp",
		RunE: c.onStore(func(cmd *cobra.Command, args []string, _ config.Config, store *db.DB) error {
			summary, err := backup.Restore(cmd.Context(), store, args[0])
			return c.output(cmd).archived("Restored", args[0], summary, err)
		})}
}

func (c *cli) encryption() *cobra.Command {
	return noun("encryption", "Manage encryption at rest", "  KB_ENCRYPTION_KEY=old KB_NEW_ENCRYPTION_KEY=new kbmcp encryption rotate",
		&cobra.Command{Use: "rotate", Short: "Encrypt everything again, under KB_NEW_ENCRYPTION_KEY", Args: matchingUse,
			RunE: c.onStore(func(cmd *cobra.Command, _ []string, settings config.Config, store *db.DB) error {
				if settings.EncryptionKey == "" || settings.NextKey == "" {
					return errors.New("set KB_ENCRYPTION_KEY to the present key, and KB_NEW_ENCRYPTION_KEY to the new one")
				}
				return c.output(cmd).done(seal.Rotate(cmd.Context(), store, settings.EncryptionKey, settings.NextKey),
					"Rotated. Set KB_ENCRYPTION_KEY to the new key, and start the servers again. Earlier backups need the old key.")
			})})
}
