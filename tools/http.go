package tools

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/rbac"
)

const keepAlive = 20 * time.Second

// Mount adds /mcp, /sse and /message. The Host and Origin are for the mux's owner
// to check. closeStreams ends the SSE streams, which never end by themselves.
func (s *Server) Mount(mux *http.ServeMux) (closeStreams func()) {
	streamable := server.NewStreamableHTTPServer(s.mcp, server.WithStateLess(true), server.WithDisableLocalhostProtection(true),
		server.WithMaxRequestBodyBytes(gate.MaxMessageBytes), server.WithStreamableHTTPLogger(s.app.Log))
	sse := server.NewSSEServer(s.mcp, server.WithSSEDisableLocalhostProtection(true), server.WithKeepAliveInterval(keepAlive),
		server.WithSSEMaxRequestBodyBytes(gate.MaxMessageBytes),
		server.WithDynamicBasePath(func(*http.Request, string) string { return s.app.Site.Prefix() }),
		server.WithSessionIDGenerator(func(_ context.Context, r *http.Request) (string, error) { return originOf(r.Context()).sender, nil }))

	mux.Handle("/mcp", s.admitting(func(w http.ResponseWriter, r *http.Request, caller rbac.Caller) error {
		session := r.Header.Get(server.HeaderKeySessionID)
		if session != "" && !owns(caller, session) {
			return errNoSession
		}
		if r.Method != http.MethodPost {
			// A session is nothing but its id, so there is nothing to listen on or to end.
			w.Header().Set("Allow", http.MethodPost)
			w.WriteHeader(http.StatusMethodNotAllowed)
			return nil
		}
		r.Header.Del(server.HeaderKeySessionID)
		return s.post(w, r, caller, session, streamable)
	}))
	mux.Handle("GET /sse", s.admitting(func(w http.ResponseWriter, r *http.Request, caller rbac.Caller) error {
		session := origin{sender: sessionID(caller, rand.Text())}
		sse.SSEHandler().ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), originKey{}, session)))
		return nil
	}))
	mux.Handle("POST /message", s.admitting(func(w http.ResponseWriter, r *http.Request, caller rbac.Caller) error {
		session := r.URL.Query().Get("sessionId")
		if !owns(caller, session) {
			return errNoSession
		}
		return s.post(w, r, caller, session, sse.MessageHandler())
	}))
	return sse.CloseSessions
}

var errNoSession = fault.NotFound.New("you have no session with that id; initialize again")

// sessionID ties an id to one user with no state, so that any server can check it,
// also after a restart. It is no secret: whoever works one out gets only an id of
// their own.
func sessionID(caller rbac.Caller, nonce string) string {
	sum := sha256.Sum256([]byte(caller.TenantID + " " + caller.UserID + " " + nonce))
	return nonce + "-" + hex.EncodeToString(sum[:16])
}

func owns(caller rbac.Caller, session string) bool {
	nonce, _, _ := strings.Cut(session, "-")
	return session == sessionID(caller, nonce)
}

func (s *Server) admitting(handle func(http.ResponseWriter, *http.Request, rbac.Caller) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller, release, err := s.gate.Enter(r)
		if err == nil {
			defer release()
			w.Header().Set("X-Accel-Buffering", "no") // Else nginx holds a stream back.
			err = handle(w, r, caller)
		}
		if err != nil {
			s.gate.Refuse(w, r, err)
		}
	})
}

// post hands one message to a transport of mcp-go.
func (s *Server) post(w http.ResponseWriter, r *http.Request, caller rbac.Caller, session string, transport http.Handler) error {
	message, err := io.ReadAll(http.MaxBytesReader(w, r.Body, gate.MaxMessageBytes))
	if err != nil {
		return gate.TooLarge(err)
	}
	e := peek(message)
	// A token's client can ask for more scopes, and is told so as OAuth has it.
	if refusal := s.tools[e.Params.Name].permitted(caller); refusal != nil && caller.OAuth && e.Method == mcp.MethodToolsCall {
		return s.deny(call{ctx: r.Context(), caller: caller}, refusal)
	}
	from := origin{sender: session, enter: func(context.Context) (rbac.Caller, func(), error) {
		// A call over SSE outlives its request.
		release, err := s.gate.Hold(caller)
		return caller, release, err
	}}
	if session == "" {
		from.sender = sessionID(caller, caller.Credential)
	}
	ctx, handled, err := s.receive(r.Context(), from, e)
	switch {
	case err != nil:
		return err
	case handled:
		w.WriteHeader(http.StatusAccepted)
		return nil
	case e.Method == mcp.MethodInitialize && r.URL.Path == "/mcp":
		w.Header().Set(server.HeaderKeySessionID, sessionID(caller, rand.Text()))
	}
	r = r.WithContext(ctx)
	r.Body = io.NopCloser(bytes.NewReader(message))
	transport.ServeHTTP(w, r)
	return nil
}
