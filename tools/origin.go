package tools

import (
	"context"
	"encoding/json"
	"sync"

	"github.com/mark3labs/mcp-go/mcp"

	"github.com/kbmcp/kbmcp/rbac"
)

// envelope is as much of a message as the transports look at.
type envelope struct {
	ID     json.RawMessage `json:"id"`
	Method mcp.MCPMethod   `json:"method"`
	Params struct {
		Name      string          `json:"name"`
		RequestID json.RawMessage `json:"requestId"`
	} `json:"params"`
}

// peek reads what it can, and leaves a malformed message for mcp-go to refuse.
func peek(message []byte) (e envelope) {
	_ = json.Unmarshal(message, &e)
	return e
}

// origin is where a message came from. Each transport puts it in the context.
type origin struct {
	// enter verifies the credential for one call.
	enter func(context.Context) (caller rbac.Caller, release func(), err error)
	// sender tells one client from all others, and request is the message's id.
	sender, request string
	// access is set for a request to list the tools.
	access *rbac.Access
}

type originKey struct{}

func originOf(ctx context.Context) origin {
	o, _ := ctx.Value(originKey{}).(origin)
	return o
}

// receive prepares a message's context. It handles a cancellation itself, since
// mcp-go would let one caller's end the call of another that has the same id.
func (s *Server) receive(ctx context.Context, o origin, e envelope) (_ context.Context, handled bool, err error) {
	switch o.request = string(e.ID); e.Method {
	case mcp.MethodNotificationCancelled:
		s.running.cancel(callID{o.sender, string(e.Params.RequestID)})
		handled = isNull(e.ID)
	case mcp.MethodToolsList:
		caller, release, err := o.enter(ctx)
		if err != nil {
			return ctx, false, err
		}
		defer release()
		if o.access, err = s.app.RBAC.Resolve(ctx, caller); err != nil {
			return ctx, false, err
		}
	}
	return context.WithValue(ctx, originKey{}, o), handled, nil
}

type callID struct{ sender, request string }

// running holds the calls that can be cancelled.
type running struct{ calls sync.Map }

func (r *running) start(ctx context.Context) (_ context.Context, done func()) {
	o := originOf(ctx)
	id := callID{o.sender, o.request}
	ctx, cancel := context.WithCancel(ctx)
	r.calls.Store(id, &cancel)
	return ctx, func() {
		r.calls.CompareAndDelete(id, &cancel)
		cancel()
	}
}

func (r *running) cancel(id callID) {
	if cancel, ok := r.calls.Load(id); ok {
		(*cancel.(*context.CancelFunc))()
	}
}
