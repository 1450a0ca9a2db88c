package db

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/migrations"
)

// migrationLock is "kbmcp" in ASCII: the key of a PostgreSQL advisory lock.
const migrationLock = 0x6b626d6370

// migrate applies what is missing in one transaction, so a crash leaves the
// schema as it was. An up-to-date store is only read, and so opens at once
// even while another process is writing.
func (d *DB) migrate(ctx context.Context) error {
	if err := d.writer.PingContext(ctx); err != nil {
		return err
	}
	if missing, err := missingMigrations(d.Read(ctx)); err != nil || len(missing) > 0 {
		if err := d.Write(ctx, applyMigrations); err != nil {
			return err
		}
	}
	var err error
	d.id, err = d.Read(ctx).Setting("store_id")
	return err
}

func applyMigrations(s Session) error {
	if s.db.postgres {
		if err := s.Exec(`SELECT pg_advisory_xact_lock(?)`, migrationLock); err != nil {
			return err
		}
	}
	if err := s.Exec(`CREATE TABLE IF NOT EXISTS migrations (name TEXT PRIMARY KEY)`); err != nil {
		return err
	}
	missing, err := missingMigrations(s)
	if err != nil {
		return err
	}
	for _, name := range missing {
		script, err := fs.ReadFile(migrations.Files, name)
		if err != nil {
			return err
		}
		if _, err := s.tx.ExecContext(s.ctx, s.db.schemaDialect(string(script))); err != nil {
			return explain(fmt.Errorf("migration %s: %w", name, err))
		}
		if err := s.Exec(`INSERT INTO migrations (name) VALUES (?)`, name); err != nil {
			return err
		}
	}
	return s.Exec(`INSERT INTO settings (name, value) VALUES ('store_id', ?) ON CONFLICT DO NOTHING`, NewID())
}

func missingMigrations(s Session) ([]string, error) {
	known, err := fs.Glob(migrations.Files, "*.sql")
	if err != nil {
		return nil, err
	}
	applied, err := Values[string](s, `SELECT name FROM migrations`)
	if err != nil {
		return nil, err
	}
	for _, name := range applied {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("this data was written by a newer kbmcp (it has the migration %s); upgrade kbmcp to open it", name)
		}
	}
	return slices.DeleteFunc(known, func(name string) bool { return slices.Contains(applied, name) }), nil
}

// schemaDialect makes PostgreSQL order text by bytes, as SQLite does: ranges of
// paths depend on it.
func (d *DB) schemaDialect(script string) string {
	if d.postgres {
		return strings.ReplaceAll(script, " TEXT", ` TEXT COLLATE "C"`)
	}
	return strings.ReplaceAll(script, " BYTEA", " BLOB")
}
