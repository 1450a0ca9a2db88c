package e2e_test

import (
	"encoding/json"
	"net/http"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
)

// assistant is a connected client of one of the official SDKs.
type assistant struct {
	t        *testing.T
	protocol string
	// send returns a result as JSON. The name "resource" reads a resource.
	send func(name string, arguments object) string
}

// ok calls a tool that must succeed, with these words in its result.
func (a assistant) ok(name string, arguments object, words ...string) string {
	a.t.Helper()
	result := a.send(name, arguments)
	apptest.Lacks(a.t, result, `"isError":true`)
	apptest.Holds(a.t, result, words...)
	return result
}

func (a assistant) refused(name string, arguments object, words ...string) string {
	a.t.Helper()
	result := a.send(name, arguments)
	apptest.Holds(a.t, result, append(words, `"isError":true`)...)
	return result
}

var transports = []string{"stdio", "mcp", "sse"}

// route says how a client reaches kbmcp.
type route struct{ sdk, transport, url, age string }

func (in install) connect(r route, key string) assistant {
	in.t.Helper()
	target := r.url + "/" + r.transport
	if in = in.with("KB_API_KEY=" + key); r.transport == "stdio" {
		target = in.binary
	}
	script := func(name string) string { return filepath.Join(testenv.Root(), "test", "e2e", "clients", name) }
	switch r.sdk {
	case "typescript":
		return relay(in.t, in.with("NODE_MODULES="+testenv.NodeModules(in.t)).program("node", script("relay.mjs"), r.transport, target, r.age))
	case "python":
		return relay(in.t, in.program(testenv.Python(in.t), script("relay.py"), r.transport, target, r.age))
	}
	return in.connectGo(r, target, key)
}

func relay(t *testing.T, cmd *exec.Cmd) assistant {
	t.Helper()
	calls, results := kbtest.Try(cmd.StdinPipe()).OK(t), json.NewDecoder(kbtest.Try(cmd.StdoutPipe()).OK(t))
	cmd.Stderr, cmd.Cancel, cmd.WaitDelay = t.Output(), calls.Close, 10*time.Second
	kbtest.OK(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	a := assistant{t: t, send: func(name string, arguments object) string {
		var result json.RawMessage
		kbtest.OK(t, json.NewEncoder(calls).Encode(object{"name": name, "arguments": arguments}))
		kbtest.OK(t, results.Decode(&result))
		return string(result)
	}}
	kbtest.OK(t, results.Decode(&a.protocol))
	return a
}

// bearer adds a key to each request.
type bearer string

func (key bearer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+string(key))
	return http.DefaultTransport.RoundTrip(r)
}

func (in install) connectGo(r route, target, key string) assistant {
	t, web := in.t, &http.Client{Transport: bearer(key)}
	t.Helper()
	transport := map[string]sdk.Transport{"stdio": &sdk.CommandTransport{Command: in.command("stdio")},
		"mcp": &sdk.StreamableClientTransport{Endpoint: target, HTTPClient: web}, "sse": &sdk.SSEClientTransport{Endpoint: target, HTTPClient: web}}[r.transport]
	options := &sdk.ClientSessionOptions{ProtocolVersion: map[string]string{"oldest": oldestProtocol}[r.age]}
	session := kbtest.Try(sdk.NewClient(&sdk.Implementation{Name: "test", Version: "1"}, nil).Connect(t.Context(), transport, options)).OK(t)
	t.Cleanup(func() { _ = session.Close() })
	return assistant{t: t, protocol: session.InitializeResult().ProtocolVersion, send: func(name string, arguments object) string {
		var result any
		var err error
		if name == "resource" {
			result, err = session.ReadResource(t.Context(), &sdk.ReadResourceParams{URI: arguments["uri"].(string)})
		} else {
			result, err = session.CallTool(t.Context(), &sdk.CallToolParams{Name: name, Arguments: arguments})
		}
		if err != nil {
			result = object{"isError": true, "message": err.Error()}
		}
		return apptest.JSON(t, result)
	}}
}

const oldestProtocol = "2024-11-05"
