// Package db opens SQLite or PostgreSQL, brings the schema up to date, and runs
// SQL that is written once for both. See [Session] for that dialect.
package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"

	"github.com/google/uuid"
)

// DB is an open store. It is safe for concurrent use, also by other processes.
type DB struct {
	// SQLite gets one connection for writing, so that writers in this process
	// queue here instead of polling a file lock. On PostgreSQL the two are one.
	readers, writer *sql.DB
	postgres        bool
	id              string

	translated sync.Map // query → its text in this database's dialect
	prepared   sync.Map // statementKey → *sql.Stmt, SQLite only
}

// ID identifies this store among all others.
func (d *DB) ID() string { return d.id }

// Kind is "sqlite" or "postgresql".
func (d *DB) Kind() string {
	if d.postgres {
		return "postgresql"
	}
	return "sqlite"
}

// Close releases the connections.
func (d *DB) Close() error {
	return errors.Join(d.readers.Close(), d.writer.Close())
}

// Read returns a session in which each query sees the latest commit.
func (d *DB) Read(ctx context.Context) Session {
	return Session{ctx: ctx, db: d}
}

// Snapshot runs read against one unchanging state of the store.
func (d *DB) Snapshot(ctx context.Context, read func(Session) error) error {
	options := &sql.TxOptions{ReadOnly: true}
	if d.postgres {
		options.Isolation = sql.LevelRepeatableRead
	}
	return d.transact(ctx, d.readers, options, read)
}

// Write runs write in a transaction, which is durable once Write returns nil.
// Inside it, use no other session: waiting for a second connection can deadlock.
func (d *DB) Write(ctx context.Context, write func(Session) error) error {
	return d.transact(ctx, d.writer, nil, write)
}

func (d *DB) transact(ctx context.Context, pool *sql.DB, options *sql.TxOptions, run func(Session) error) error {
	tx, err := pool.BeginTx(ctx, options)
	if err != nil {
		return explain(fmt.Errorf("begin: %w", err))
	}
	defer func() { _ = tx.Rollback() }()
	if err := run(Session{ctx: ctx, db: d, pool: pool, tx: tx, prepared: map[string]*sql.Stmt{}}); err != nil {
		return err
	}
	return explain(tx.Commit())
}

// NewID returns a UUID that sorts after those made before it.
func NewID() string { return uuid.Must(uuid.NewV7()).String() }

// Setting returns a fact about the whole store, or "" when it is not set.
func (s Session) Setting(name string) (string, error) {
	return Value[string](s, `SELECT value FROM settings WHERE name = ?`, name)
}

// SetSetting stores a fact about the whole store.
func (s Session) SetSetting(name, value string) error {
	return s.Exec(`INSERT INTO settings (name, value) VALUES (?, ?)
		ON CONFLICT (name) DO UPDATE SET value = excluded.value`, name, value)
}
