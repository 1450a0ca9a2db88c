package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

// Restore fills an empty store from an archive, in one transaction. The store
// keeps its own identity, so no index of the old one is taken for its own.
func Restore(ctx context.Context, store *db.DB, file string) (Summary, error) {
	archive, err := os.Open(file)
	if err != nil {
		return Summary{}, fault.Invalid.Wrap(err, "the archive cannot be opened")
	}
	defer func() { _ = archive.Close() }()
	// Looked at first to save reading a long archive, and again under the lock.
	if tables, err := store.Read(ctx).Tables(); err != nil {
		return Summary{}, err
	} else if err := requireEmpty(store.Read(ctx), tables); err != nil {
		return Summary{}, err
	}
	summary, err := verify(ctx, archive)
	if err != nil {
		return Summary{}, err
	}
	if _, err := archive.Seek(0, io.SeekStart); err != nil {
		return Summary{}, fault.Invalid.Wrap(err, "the archive is read twice, so it must be a file and not a pipe")
	}
	in, err := newDecoder(archive)
	if err != nil {
		return Summary{}, err
	}
	return summary, store.Write(ctx, func(s db.Session) error {
		return s.Recreate(in.Migrations,
			func(tables []db.Table) error { return requireEmpty(s, tables) },
			func(tables []db.Table) error { return load(s, in, tables) })
	})
}

// verify reads a whole archive, and touches no store.
func verify(ctx context.Context, archive io.Reader) (Summary, error) {
	in, err := newDecoder(archive)
	if err != nil {
		return Summary{}, err
	}
	summary := Summary{CreatedAt: in.CreatedAt}
	for _, t := range in.Tables {
		if err := in.rows(t, func([]any) error { summary.count(t.Name); return ctx.Err() }); err != nil {
			return Summary{}, err
		}
	}
	return summary, in.finish()
}

// requireEmpty lets through only what starting kbmcp leaves in a new store. Any
// change to users or roles would have raised the tenant's access_version.
func requireEmpty(s db.Session, tables []db.Table) error {
	for _, t := range tables {
		query := `SELECT 1 FROM ` + t.Name + ` LIMIT 1`
		switch t.Name {
		case "settings", "assignments", "index_states", "sign_in_links":
			continue
		case "tenants":
			query = `SELECT 1 FROM tenants WHERE name <> 'default' OR access_version > 0 LIMIT 1`
		case "users":
			query = `SELECT 1 FROM users WHERE name <> 'admin' LIMIT 1`
		}
		if found, err := db.Value[int64](s, query); err != nil {
			return err
		} else if found != 0 {
			return fault.Conflict.New("this store is not empty (see its table %s), and nothing was restored; restore into a new data folder or an empty database", t.Name)
		}
	}
	return nil
}

// load takes from the archive no name that the schema does not have.
func load(s db.Session, in *decoder, tables []db.Table) error {
	for _, t := range in.Tables {
		at := slices.IndexFunc(tables, func(own db.Table) bool { return own.Name == t.Name })
		if at < 0 || !slices.Equal(describe(tables[at]).Columns, t.Columns) {
			return damaged(fmt.Errorf("its table %.60q is not one of its schema", t.Name))
		}
		tables = slices.Delete(tables, at, at+1)
		rows := batch{session: s, table: t}
		if err := in.rows(t, rows.add); err != nil {
			return err
		}
		if err := rows.flush(); err != nil {
			return err
		}
	}
	if len(tables) > 0 {
		return damaged(errors.New("it lacks the table " + tables[0].Name))
	}
	return in.finish()
}

// batch inserts many rows with one statement, which saves round trips.
type batch struct {
	session     db.Session
	table       table
	values      []any
	rows, bytes int
}

func (b *batch) add(row []any) error {
	const maxRows, maxBytes = 32, 4 << 20
	for _, value := range row {
		if data, ok := value.([]byte); ok {
			b.bytes += len(data)
		}
	}
	b.values = append(b.values, row...)
	if b.rows++; b.rows < maxRows && b.bytes < maxBytes {
		return nil
	}
	return b.flush()
}

func (b *batch) flush() error {
	if b.rows == 0 {
		return nil
	}
	row := ", (?" + strings.Repeat(", ?", len(b.table.Columns)-1) + ")"
	err := b.session.Exec(`INSERT INTO `+b.table.Name+` (`+b.table.columnList()+`) VALUES`+strings.Repeat(row, b.rows)[1:], b.values...)
	if err != nil {
		return fmt.Errorf("restore %s: %w", b.table.Name, err)
	}
	b.values, b.rows, b.bytes = nil, 0, 0
	return nil
}
