package tools_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rbac"
	"github.com/kbmcp/kbmcp/tools"
)

// client is the other end of a stdio server's pipes.
type client struct {
	t   *testing.T
	in  io.WriteCloser
	out *bufio.Reader
}

func connect(t *testing.T, serve func(io.Reader, io.Writer) error) client {
	inRead, in := io.Pipe()
	out, outWrite := io.Pipe()
	go func() { outWrite.CloseWithError(serve(inRead, outWrite)) }()
	t.Cleanup(func() { in.Close(); out.Close() })
	return client{t: t, in: in, out: bufio.NewReader(out)}
}

func (c client) send(message any) {
	text, isText := message.(string)
	if !isText {
		text = apptest.JSON(c.t, message)
	}
	go fmt.Fprintln(c.in, text)
}

func (c client) expect(words ...string) {
	c.t.Helper()
	apptest.Holds(c.t, kbtest.Try(c.out.ReadString('\n')).OK(c.t), words...)
}

func overStdio(t *testing.T, w *apptest.World, key string) client {
	return connect(t, func(in io.Reader, out io.Writer) error {
		return tools.New(w.App, nil).ServeStdio(w.Ctx, in, out, func(ctx context.Context) (rbac.Caller, error) {
			return w.Auth.Verify(ctx, auth.Credential{Secret: key})
		})
	})
}

func TestStdioOutlivesBadLinesButNotItsKey(t *testing.T) {
	w, _ := slowWorld(t)
	key := kbtest.Try(w.Auth.CreateKey(w.Ctx, w.Admin, auth.NewKey{})).OK(t)
	c := overStdio(t, w, key.Secret)
	huge := strings.Repeat("x", gate.MaxMessageBytes)
	for line, want := range map[string]string{
		"{not json": "-32700",
		`{"jsonrpc":"2.0","id":4,"method":"tools/call","params":{"name":"` + huge + `"}}`:     `too_large: the message is 33554500 bytes long; the limit is 33554432"},"id":4`,
		`{"method":"tools/call","params":{"name":"` + huge + `"},"jsonrpc":"2.0","id":"a-5"}`: `"id":"a-5"`,
	} {
		c.send(line)
		c.expect(want)
	}
	c.send(apptest.ToolCall(1, "kb_list", nil))
	c.expect("/kb/shared/")
	kbtest.OK(t, w.Auth.RevokeKey(w.Ctx, w.Admin, key.ID))
	for _, message := range []any{apptest.ToolCall(2, "kb_list", nil), object{"jsonrpc": "2.0", "id": 3, "method": "tools/list"}} {
		c.send(message)
		c.expect("unauthenticated: ")
	}
}

func TestStdioCancelsOnRequestAndAnswersAfterItsInputEnds(t *testing.T) {
	w, endpoint := slowWorld(t)
	c := overStdio(t, w, w.Key(w.Admin))
	first, second, release := make(chan struct{}), make(chan struct{}), make(chan struct{})
	endpoint.Play(apptest.Waits(first, nil), apptest.Waits(second, release))
	c.send(question)
	<-first
	c.send(cancellation(7))
	c.expect("was cancelled")
	c.send(apptest.ToolCall(8, "kb_chat", object{"message": "high water"}))
	<-second
	c.in.Close()
	close(release)
	c.expect("At last")
}

func TestTheBridgeOutlivesARestart(t *testing.T) {
	w, _ := slowWorld(t)
	key := w.Key(w.Admin)
	bridge := func(secret string) client {
		return connect(t, func(in io.Reader, out io.Writer) error {
			return tools.Bridge(w.Ctx, in, out, w.URL, auth.Credential{Secret: secret})
		})
	}
	stranger, c := bridge("kb_wrong"), bridge(key)
	stranger.send(initialize)
	stranger.expect("unauthenticated: ")
	c.send(initialize)
	c.expect("serverInfo")
	w.Stop()
	c.send(apptest.ToolCall(1, "kb_write", object{"path": "a.md", "content": "once"}))
	w.Another("KB_LISTEN=" + strings.TrimPrefix(w.URL, "http://"))
	c.expect(`"id":1`, `"version":1`)
}
