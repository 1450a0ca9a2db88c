package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/gofrs/flock"
	_ "modernc.org/sqlite" // The driver.
)

// OpenSQLite opens the store in a file, creating it and its folder if need be.
func OpenSQLite(ctx context.Context, file string) (*DB, error) {
	file, err := filepath.Abs(file)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return nil, fmt.Errorf("create the data folder: %w", err)
	}
	// SQLite does not wait for a busy file while it switches to write-ahead
	// logging, so processes that start together take turns here.
	lock := flock.New(file + ".lock")
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return nil, fmt.Errorf("lock %s: %w", file, err)
	}
	defer func() { _ = lock.Close() }()
	if err := createPrivately(file); err != nil {
		return nil, err
	}

	d := &DB{}
	// secure_delete overwrites freed pages, without which a purge would leave
	// the text in the file.
	d.writer, err = sql.Open("sqlite", sqliteSource(file, "immediate",
		"journal_mode(WAL)", "synchronous(FULL)", "secure_delete(ON)", "cache_size(-16000)", "journal_size_limit(16777216)"))
	if err != nil {
		return nil, err
	}
	d.writer.SetMaxOpenConns(1)
	if d.readers, err = sql.Open("sqlite", sqliteSource(file, "deferred", "query_only(ON)")); err != nil {
		return nil, errors.Join(err, d.writer.Close())
	}
	connections := max(8, 2*runtime.GOMAXPROCS(0))
	d.readers.SetMaxOpenConns(connections)
	d.readers.SetMaxIdleConns(connections)

	if err := d.migrate(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", file, err), d.Close())
	}
	return d, nil
}

// createPrivately makes the file readable by its owner alone; SQLite gives its
// other files the same mode. It never opens an existing file, because closing
// one would drop the locks that this process holds on it.
func createPrivately(file string) error {
	created, err := os.OpenFile(file, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return created.Close()
}

func sqliteSource(file, locking string, pragmas ...string) string {
	query := url.Values{
		"_txlock": {locking},
		"_pragma": append([]string{"busy_timeout(60000)", "foreign_keys(ON)", "temp_store(MEMORY)"}, pragmas...),
	}
	path := "/" + strings.TrimPrefix(filepath.ToSlash(file), "/")
	return (&url.URL{Scheme: "file", Path: path, RawQuery: query.Encode()}).String()
}

// Scrub removes the copies of deleted rows that SQLite's write-ahead log still
// holds. PostgreSQL's are left to its vacuum.
func (d *DB) Scrub(ctx context.Context) error {
	if d.postgres {
		return nil
	}
	conn, err := d.writer.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	// Writers wait while the checkpoint does, so it gives way to a long reader
	// such as a backup. A later checkpoint then finishes the job.
	_, err = conn.ExecContext(context.WithoutCancel(ctx),
		`PRAGMA busy_timeout = 2000; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA busy_timeout = 60000`)
	return explain(err)
}
