package tools

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gate"
)

const (
	// restartTime is how long a bridge waits for a server to come back.
	restartTime = 20 * time.Second
	retryPause  = 250 * time.Millisecond
	// maxReplyBytes leaves room for the largest document with every byte escaped.
	maxReplyBytes = 4 * gate.MaxMessageBytes
)

type bridge struct {
	pipe
	endpoint   string
	credential auth.Credential
	client     *http.Client

	state   sync.Mutex
	session string
}

// Bridge passes the messages of a stdio client to a server at an address, with or
// without its /mcp, until in ends.
func Bridge(ctx context.Context, in io.Reader, out io.Writer, address string, credential auth.Credential) error {
	if parsed, err := url.Parse(address); err != nil || parsed.Host == "" || (parsed.Scheme != "http" && parsed.Scheme != "https") {
		return fault.Invalid.New("%q is not a server's address, such as https://kb.example.com", address)
	}
	if credential.Secret == "" {
		return fault.Unauthenticated.New("set KB_API_KEY to your key for that server; make one on its page My keys")
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	// On a connection that a restart has closed, a call fails with no way to tell
	// whether it arrived. A failure to connect is safe to repeat.
	transport.DisableKeepAlives = true
	b := &bridge{pipe: pipe{out: out}, credential: credential, endpoint: strings.TrimSuffix(strings.TrimRight(address, "/"), "/mcp") + "/mcp",
		client: &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}}
	return b.listen(ctx, in, func(message []byte, e envelope) {
		if err := b.forward(ctx, message, e); err != nil {
			b.refuse(e.ID, err)
		}
	})
}

func (b *bridge) forward(ctx context.Context, message []byte, e envelope) error {
	reply, err := b.post(ctx, message, e)
	if err != nil {
		return fault.Unavailable.New("the server at %s did not answer (%v); check whether a change was made before you repeat it", b.endpoint, errors.Unwrap(err))
	}
	defer reply.Body.Close()
	b.state.Lock()
	b.session = cmp.Or(reply.Header.Get(server.HeaderKeySessionID), b.session)
	b.state.Unlock()

	lines := bufio.NewScanner(reply.Body)
	lines.Buffer(nil, maxReplyBytes)
	for lines.Scan() {
		line := bytes.TrimPrefix(lines.Bytes(), []byte("data:"))
		var seen struct {
			gate.Problem
			JSONRPC, Method string
		}
		switch {
		case json.Unmarshal(line, &seen) != nil:
		case seen.JSONRPC != "":
			if b.send(json.RawMessage(line)); seen.Method == "" {
				return nil
			}
		case seen.Code != "":
			return seen.Code.New("%s", seen.Detail)
		}
	}
	return fault.Unavailable.New("the server at %s said %q, and gave no whole answer", b.endpoint, reply.Status)
}

// post tries again for as long as it is sure that nothing was changed.
func (b *bridge) post(ctx context.Context, message []byte, e envelope) (*http.Response, error) {
	harmless := e.Method != mcp.MethodToolsCall
	for _, t := range catalogue() {
		harmless = harmless || (t.name == e.Params.Name && t.effect == reads)
	}
	for deadline := time.Now().Add(restartTime); ; {
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, b.endpoint, bytes.NewReader(message))
		if err != nil {
			return nil, err
		}
		b.setHeaders(request.Header, message, e)
		reply, err := b.client.Do(request)
		failure, _ := errors.AsType[*net.OpError](err)
		down := err != nil || reply.StatusCode == http.StatusBadGateway || reply.StatusCode == http.StatusServiceUnavailable
		if unsent := failure != nil && failure.Op == "dial"; !down || (!harmless && !unsent) || len(e.ID) == 0 || time.Now().After(deadline) {
			return reply, err
		}
		if err == nil {
			reply.Body.Close()
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (b *bridge) setHeaders(header http.Header, message []byte, e envelope) {
	header.Set("Content-Type", "application/json")
	header.Set("Accept", "application/json, text/event-stream")
	header.Set("Authorization", "Bearer "+b.credential.Secret)
	if b.credential.Tenant != "" {
		header.Set("X-Tenant-Slug", b.credential.Tenant)
	}
	b.state.Lock()
	defer b.state.Unlock()
	if b.session != "" {
		header.Set(server.HeaderKeySessionID, b.session)
	}
	// From protocol 2026-07-28 on, a request repeats these in its headers.
	var modern struct {
		Params struct {
			URI  string         `json:"uri"`
			Meta map[string]any `json:"_meta"`
		} `json:"params"`
	}
	_ = json.Unmarshal(message, &modern)
	if version, ok := modern.Params.Meta[mcp.MetaKeyProtocolVersion].(string); ok {
		header.Set(mcp.HeaderProtocolVersion, version)
		header.Set(mcp.HeaderMethod, string(e.Method))
		if name, ok := mcp.EncodeHeaderValue(cmp.Or(e.Params.Name, modern.Params.URI)); ok && name != "" {
			header.Set(mcp.HeaderName, name)
		}
	}
}
