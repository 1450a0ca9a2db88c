// Package clients writes the configuration by which an assistant reaches kbmcp.
package clients

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tailscale/hujson"

	"github.com/kbmcp/kbmcp/internal/atomicfile"
)

// Client is an assistant, and where it keeps its list of servers.
type Client struct {
	Name, Title string
	// key holds the servers in the file, which is under the home folder or else
	// under the user's folder for configuration.
	key, file string
	inHome    bool
	// typed is set where an entry names its transport, and stdioOnly where the file
	// cannot name an address.
	typed, stdioOnly bool
}

// All returns the clients that are known.
func All() []Client {
	return []Client{
		{Name: "claude-desktop", Title: "Claude Desktop", key: "mcpServers", file: "Claude/claude_desktop_config.json", stdioOnly: true},
		{Name: "claude-code", Title: "Claude Code", key: "mcpServers", file: ".claude.json", inHome: true, typed: true},
		{Name: "cursor", Title: "Cursor", key: "mcpServers", file: ".cursor/mcp.json", inHome: true},
		{Name: "vscode", Title: "VS Code", key: "servers", file: "Code/User/mcp.json", typed: true},
		{Name: "copilot", Title: "GitHub Copilot", key: "mcpServers", file: ".copilot/mcp-config.json", inHome: true, typed: true},
	}
}

// Find returns the client with a name.
func Find(name string) (Client, error) {
	var names []string
	plain := strings.NewReplacer("-", "", " ", "", "_", "")
	for _, client := range All() {
		if names = append(names, client.Name); strings.EqualFold(plain.Replace(name), plain.Replace(client.Name)) {
			return client, nil
		}
	}
	return Client{}, fmt.Errorf("%q is not a known client: use one of %s", name, strings.Join(names, ", "))
}

// File returns where the client keeps the current user's servers.
func (c Client) File() (string, error) {
	dir, err := os.UserConfigDir()
	if c.inHome {
		dir, err = os.UserHomeDir()
	}
	return filepath.Join(dir, filepath.FromSlash(c.file)), err
}

// Target is what a client is to reach: a server's URL, or else a command with
// these arguments and this environment.
type Target struct {
	URL, Key string
	Command  string
	Args     []string
	Env      map[string]string
}

type entry struct {
	Type    string            `json:"type,omitempty"`
	URL     string            `json:"url,omitempty"`
	Headers map[string]string `json:"headers,omitempty"`
	Command string            `json:"command,omitempty"`
	Args    []string          `json:"args,omitempty"`
	Env     map[string]string `json:"env,omitempty"`
}

const serverName = "kbmcp"

func (c Client) entry(target Target) entry {
	e := entry{Type: "stdio", Command: target.Command, Args: append([]string{"stdio"}, target.Args...), Env: target.Env}
	endpoint := strings.TrimSuffix(strings.TrimRight(target.URL, "/"), "/mcp") + "/mcp"
	switch {
	case target.URL != "" && c.stdioOnly:
		e.Args, e.Env = []string{"stdio", "--url", endpoint}, map[string]string{"KB_API_KEY": target.Key}
	case target.URL != "":
		if e = (entry{Type: "http", URL: endpoint}); target.Key != "" {
			e.Headers = map[string]string{"Authorization": "Bearer " + target.Key}
		}
	}
	if !c.typed {
		e.Type = ""
	}
	return e
}

// Config returns a whole file with kbmcp as its one server.
func (c Client) Config(target Target) string {
	encoded, _ := json.MarshalIndent(map[string]any{c.key: map[string]entry{serverName: c.entry(target)}}, "", "  ") // Strings always encode.
	return string(encoded) + "\n"
}

// Merge adds kbmcp to a file, and leaves every other byte of it, comments too. It
// returns the name of the copy that it keeps, or "" where there was no file.
func (c Client) Merge(file string, target Target) (kept string, err error) {
	before, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && strings.TrimSpace(string(before)) == "") {
		return "", atomicfile.Write(file, atomicfile.Bytes([]byte(c.Config(target))))
	} else if err != nil {
		return "", err
	}
	after, err := c.merged(before, target)
	if err != nil {
		return "", fmt.Errorf("%s cannot be changed safely, and was left as it is: %w", file, err)
	}
	// A file that is a link, as into a folder of dotfiles, stays one.
	if file, err = filepath.EvalSymlinks(file); err != nil {
		return "", err
	}
	kept = file + time.Now().Format(".20060102-150405.000") + ".bak"
	if err := atomicfile.Write(kept, atomicfile.Bytes(before)); err != nil {
		return "", err
	}
	return kept, atomicfile.Write(file, atomicfile.Bytes(after))
}

func (c Client) merged(before []byte, target Target) ([]byte, error) {
	document, err := hujson.Parse([]byte(strings.TrimPrefix(string(before), "\ufeff")))
	if err != nil {
		return nil, err
	}
	var value any = c.entry(target)
	at := "/" + c.key + "/" + serverName
	if servers := document.Find("/" + c.key); document.Value.Kind() != '{' || (servers != nil && servers.Value.Kind() != '{') {
		return nil, fmt.Errorf("it is not an object with an object called %s", c.key)
	} else if servers == nil {
		at, value = "/"+c.key, map[string]any{serverName: value}
	}
	patch, err := json.MarshalIndent([]map[string]any{{"op": "add", "path": at, "value": value}}, "", "  ")
	if err == nil {
		err = document.Patch(patch)
	}
	return document.Pack(), err
}
