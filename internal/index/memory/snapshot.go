package memory

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// abandonedAfter is the age at which a half-written snapshot is taken to have
// outlived its writer.
const abandonedAfter = time.Hour

// snapshot is the path of the file that holds a tenant's view, or empty for none.
type snapshot string

func snapshotOf(dir, tenant string) snapshot {
	if dir == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(tenant))
	return snapshot(filepath.Join(dir, fmt.Sprintf("%x.index", sum[:16])))
}

// load returns the saved view, or an empty one: SQL has it all anyway.
func (s snapshot) load() *view {
	if s == "" {
		return &view{}
	}
	v, err := s.read()
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			slog.Warn("ignoring an index snapshot; the index will be rebuilt", "file", string(s), "error", err)
		}
		return &view{}
	}
	return v
}

func (s snapshot) read() (*view, error) {
	file, err := os.Open(string(s))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	v := &view{}
	c := &codec{in: bufio.NewReader(file), left: info.Size(), sum: crc32.New(crc32.MakeTable(crc32.Castagnoli))}
	c.view(v)
	return v, c.err
}

// save replaces the file in one step. It does not sync: the checksums catch
// what a power cut leaves behind.
func (s snapshot) save(v *view) error {
	dir, name := filepath.Split(string(s))
	if err := os.MkdirAll(filepath.Clean(dir), 0o700); err != nil {
		return err
	}
	s.sweep()
	file, err := os.CreateTemp(dir, name+".*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err := errors.Join(write(file, v), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), string(s))
}

func write(file io.Writer, v *view) error {
	out := bufio.NewWriter(file)
	c := &codec{out: out, sum: crc32.New(crc32.MakeTable(crc32.Castagnoli))}
	c.view(v)
	if c.err != nil {
		return c.err
	}
	return out.Flush()
}

// sweep removes what crashed writers left. What it cannot remove does no harm.
func (s snapshot) sweep() {
	dir, name := filepath.Split(string(s))
	entries, _ := os.ReadDir(filepath.Clean(dir))
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), name+".") {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

func (s snapshot) remove() error {
	if s == "" {
		return nil
	}
	s.sweep()
	if err := os.Remove(string(s)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
