package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/clients"
	"github.com/kbmcp/kbmcp/internal/demo"
	"github.com/kbmcp/kbmcp/internal/server"
	"github.com/kbmcp/kbmcp/rbac"
)

// addressSetting keeps the address of the last server, for "kbmcp login".
const addressSetting = "address"

func (c *cli) serve() *cobra.Command {
	var listen string
	var sample bool
	command := &cobra.Command{Use: "serve", Short: "Serve MCP, the REST API and the pages over HTTP", Args: matchingUse,
		Example: "  kbmcp serve\n  kbmcp serve --demo\n  KB_PUBLIC_URL=https://kb.example.com kbmcp serve --listen :8666",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			ctx := cmd.Context()
			settings, log, err := c.settings(cmd, map[string]string{"KB_LISTEN": listen})
			if err != nil {
				return err
			}
			if sample {
				// Its accounts and keys must never reach a real store.
				settings.DataDir = filepath.Join(settings.DataDir, "demo")
				settings.DatabaseURL, settings.QdrantURL, settings.StorageMode = "", "", "database"
			}
			listener, err := open(settings)
			if err != nil {
				return err
			}
			defer listener.Close()
			settings.PublicURL = cmp.Or(settings.PublicURL, server.Address(listener.Addr(), settings.TLSCert != ""))
			a, err := app.Open(ctx, settings, app.Options{Log: log})
			if err != nil {
				return err
			}
			stop := a.Start(ctx)
			defer func() { err = errors.Join(err, stopping(ctx, a, stop)) }()
			if err := greet(ctx, a, c.output(cmd), listener.Addr(), sample); err != nil {
				return err
			}
			return server.Serve(ctx, a, listener)
		}}
	command.Flags().StringVar(&listen, "listen", "", "the address to listen on (KB_LISTEN; default 127.0.0.1:8666)")
	command.Flags().BoolVar(&sample, "demo", false, "start a sample organisation, in a data folder of its own")
	return command
}

// open fails before the first key is made and shown.
func open(settings config.Config) (net.Listener, error) {
	if settings.TLSCert != "" {
		if _, err := tls.LoadX509KeyPair(settings.TLSCert, settings.TLSKey); err != nil {
			return nil, fmt.Errorf("KB_TLS_CERT and KB_TLS_KEY cannot be used: %w", err)
		}
	}
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	return listener, nil
}

// greeting is what serve says at its start.
type greeting struct {
	Listen   string        `json:"listen"`
	URL      string        `json:"url"`
	AdminKey string        `json:"admin_key,omitempty"`
	SignIn   string        `json:"sign_in,omitempty"`
	People   []demo.Person `json:"people,omitempty"`
}

func greet(ctx context.Context, a *app.App, o output, listening net.Addr, sample bool) (err error) {
	g := greeting{Listen: listening.String(), URL: string(a.Site)}
	if err := a.Store.Write(ctx, func(s db.Session) error { return s.SetSetting(addressSetting, g.URL) }); err != nil {
		return err
	}
	if sample {
		if g.People, err = demo.Fill(ctx, a); err != nil {
			return err
		}
	}
	// The built-in admin may have been disabled or removed, once there was another.
	if admin, err := a.RBAC.Local(ctx, rbac.DefaultTenant, rbac.DefaultUser); err == nil {
		key, first, _ := a.Auth.FirstKey(ctx, admin)
		if g.AdminKey = key.Secret; first || sample {
			who := rbac.DefaultUser
			if sample {
				who = g.People[0].Name
			}
			link, err := a.Auth.SignInLink(ctx, admin, who)
			if g.SignIn = a.Site.SignIn(link.Token); err != nil {
				return err
			}
		}
	}
	return o.result(g, nil, "%s", g.text(a.Config))
}

func (g greeting) text(settings config.Config) string {
	var out strings.Builder
	fmt.Fprintf(&out, "kbmcp is listening on %s\n\n  Pages  %s/\n  MCP    %[2]s/mcp  (SSE: %[2]s/sse)\n  REST   %[2]s/openapi.json\n", g.Listen, g.URL)
	if settings.DatabaseURL == "" {
		fmt.Fprintf(&out, "  Data   %s\n", settings.DataDir)
	}
	key := cmp.Or(g.AdminKey, "YOUR_KEY")
	switch {
	case g.People != nil:
		key = g.People[0].Key
		out.WriteString("\nThe sample accounts:\n\n")
		for _, person := range g.People {
			fmt.Fprintf(&out, "  %-6s %s  %s\n", person.Name, person.Key, person.About)
		}
		out.WriteString("\nAsk the same question as two people, and compare the answers:\n\n")
		for _, person := range g.People[:2] {
			fmt.Fprintf(&out, "  kbmcp ask --data-dir %q --as %s %q\n", settings.DataDir, person.Name, demo.Question)
		}
		fmt.Fprintf(&out, "\nOpen the pages as alice (the link works once):\n\n  %s\n", g.SignIn)
	case g.AdminKey != "":
		fmt.Fprintf(&out, "\nThe admin key, shown this once:\n\n  %s\n\nOpen the pages as admin (the link works once):\n\n  %s\n", g.AdminKey, g.SignIn)
	default:
		out.WriteString("\n\"kbmcp key create USER\" makes a key, and \"kbmcp login\" a link that signs you in.\n")
	}
	client, _ := clients.Find("claude-code")
	return out.String() + "\nFor your assistant (\"kbmcp connect --help\" has the form for each):\n\n" + client.Config(clients.Target{URL: g.URL, Key: key})
}

func (c *cli) health() *cobra.Command {
	return &cobra.Command{Use: "health", Short: "Exit with 0 if the server on this machine is ready", Args: matchingUse,
		Example: "  KB_LISTEN=:8666 kbmcp health",
		RunE: func(cmd *cobra.Command, _ []string) error {
			settings, _, err := c.settings(cmd, nil)
			if err != nil {
				return err
			}
			address, err := net.ResolveTCPAddr("tcp", settings.Listen)
			if err != nil {
				return err
			}
			// The certificate is for the public name, and nothing secret is sent.
			client := http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
			reply, err := client.Get(server.Address(address, settings.TLSCert != "") + "/readyz")
			if err != nil {
				return err
			}
			defer reply.Body.Close()
			if reply.StatusCode != http.StatusOK {
				return errors.New("the server is not ready: " + reply.Status)
			}
			return c.output(cmd).done(nil, "ready")
		}}
}
