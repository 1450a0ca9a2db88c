package tools

import (
	"context"
	"io"
	"sync"

	"github.com/mark3labs/mcp-go/mcp"

	"github.com/kbmcp/kbmcp/rbac"
)

// stdioSession takes the notifications of one request, so that they all go out
// before its answer.
type stdioSession chan mcp.JSONRPCNotification

func (stdioSession) Initialize()                                           {}
func (stdioSession) Initialized() bool                                     { return true }
func (stdioSession) SessionID() string                                     { return "stdio" }
func (s stdioSession) NotificationChannel() chan<- mcp.JSONRPCNotification { return s }

// ServeStdio serves one client until in ends. identify is asked again for every
// call. mcp-go's own loop is not used: it takes lines of any length, and drops
// the calls that are under way when the input ends.
func (s *Server) ServeStdio(ctx context.Context, in io.Reader, out io.Writer, identify func(context.Context) (rbac.Caller, error)) error {
	p := &pipe{out: out}
	from := origin{sender: "stdio", enter: func(ctx context.Context) (rbac.Caller, func(), error) {
		caller, err := identify(ctx)
		return caller, func() {}, err
	}}
	return p.listen(ctx, in, func(message []byte, e envelope) {
		ctx, handled, err := s.receive(ctx, from, e)
		if err != nil {
			p.refuse(e.ID, err)
		}
		if err != nil || handled {
			return
		}
		const queued = 64
		session := make(stdioSession, queued)
		var forwarding sync.WaitGroup
		forwarding.Go(func() {
			for notification := range session {
				p.send(notification)
			}
		})
		reply := s.mcp.HandleMessage(s.mcp.WithContext(ctx, session), message)
		close(session)
		if forwarding.Wait(); reply != nil {
			p.send(reply)
		}
	})
}
