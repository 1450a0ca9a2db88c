// Package qdranttest gives tests a Qdrant to talk to: a real one where
// KB_TEST_QDRANT_URL names it, or else a stand-in.
//
// The stand-in is a small gRPC front over the local mode of the Python package
// qdrant-client, so its filters and scores are Qdrant's own code. It searches
// exactly and slowly, and knows nothing of shards, quantization, TLS or keys.
package qdranttest

import (
	"bufio"
	_ "embed"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"testing"

	"github.com/kbmcp/kbmcp/internal/testenv"
)

//go:embed standin.py
var program string

// Server is a running stand-in.
type Server struct {
	// URL is on loopback, and stays the same across restarts.
	URL string

	tb       testing.TB
	mu       sync.Mutex
	commands io.Writer
	answers  *bufio.Reader
}

// URL returns KB_TEST_QDRANT_URL when it is set, and otherwise starts a
// stand-in. A real server is shared: use a collection of your own, and drop it.
func URL(tb testing.TB) string {
	tb.Helper()
	if url := os.Getenv("KB_TEST_QDRANT_URL"); url != "" {
		return url
	}
	return Start(tb).URL
}

// Start runs an empty stand-in until the test ends. It takes a second or two.
func Start(tb testing.TB) *Server {
	tb.Helper()
	cmd := exec.Command(testenv.Python(tb), "-I", "-c", program)
	cmd.Stderr = tb.Output()
	commands, err := cmd.StdinPipe()
	if err != nil {
		tb.Fatal(err)
	}
	answers, err := cmd.StdoutPipe()
	if err != nil {
		tb.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		// It holds nothing worth a clean exit, and Wait can only report the kill.
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	s := &Server{tb: tb, commands: commands, answers: bufio.NewReader(answers)}
	s.URL = fmt.Sprintf("http://127.0.0.1:%d", s.send("start"))
	return s
}

// Stop closes the port and every connection.
func (s *Server) Stop() { s.send("stop") }

// Restart serves again, with the data it had.
func (s *Server) Restart() { s.send("start") }

// Calls returns how many query round trips it has served. Each Search is one,
// and so is the reading of the position by Position and by Apply.
func (s *Server) Calls() int { return s.send("calls") }

func (s *Server) send(command string) (answer int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := fmt.Fprintln(s.commands, command)
	if err == nil {
		_, err = fmt.Fscanln(s.answers, &answer)
	}
	if err != nil {
		s.tb.Fatalf("the Qdrant stand-in did not answer %q: %v", command, err)
	}
	return answer
}
