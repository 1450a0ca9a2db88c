package office

import (
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats/draft"
)

const (
	maxElements = 3_000_000
	maxDepth    = 200
	// Not all text in the XML is shown: there are formulas and indentation too.
	maxTextBytes = 4 * draft.MaxBytes
	// What is looked up by name comes early among its siblings. Looking no
	// further keeps a style from costing its whole length at each use.
	maxLookup = 128
)

// element is XML known by local names, so that the strict and transitional
// namespaces read alike. Its methods take nil for an element that is absent.
type element struct {
	name     string
	attrs    []xml.Attr
	children []*element
	text     []byte
}

// scan passes the tokens of a part to visit, within the limits.
func (a *archive) scan(part string, visit func(xml.Token)) error {
	file := a.parts[partKey(part)]
	if a.unpacked += file.UncompressedSize64; a.unpacked > maxUnpackedBytes {
		return unpacksTooFar()
	}
	reader, err := file.Open()
	if err != nil {
		return draft.Damaged(err)
	}
	defer reader.Close()
	decoder := xml.NewDecoder(bufio.NewReader(transform.NewReader(reader, unicode.BOMOverride(transform.Nop))))
	decoder.CharsetReader = charsetReader
	for depth := 0; a.ctx.Err() == nil; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return draft.Damaged(fmt.Errorf("%s: %w", part, err))
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			// Attributes take memory too.
			a.elements += 1 + len(token.Attr)/4
		case xml.EndElement:
			depth--
		case xml.CharData:
			a.textBytes += len(token)
		}
		if a.textBytes > maxTextBytes {
			return draft.TooLong()
		}
		if a.elements > maxElements || depth > maxDepth {
			return fault.TooLarge.New("the file has more than %d XML elements or %d levels of them; split it", maxElements, maxDepth)
		}
		visit(token)
	}
	return a.ctx.Err()
}

func charsetReader(name string, input io.Reader) (io.Reader, error) {
	enc, err := htmlindex.Get(name)
	if err != nil {
		return nil, err
	}
	// The byte-order mark has had UTF-16 converted already.
	if canonical, _ := htmlindex.Name(enc); canonical == "utf-16le" || canonical == "utf-16be" {
		return input, nil
	}
	return enc.NewDecoder().Reader(input), nil
}

// tree reads a part and returns its root.
func (a *archive) tree(part string) (*element, error) {
	stack := []*element{{}}
	err := a.scan(part, func(token xml.Token) {
		top := stack[len(stack)-1]
		switch token := token.(type) {
		case xml.StartElement:
			child := &element{name: token.Name.Local, attrs: token.Attr}
			top.children = append(top.children, child)
			stack = append(stack, child)
		case xml.EndElement:
			// An object may be stored twice over, for new and old readers.
			if top.name == "AlternateContent" && len(top.children) > 1 {
				top.children = top.children[:1]
			}
			stack = stack[:len(stack)-1]
		case xml.CharData:
			top.text = append(top.text, token...)
		}
	})
	if err != nil || len(stack[0].children) == 0 {
		return nil, err
	}
	return stack[0].children[0], nil
}

// child follows a path of names, taking the first match at each step.
func (e *element) child(names ...string) *element {
	if e == nil || len(names) == 0 {
		return e
	}
	for _, child := range e.children[:min(len(e.children), maxLookup)] {
		if child.name == names[0] {
			return child.child(names[1:]...)
		}
	}
	return nil
}

// each yields the outermost descendants of a name.
func (e *element) each(name string) iter.Seq[*element] {
	return func(yield func(*element) bool) { e.walk(name, yield) }
}

func (e *element) walk(name string, yield func(*element) bool) bool {
	if e == nil {
		return true
	}
	for _, child := range e.children {
		if child.name == name && !yield(child) || child.name != name && !child.walk(name, yield) {
			return false
		}
	}
	return true
}

func (e *element) content() string {
	if e == nil {
		return ""
	}
	return string(e.text)
}

func (e *element) attr(name string) string {
	if e != nil {
		for _, attr := range e.attrs {
			if attr.Name.Local == name {
				return attr.Value
			}
		}
	}
	return ""
}

// relationID is the id that has a namespace; a slide has a plain one as well.
func (e *element) relationID() string {
	if e != nil {
		for _, attr := range e.attrs {
			if attr.Name.Local == "id" && attr.Name.Space != "" {
				return attr.Value
			}
		}
	}
	return ""
}

// number returns an attribute as a number, or otherwise.
func (e *element) number(name string, otherwise int) int {
	if n, err := strconv.Atoi(e.attr(name)); err == nil {
		return n
	}
	return otherwise
}
