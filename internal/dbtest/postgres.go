package dbtest

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/kbmcp/kbmcp/internal/testenv"
)

var errNotInstalled = errors.New("PostgreSQL is not installed")

// shared is the server for all tests of one package: starting one takes a second.
var shared struct {
	sync.Once
	server *Server
	err    error
}

func stopShared() error {
	if shared.server == nil {
		return nil
	}
	return shared.server.remove()
}

// PostgresURL returns the address of a new, empty database.
func PostgresURL(tb testing.TB) string {
	tb.Helper()
	shared.Do(func() { shared.server, shared.err = newServer() })
	requireServer(tb, shared.err)
	return shared.server.NewDatabase(tb)
}

// Server is a PostgreSQL server on loopback.
type Server struct {
	programs, dir string
	port          int
}

// NewServer starts a server that one test may stop and start as it likes.
func NewServer(tb testing.TB) *Server {
	tb.Helper()
	server, err := newServer()
	requireServer(tb, err)
	tb.Cleanup(func() { _ = server.remove() })
	return server
}

func requireServer(tb testing.TB, err error) {
	tb.Helper()
	if errors.Is(err, errNotInstalled) {
		testenv.Missing(tb, "PostgreSQL", `install the package "postgresql"`)
	} else if err != nil {
		tb.Fatal(err)
	}
}

func newServer() (*Server, error) {
	initdb, err := exec.LookPath("initdb")
	if debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(debian) > 0 {
		initdb = debian[len(debian)-1]
	} else if err != nil {
		return nil, errNotInstalled
	}
	server := &Server{programs: filepath.Dir(initdb)}
	if server.port, err = freePort(); err != nil {
		return nil, err
	}
	if server.dir, err = os.MkdirTemp("", "kbmcp-postgres-"); err != nil {
		return nil, err
	}
	if os.Geteuid() == 0 {
		if output, err := exec.Command("chown", "nobody", server.dir).CombinedOutput(); err != nil {
			return nil, fmt.Errorf("chown: %w: %s", err, output)
		}
	}
	// An English collation, as most installations have, shows up any query that
	// depends on the order of bytes.
	err = server.run("initdb", "-D", "data", "-U", "kb", "-A", "trust", "-E", "UTF8", "--no-sync",
		"--locale=C", "--locale-provider=icu", "--icu-locale=en")
	if err != nil {
		return nil, err
	}
	return server, server.Start()
}

func freePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}

// run drops to an unprivileged user, since PostgreSQL refuses to run as root.
func (s *Server) run(program string, args ...string) error {
	words := append([]string{filepath.Join(s.programs, program)}, args...)
	if os.Geteuid() == 0 {
		words = append([]string{"setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"}, words...)
	}
	command := exec.Command(words[0], words[1:]...)
	command.Dir = s.dir
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, output)
	}
	return nil
}

// Start starts the server, and returns once it takes connections.
func (s *Server) Start() error {
	return s.run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o",
		fmt.Sprintf("-p %d -h 127.0.0.1 -k '' -c fsync=off -c max_connections=300", s.port))
}

// Stop ends the server as a crash would.
func (s *Server) Stop() error {
	return s.run("pg_ctl", "stop", "-w", "-D", "data", "-m", "immediate")
}

func (s *Server) remove() error {
	return errors.Join(s.Stop(), os.RemoveAll(s.dir))
}

// NewDatabase returns the address of a new, empty database on this server.
func (s *Server) NewDatabase(tb testing.TB) string {
	tb.Helper()
	address := fmt.Sprintf("postgres://kb@127.0.0.1:%d/", s.port)
	conn, err := pgx.Connect(tb.Context(), address+"postgres?sslmode=disable")
	if err != nil {
		tb.Fatal(err)
	}
	defer func() { _ = conn.Close(tb.Context()) }()
	name := "kb_" + strings.ToLower(rand.Text())
	if _, err := conn.Exec(tb.Context(), "CREATE DATABASE "+name); err != nil {
		tb.Fatal(err)
	}
	return address + name + "?sslmode=disable"
}
