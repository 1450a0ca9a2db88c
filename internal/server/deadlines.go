package server

import (
	"io"
	"net/http"
	"time"
)

// stallTime is how long a client may neither send nor take a piece. A deadline
// for a whole request would also end streams and slow uploads.
const (
	stallTime  = 30 * time.Second
	pieceBytes = 64 << 10
)

// withDeadlines makes a stalled client give up what it holds.
func withDeadlines(w http.ResponseWriter, r *http.Request) (http.ResponseWriter, *http.Request) {
	control := http.NewResponseController(w)
	if r.Body != http.NoBody {
		// Also for a body that no handler reads, and that the server then drains.
		_ = control.SetReadDeadline(time.Now().Add(stallTime))
		// On a copy: the server looks at its own request's body to learn that part of it was
		// left unread, and would otherwise take that part for the next request.
		r = r.WithContext(r.Context())
		r.Body = &timedBody{ReadCloser: r.Body, control: control}
	}
	return timedWriter{ResponseWriter: w, control: control}, r
}

type timedBody struct {
	io.ReadCloser
	control *http.ResponseController
	ended   bool
}

func (b *timedBody) Read(p []byte) (int, error) {
	if b.ended {
		return 0, io.EOF
	}
	_ = b.control.SetReadDeadline(time.Now().Add(stallTime))
	n, err := b.ReadCloser.Read(p)
	if b.ended = err == io.EOF; b.ended {
		_ = b.control.SetReadDeadline(time.Time{}) // Else it would end a long call.
	}
	return n, err
}

type timedWriter struct {
	http.ResponseWriter
	control *http.ResponseController
}

func (w timedWriter) timed(send func()) {
	_ = w.control.SetWriteDeadline(time.Now().Add(stallTime))
	send()
	_ = w.control.SetWriteDeadline(time.Time{})
}

func (w timedWriter) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		w.timed(func() {
			var n int
			n, err = w.ResponseWriter.Write(p[written:min(len(p), written+pieceBytes)])
			written += n
		})
	}
	return written, err
}

func (w timedWriter) Flush() { w.timed(func() { _ = w.control.Flush() }) }

func (w timedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
