package embed

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/testenv"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// TestMain lets the test binary act as a second process that downloads.
func TestMain(m *testing.M) {
	if dir := os.Getenv("TEST_DOWNLOAD_TO"); dir != "" {
		if err := (Source{CacheDir: dir}).Download(context.Background()); err != nil {
			panic(err)
		}
		return
	}
	m.Run()
}

func TestTwoProcessesDownloadOnce(t *testing.T) {
	model, source := testenv.ModelDir(t), Source{CacheDir: t.TempDir()}
	var fetched atomic.Int32
	storage := serve(t, func(w http.ResponseWriter, r *http.Request) {
		fetched.Add(1)
		http.ServeFile(w, r, filepath.Join(model, r.URL.Path))
	})
	t.Setenv("HF_ENDPOINT", serve(t, func(w http.ResponseWriter, r *http.Request) {
		if path.Dir(r.URL.Path) != "/sentence-transformers/all-MiniLM-L6-v2/resolve/"+defaultRevision {
			t.Errorf("asked for %s", r.URL)
		}
		http.Redirect(w, r, storage+"/"+path.Base(r.URL.Path), http.StatusFound)
	})+"/")
	t.Setenv("HF_HUB_CACHE", t.TempDir())
	t.Setenv("HF_HUB_OFFLINE", "1")
	if err := source.Download(t.Context()); !errors.Is(err, ErrOffline) {
		t.Fatalf("offline: %v", err)
	}
	t.Setenv("HF_HUB_OFFLINE", "0")
	if _, err := source.Open(t.Context()); !errors.Is(err, ErrNoModel) || fetched.Load() != 0 {
		t.Fatalf("before the download: %v, after %d requests", err, fetched.Load())
	}

	child := exec.CommandContext(t.Context(), must(os.Executable()))
	child.Env, child.Stderr = append(os.Environ(), "TEST_DOWNLOAD_TO="+source.CacheDir), os.Stderr
	check(t, child.Start())
	check(t, errors.Join(source.Download(t.Context()), child.Wait()))
	if fetched.Load() != 2 {
		t.Errorf("%d requests for two files", fetched.Load())
	}
	if got, want := must(source.Open(t.Context())).ID(), must(OpenDir(model)).ID(); got != want {
		t.Errorf("the download is %s, and the published folder %s", got, want)
	}

	check(t, os.Truncate(filepath.Join(source.downloadDir(), "vocab.txt"), 10))
	if _, err := source.Open(t.Context()); !errors.Is(err, ErrNoModel) {
		t.Fatalf("a damaged copy: %v", err)
	}
	check(t, source.Download(t.Context()))
	if _, err := source.Open(t.Context()); err != nil || fetched.Load() != 3 {
		t.Errorf("after mending one file: %v, with %d requests in all", err, fetched.Load())
	}
}

func TestAFailedDownloadInstallsNothingAndIsMended(t *testing.T) {
	content := bytes.Repeat([]byte("weights "), 100_000)
	artifacts := []artifact{{"model.safetensors", int64(len(content)), fmt.Sprintf("%x", sha256.Sum256(content))}}
	for name, c := range map[string]struct {
		status     int
		first      []byte
		want, from string
		noRanges   bool
	}{
		"cut short":            {200, content[:300_000], "cut short", "bytes=300000-", false},
		"cut short, no ranges": {200, content[:300_000], "cut short", "bytes=300000-", true},
		"corrupt":              {200, bytes.ToUpper(content), "checksum", "", false},
		"missing":              {404, []byte("no such file"), "404", "", false},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			err := install(t.Context(), serve(t, func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(c.status)
				_, _ = w.Write(c.first)
			}), dir, artifacts)
			if err == nil || !strings.Contains(err.Error(), c.want) {
				t.Fatalf("got %v, want %q", err, c.want)
			}
			if _, err := os.Stat(filepath.Join(dir, "model.safetensors")); err == nil || isComplete(dir) {
				t.Fatal("a bad file was installed")
			}
			check(t, install(t.Context(), serve(t, func(w http.ResponseWriter, r *http.Request) {
				if got := r.Header.Get("Range"); got != c.from {
					t.Errorf("resumed from %q, want %q", got, c.from)
				}
				if c.noRanges {
					r.Header.Del("Range")
				}
				http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
			}), dir, artifacts))
			if !slices.Equal(must(os.ReadFile(filepath.Join(dir, "model.safetensors"))), content) {
				t.Error("the second try installed other bytes")
			}
		})
	}
}

func TestTheHuggingFaceCacheIsFound(t *testing.T) {
	home := t.TempDir()
	repository := filepath.Join(home, "hub", "models--sentence-transformers--all-MiniLM-L6-v2")
	t.Setenv("HF_HUB_CACHE", "")
	t.Setenv("HUGGINGFACE_HUB_CACHE", "")
	t.Setenv("HF_HOME", home)
	pinned := filepath.Join(repository, "snapshots", defaultRevision)
	linkModel(t, pinned)
	want := must(Source{}.Open(t.Context())).ID()

	if _, err := (Source{ModelDir: home}).Open(t.Context()); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), "config.json") {
		t.Errorf("a wrong ModelDir must be reported, not replaced by the cache: %v", err)
	}
	check(t, os.Remove(filepath.Join(pinned, "sentence_bert_config.json")))
	if _, err := (Source{}).Open(t.Context()); !errors.Is(err, ErrNoModel) {
		t.Errorf("a partial snapshot: %v", err)
	}
	linkModel(t, filepath.Join(repository, "snapshots", "abc"))
	check(t, os.Mkdir(filepath.Join(repository, "refs"), 0o700))
	check(t, os.WriteFile(filepath.Join(repository, "refs", "main"), []byte("abc"), 0o600))
	if got := must(Source{}.Open(t.Context())).ID(); got != want {
		t.Errorf("main is %s, want %s", got, want)
	}
}
