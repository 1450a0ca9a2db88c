package backup

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// An archive is one gzip stream of: the line "kbmcp backup 1"; the header, as a
// line of JSON; for each of the header's tables its rows, each after a byte 1,
// and then a byte 0; and the SHA-256 of all that. A value is a tag, and then a
// varint, or a length and that many bytes.
const (
	magic  = "kbmcp backup "
	format = 1

	maxHeaderBytes = 1 << 20
	// maxValueBytes is well above the largest file that a store accepts.
	maxValueBytes = 256 << 20
)

const (
	tagNull byte = iota
	tagFalse
	tagTrue
	tagInteger
	tagText
	tagBytes
)

type header struct {
	CreatedAt  time.Time `json:"created_at"`
	Migrations []string  `json:"migrations"`
	Tables     []table   `json:"tables"`
}

type table struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"`
}

// encoder leaves it to its buffer to remember a failed write.
type encoder struct {
	out *bufio.Writer
	zip *gzip.Writer
	sum hash.Hash
}

func newEncoder(w io.Writer, h header) (*encoder, error) {
	// Vectors and ciphertext do not shrink, so more effort would gain little.
	zip, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return nil, err
	}
	e := &encoder{zip: zip, sum: sha256.New()}
	e.out = bufio.NewWriterSize(io.MultiWriter(zip, e.sum), 64<<10)
	_, _ = fmt.Fprintf(e.out, "%s%d\n", magic, format)
	return e, json.NewEncoder(e.out).Encode(h)
}

func (e *encoder) row(values []any) error {
	row := append(e.out.AvailableBuffer(), 1)
	for _, value := range values {
		switch value := value.(type) {
		case nil:
			row = append(row, tagNull)
		case bool:
			if row = append(row, tagFalse); value {
				row[len(row)-1] = tagTrue
			}
		case int64:
			row = binary.AppendVarint(append(row, tagInteger), value)
		case string:
			row = append(binary.AppendUvarint(append(row, tagText), uint64(len(value))), value...)
		case []byte:
			row = append(binary.AppendUvarint(append(row, tagBytes), uint64(len(value))), value...)
		default:
			return fmt.Errorf("a backup cannot hold a value of type %T", value)
		}
	}
	_, err := e.out.Write(row)
	return err
}

func (e *encoder) endTable() error { return e.out.WriteByte(0) }

func (e *encoder) close() error {
	if err := e.out.Flush(); err != nil {
		return err
	}
	if _, err := e.zip.Write(e.sum.Sum(nil)); err != nil {
		return err
	}
	return e.zip.Close()
}

// decoder sums the bytes as they are used, and not as they are buffered.
type decoder struct {
	header
	in  *bufio.Reader
	sum hash.Hash
	one [1]byte
}

func damaged(cause error) error {
	return fault.Invalid.Wrap(cause, "the archive is damaged or incomplete, and nothing was restored; copy it again, or use another")
}

func newDecoder(r io.Reader) (*decoder, error) {
	foreign := fault.Invalid.New("this file is not an archive made by kbmcp backup")
	zip, err := gzip.NewReader(r)
	if err != nil {
		return nil, foreign
	}
	d := &decoder{in: bufio.NewReaderSize(zip, maxHeaderBytes), sum: sha256.New()}
	first, err := d.line()
	if err != nil {
		return nil, damaged(err)
	}
	number, ours := strings.CutPrefix(first, magic)
	if version, err := strconv.Atoi(number); !ours || err != nil || version < 1 {
		return nil, foreign
	} else if version > format {
		return nil, fault.Invalid.New("this archive is in format %d, from a newer kbmcp; upgrade kbmcp to restore it", version)
	}
	second, err := d.line()
	if err == nil {
		err = json.Unmarshal([]byte(second), &d.header)
	}
	if err != nil {
		return nil, damaged(err)
	}
	return d, nil
}

func (d *decoder) line() (string, error) {
	line, err := d.in.ReadSlice('\n')
	d.sum.Write(line)
	return strings.TrimSuffix(string(line), "\n"), err
}

// ReadByte makes the decoder a source of varints.
func (d *decoder) ReadByte() (b byte, err error) {
	d.one[0], err = d.in.ReadByte()
	d.sum.Write(d.one[:])
	return d.one[0], err
}

// rows calls visit for each row of the next table.
func (d *decoder) rows(t table, visit func([]any) error) error {
	for {
		if more, err := d.ReadByte(); err != nil {
			return damaged(err)
		} else if more == 0 {
			return nil
		}
		row := make([]any, len(t.Columns))
		for i := range row {
			var err error
			if row[i], err = d.value(); err != nil {
				return damaged(err)
			}
		}
		if err := visit(row); err != nil {
			return err
		}
	}
}

func (d *decoder) value() (any, error) {
	tag, err := d.ReadByte()
	switch {
	case err != nil || tag == tagNull:
		return nil, err
	case tag == tagFalse || tag == tagTrue:
		return tag == tagTrue, nil
	case tag == tagInteger:
		return binary.ReadVarint(d)
	case tag > tagBytes:
		return nil, errors.New("a value of no known type")
	}
	size, err := binary.ReadUvarint(d)
	if err != nil {
		return nil, err
	} else if size > maxValueBytes {
		return nil, errors.New("a value that is too long")
	}
	// Memory is taken as the bytes arrive, since the length may be a lie.
	value, err := io.ReadAll(io.LimitReader(d.in, int64(size)))
	if err == nil && uint64(len(value)) < size {
		err = io.ErrUnexpectedEOF
	}
	d.sum.Write(value)
	if tag == tagText {
		return string(value), err
	}
	return value, err
}

// finish checks the sum, and that nothing follows it.
func (d *decoder) finish() error {
	rest, err := io.ReadAll(io.LimitReader(d.in, sha256.Size+1))
	if err == nil && !bytes.Equal(rest, d.sum.Sum(nil)) {
		err = errors.New("the checksum does not match")
	}
	if err != nil {
		return damaged(err)
	}
	return nil
}
