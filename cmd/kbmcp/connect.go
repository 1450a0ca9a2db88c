package main

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/internal/clients"
	"github.com/kbmcp/kbmcp/internal/site"
)

func (c *cli) connect() *cobra.Command {
	var target clients.Target
	var file string
	var write bool
	command := &cobra.Command{Use: "connect CLIENT", Args: matchingUse,
		Short:   "Print or write the configuration for claude-desktop, claude-code, cursor, vscode or copilot",
		Example: "  kbmcp connect claude-desktop --write\n  kbmcp connect cursor --url https://kb.example.com --key KEY",
		RunE: func(cmd *cobra.Command, args []string) error {
			o := c.output(cmd)
			client, err := clients.Find(args[0])
			if err != nil {
				return err
			}
			if err := c.aim(&target); err != nil {
				return err
			}
			if file == "" {
				if file, err = client.File(); err != nil {
					return err
				}
			}
			if !write {
				o.printf("%s", client.Config(target))
				o.remark("Add this to %s, or run again with --write.", file)
				return nil
			}
			kept, err := client.Merge(file, target)
			if kept != "" {
				o.remark("The file as it was is kept as %s.", kept)
			}
			return o.result(map[string]string{"file": file, "copy": kept}, err, "Added kbmcp to %s. Restart %s.", file, client.Title)
		}}
	command.Flags().StringVar(&target.URL, "url", "", "a server's address; by default the assistant starts kbmcp itself")
	command.Flags().StringVar(&target.Key, "key", "", "the key to use (default KB_API_KEY)")
	command.Flags().StringVar(&file, "file", "", "the file to write, such as a project's own")
	command.Flags().BoolVar(&write, "write", false, "merge it into the client's file, and keep a copy of that")
	return command
}

// builtByGoRun matches a program in the go command's work folder or its cache.
var builtByGoRun = regexp.MustCompile(`/go-build.*(/exe|-d)/[^/]+$`)

// aim passes on this command's own settings, since an assistant starts its servers
// with no shell, and in some other folder.
func (c *cli) aim(target *clients.Target) (err error) {
	target.Key, target.Env = cmp.Or(target.Key, os.Getenv("KB_API_KEY")), map[string]string{}
	if target.Command, err = os.Executable(); err != nil {
		return err
	} else if target.URL == "" && builtByGoRun.MatchString(filepath.ToSlash(target.Command)) {
		return errors.New(`"go run" leaves no program for an assistant to start; run "go install ./cmd/kbmcp", and then "kbmcp connect"`)
	}
	for _, setting := range config.Settings() {
		value := os.Getenv(setting.Name)
		switch setting.Name {
		case "KB_API_KEY":
			value = target.Key
		case "KB_DATA_DIR", "KB_MODEL_DIR", "KB_PATH":
			if setting.Name == "KB_DATA_DIR" {
				value = cmp.Or(c.dataDir, value)
			}
			if value != "" && !strings.HasPrefix(value, "~") {
				value, _ = filepath.Abs(value)
			}
		}
		if value != "" {
			target.Env[setting.Name] = value
		}
	}
	if c.configFile != "" {
		absolute, err := filepath.Abs(c.configFile)
		target.Args = []string{"--config", absolute}
		return err
	}
	return nil
}

func (c *cli) login() *cobra.Command {
	command := c.verb("login [USER]", "Print a link that signs someone in to the pages, once", func(j job) error {
		link, err := j.Auth.SignInLink(j.ctx, j.caller, cmp.Or(strings.Join(j.args, ""), c.user))
		address := j.address().SignIn(link.Token)
		return j.result(map[string]any{"user": link.User, "url": address, "expires_at": link.ExpiresAt}, err, "%s", address)
	})
	command.Example = "  kbmcp login\n  kbmcp login alice"
	return command
}

// address is where the pages are, as well as a command can know.
func (j job) address() site.Site {
	last, _ := j.Store.Read(j.ctx).Setting(addressSetting)
	return site.Site(cmp.Or(string(j.Site), last, "http://"+j.Config.Listen))
}
