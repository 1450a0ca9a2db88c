// Package formats turns files into the Markdown that is read and searched.
package formats

import (
	"context"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// The limits on one file, and on the text that it gives.
const (
	MaxFileBytes = 64 << 20
	MaxTextBytes = 10 << 20
)

// Options tune a conversion.
type Options struct {
	// Encoding names the code page of a text that does not say.
	Encoding string
	// CacheDir is where converters may keep compiled code.
	CacheDir string
}

// Converted is a file's text. Title is the file's own, and may be empty.
type Converted struct{ Text, Title string }

func extension(name string) string { return strings.ToLower(path.Ext(name)) }

// Supported reports whether an import takes a file of this name.
func Supported(name string) bool {
	return slices.Contains([]string{".md", ".markdown", ".txt"}, extension(name))
}

// Editable reports whether a file of this name is its own text.
func Editable(name string) bool { return !Binary(name) }

// Binary reports whether a file of this name can never be written as text.
func Binary(name string) bool {
	return slices.Contains([]string{".pdf", ".docx", ".xlsx", ".pptx"}, extension(name))
}

// Text returns a file's text. Valid UTF-8 in an editable file is unchanged.
func Text(_ context.Context, name string, data []byte, _ Options) (Converted, error) {
	if Binary(name) || !utf8.Valid(data) {
		return Converted{}, fault.Invalid.New("%s is not UTF-8 text", name)
	}
	return Converted{Text: string(data)}, nil
}
