package embed

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	defaultRepository = "sentence-transformers/all-MiniLM-L6-v2"
	defaultRevision   = "1110a243fdf4706b3f48f1d95db1a4f5529b4d41"

	// A download is given up when stallBytes take longer than stallTime.
	stallBytes = 256 << 10
	stallTime  = time.Minute
)

// artifact is a file to download.
type artifact struct {
	name   string
	size   int64
	sha256 string
}

func defaultArtifacts() []artifact {
	return []artifact{
		{"vocab.txt", 231508, "07eced375cec144d27c900241f3e339478dec958f92fddbc551f295c992038a3"},
		{"model.safetensors", 90868376, "53aa51172d142c89d9012cce15ae4d6cc0ca6895895114379cacb4fab128d9db"},
	}
}

// defaultSettings is the rest of the folder: too little to be worth fetching.
func defaultSettings() map[string]string {
	return map[string]string{
		"sentence_bert_config.json": `{"max_seq_length": 256}`,
		"config.json": `{"model_type": "bert", "vocab_size": 30522, "hidden_size": 384, "intermediate_size": 1536,
 "num_hidden_layers": 6, "num_attention_heads": 12, "max_position_embeddings": 512}`,
	}
}

func (s Source) downloadDir() string { return filepath.Join(s.CacheDir, path.Base(defaultRepository)) }

// Download puts the default model under CacheDir, from HF_ENDPOINT or else from
// Hugging Face. It keeps files that are already right, and resumes one that was
// cut short. Of several processes, one downloads and the others wait for it.
func (s Source) Download(ctx context.Context) error {
	if slices.Contains([]string{"1", "on", "yes", "true"}, strings.ToLower(os.Getenv("HF_HUB_OFFLINE"))) {
		return ErrOffline
	}
	if s.CacheDir == "" {
		return fault.Invalid.New("there is no folder to download the embedding model to; set KB_DATA_DIR")
	}
	endpoint := strings.TrimRight(cmp.Or(os.Getenv("HF_ENDPOINT"), "https://huggingface.co"), "/")
	err := install(ctx, endpoint+"/"+defaultRepository+"/resolve/"+defaultRevision, s.downloadDir(), defaultArtifacts())
	if err != nil {
		return fault.Unavailable.Wrap(err, "the embedding model could not be downloaded; check the network and HF_ENDPOINT, or set KB_MODEL_DIR")
	}
	return nil
}

func install(ctx context.Context, baseURL, dir string, artifacts []artifact) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(dir, ".lock"))
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
		return err
	}
	defer lock.Close()
	for _, a := range artifacts {
		if err := a.install(ctx, baseURL+"/"+a.name, filepath.Join(dir, a.name)); err != nil {
			return fmt.Errorf("%s: %w", a.name, err)
		}
	}
	// Open looks for these, so they come last.
	for name, text := range defaultSettings() {
		target := filepath.Join(dir, name)
		if err := os.WriteFile(target+".part", []byte(text+"\n"), 0o600); err != nil {
			return err
		}
		if err := os.Rename(target+".part", target); err != nil {
			return err
		}
	}
	return nil
}

// install gives the file its real name only once its checksum is right.
func (a artifact) install(ctx context.Context, url, target string) error {
	if a.isAt(target) {
		return nil
	}
	part := target + ".part"
	file, err := os.OpenFile(part, os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(a.complete(ctx, url, file), file.Sync(), file.Close()); err != nil {
		return err
	}
	if !a.isAt(part) {
		return errors.Join(errors.New("the checksum is wrong"), os.Remove(part))
	}
	return os.Rename(part, target)
}

// complete fetches whatever the file still lacks.
func (a artifact) complete(ctx context.Context, url string, file *os.File) error {
	have, err := file.Seek(0, io.SeekEnd)
	if err != nil || have >= a.size {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(stallTime, func() { cancel(errors.New("the download stalled")) })
	defer watchdog.Stop()

	response, err := getFrom(ctx, url, have)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusPartialContent:
	case http.StatusOK: // The server sends it all again.
		have, err = file.Seek(0, io.SeekStart)
	default:
		return fmt.Errorf("the server answered %s", response.Status)
	}
	for err == nil && have < a.size {
		var n int64
		n, err = io.CopyN(file, response.Body, min(stallBytes, a.size-have))
		have += n
		watchdog.Reset(stallTime)
	}
	if err != nil {
		return fmt.Errorf("cut short at %d of %d bytes: %w", have, a.size, err)
	}
	return nil
}

func getFrom(ctx context.Context, url string, offset int64) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	if offset > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", offset))
	}
	return http.DefaultClient.Do(request)
}

func (a artifact) isAt(name string) bool {
	file, err := os.Open(name)
	if err != nil {
		return false
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return err == nil && hex.EncodeToString(hash.Sum(nil)) == a.sha256
}
