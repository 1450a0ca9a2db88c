// Package e2e_test uses the built binary as people and their assistants do.
package e2e_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

type object = apptest.Object

var long = flag.Bool("long", false, "also run the tests that compile the whole program again")

// raced reports whether the tests run under the race detector. The binary then does too.
func raced() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// build links the binary once, into the folder of the test program, which "go test" clears.
var build = sync.OnceValues(func() (string, error) {
	binary := filepath.Join(filepath.Dir(os.Args[0]), "bin", "kbmcp")
	if out, err := exec.Command("go", "build", fmt.Sprint("-race=", raced()), "-o", binary, "../../cmd/kbmcp").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return filepath.Abs(binary)
})

func TestMain(m *testing.M) { dbtest.Main(m) }

// install is one user's machine: an empty home folder, and settings.
type install struct {
	t            *testing.T
	binary, home string
	env          []string
	// wrapper is a command that starts the binary, such as one that caps its memory.
	wrapper []string
}

func newInstall(t *testing.T, settings ...string) install {
	home := t.TempDir()
	return install{t: t, binary: kbtest.Try(build()).OK(t), home: home}.with("HOME="+home, "PATH="+os.Getenv("PATH"),
		"GORACE=halt_on_error=1 atexit_sleep_ms=0", "HF_HUB_OFFLINE=1", "KB_LISTEN=127.0.0.1:0", "KB_DATA_DIR="+filepath.Join(home, "data")).with(settings...)
}

func withModel(t *testing.T) string { return "KB_MODEL_DIR=" + testenv.ModelDir(t) }

// eachDatabase gives test a way to make empty installs.
func eachDatabase(t *testing.T, test func(t *testing.T, fresh func(settings ...string) install)) {
	t.Run("sqlite", func(t *testing.T) { test(t, func(settings ...string) install { return newInstall(t, settings...) }) })
	t.Run("postgresql", func(t *testing.T) {
		test(t, func(settings ...string) install {
			return newInstall(t, settings...).with("KB_DATABASE_URL=" + dbtest.PostgresURL(t))
		})
	})
}

func (in install) with(settings ...string) install {
	in.env = slices.Concat(in.env, settings)
	return in
}

// program prepares any program to run on this machine. It ends with the test.
func (in install) program(name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(in.t.Context(), name, args...)
	cmd.Env, cmd.Dir = in.env, in.home
	return cmd
}

func (in install) command(args ...string) *exec.Cmd {
	line := slices.Concat(in.wrapper, []string{in.binary}, args)
	return in.program(line[0], line[1:]...)
}

// output returns the standard output of a program that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var remarks strings.Builder
	cmd.Stderr = &remarks
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &remarks)
	}
	return strings.TrimSpace(string(out))
}

func (in install) run(args ...string) string {
	in.t.Helper()
	return output(in.t, in.command(args...))
}

// user adds a user, and returns a key of theirs.
func (in install) user(name string) string {
	in.t.Helper()
	in.run("user", "add", name)
	return in.run("key", "create", name)
}

// running is a server that has said its greeting.
type running struct {
	Listen, URL string
	AdminKey    string `json:"admin_key"`
	People      []struct{ Name, Key string }

	t   *testing.T
	cmd *exec.Cmd
}

func (in install) serve(args ...string) running {
	in.t.Helper()
	s := running{t: in.t, cmd: in.command(append([]string{"serve", "--json"}, args...)...)}
	s.cmd.Stderr = in.t.Output()
	greeting := kbtest.Try(s.cmd.StdoutPipe()).OK(in.t)
	kbtest.OK(in.t, s.cmd.Start())
	in.t.Cleanup(s.kill)
	kbtest.OK(in.t, json.NewDecoder(greeting).Decode(&s))
	return s
}

func (s running) kill() {
	_ = s.cmd.Process.Kill()
	_ = s.cmd.Wait()
}

// stop asks the server to end, which it must do cleanly.
func (s running) stop() {
	s.t.Helper()
	kbtest.OK(s.t, errors.Join(s.cmd.Process.Signal(syscall.SIGTERM), s.cmd.Wait()))
}

func (s running) do(route, key string, body any, headers ...string) apptest.Reply {
	s.t.Helper()
	return apptest.Send(s.t, strings.Replace(route, " ", " "+s.URL, 1), key, body, headers...)
}

// post is for callers that expect failures, and may run outside the test's goroutine.
func (s running) post(path, key string, body any) (string, error) {
	reply, err := manyAtOnce.Do(apptest.Request(s.t, "POST "+s.URL+path, key, body))
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err == nil && (reply.StatusCode >= 300 || bytes.Contains(text, []byte(`"isError":true`))) {
		err = fmt.Errorf("%w: %s: %.500s", errRefused, reply.Status, text)
	}
	return string(text), err
}

func (s running) tool(key, name string, arguments object) (string, error) {
	return s.post("/mcp", key, apptest.ToolCall(rand.Int(), name, arguments))
}

var (
	manyAtOnce = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 500}}
	errRefused = errors.New("refused")
)

// require returns the path of a program from a Debian package.
func require(t *testing.T, program, pack string) string {
	t.Helper()
	for _, name := range []string{program, "/usr/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	testenv.Missing(t, program, "install the package "+pack)
	return ""
}
