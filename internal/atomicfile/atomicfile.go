// Package atomicfile replaces a file so that a crash leaves the old content or the
// new, and never a part.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteIn writes a file under root, making its folders if need be. With durable
// it also waits for the disk.
func WriteIn(root *os.Root, name string, mode fs.FileMode, durable bool, write func(io.Writer) error) error {
	return WriteVia(root, name, filepath.Join(filepath.Dir(name), ".kbmcp-"+rand.Text()), mode, durable, write)
}

// WriteVia is WriteIn by way of a temporary name that nobody else is using. It
// replaces what a crash has left under that name.
func WriteVia(root *os.Root, name, temporary string, mode fs.FileMode, durable bool, write func(io.Writer) error) error {
	if err := root.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	_ = root.Remove(temporary) // There is usually none.
	file, err := root.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if err = write(file); err == nil && durable {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = root.Rename(temporary, name)
	}
	if err != nil {
		_ = root.Remove(temporary) // The first error says more.
	}
	return err
}

// Write durably writes a file that only its owner may read.
func Write(name string, write func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	root, err := os.OpenRoot(filepath.Dir(name))
	if err != nil {
		return err
	}
	defer root.Close()
	return WriteIn(root, filepath.Base(name), 0o600, true, write)
}

// Bytes is the write function for content that is already in memory.
func Bytes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}
