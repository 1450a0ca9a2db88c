package embed

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/kbmcp/kbmcp/internal/bert"
	"github.com/kbmcp/kbmcp/internal/fault"
)

var (
	// ErrNoModel means that no model is configured, and that the default one
	// is not on this machine. Download mends that.
	ErrNoModel = fault.Unavailable.New("there is no embedding model here yet; let the server download one, or set KB_MODEL_DIR or KB_EMBED_URL")

	// ErrOffline means that a download is needed and is not allowed.
	ErrOffline = fault.Unavailable.New("HF_HUB_OFFLINE forbids downloading the embedding model; unset it, or set KB_MODEL_DIR or KB_EMBED_URL")
)

// Source says where the model comes from.
type Source struct {
	// ModelDir is a sentence-transformers folder.
	ModelDir string
	// CacheDir is where Download puts the default model.
	CacheDir string
	// URL is the base of an OpenAI-compatible API, Model a model that it
	// serves, and APIKey its bearer token, if it wants one.
	URL, Model, APIKey string
	// Exact runs the built-in encoder in float32 instead of eight bits. It is
	// slower, and its vectors compare with the others under the same ID.
	Exact bool
}

// Open returns the first there is of the remote model, the one in ModelDir, and
// the default one in the Hugging Face cache or under CacheDir. It never
// downloads. It asks a remote model for one vector, to learn their length.
func (s Source) Open(ctx context.Context) (Embedder, error) {
	options := bert.Options{Exact: s.Exact}
	switch {
	case s.URL != "":
		return openRemote(ctx, s, patiently())
	case s.ModelDir != "":
		return openLocal(s.ModelDir, options)
	}
	dirs := hubSnapshots()
	if s.CacheDir != "" {
		dirs = append(dirs, s.downloadDir())
	}
	for _, dir := range dirs {
		if !isComplete(dir) {
			continue
		}
		// A damaged copy counts as none, so that Download is tried and replaces it.
		if embedder, err := openLocal(dir, options); err == nil {
			return embedder, nil
		}
	}
	return nil, ErrNoModel
}

// isComplete guards against a partial copy, which might load with other
// settings than the model's own.
func isComplete(dir string) bool {
	for name := range defaultSettings() {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			return false
		}
	}
	return true
}

// hubSnapshots lists where huggingface_hub would keep the default model: at
// the pinned revision, then at the one that it last saw as main.
func hubSnapshots() []string {
	home, _ := os.UserHomeDir()
	hub := cmp.Or(os.Getenv("HF_HUB_CACHE"), os.Getenv("HUGGINGFACE_HUB_CACHE"),
		under(os.Getenv("HF_HOME"), "hub"),
		under(cmp.Or(os.Getenv("XDG_CACHE_HOME"), under(home, ".cache")), "huggingface/hub"))
	if hub == "" {
		return nil
	}
	if rest, ok := strings.CutPrefix(hub, "~/"); ok {
		hub = filepath.Join(home, rest)
	}
	repository := filepath.Join(hub, "models--"+strings.ReplaceAll(defaultRepository, "/", "--"))
	dirs := []string{filepath.Join(repository, "snapshots", defaultRevision)}
	if revision, err := os.ReadFile(filepath.Join(repository, "refs", "main")); err == nil {
		dirs = append(dirs, filepath.Join(repository, "snapshots", strings.TrimSpace(string(revision))))
	}
	return dirs
}

// under joins a path to a folder that may be unset.
func under(dir, path string) string {
	if dir == "" {
		return ""
	}
	return filepath.Join(dir, path)
}
