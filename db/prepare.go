package db

import (
	"context"
	"database/sql"
)

// SQLite would parse a query each time, where pgx keeps it by itself. Queries never
// embed values, so there are only so many to keep.

type statementKey struct {
	pool  *sql.DB
	query string
}

func (s Session) prepare(query string) (statement *sql.Stmt, err error) {
	if s.tx == nil {
		return s.db.keep(s.ctx, statementKey{s.db.readers, query})
	}
	if statement = s.prepared[query]; statement != nil {
		return statement, nil
	}
	key := statementKey{s.pool, query}
	if kept, ok := s.db.prepared.Load(key); ok {
		statement = s.tx.StmtContext(s.ctx, kept.(*sql.Stmt))
	} else if statement, err = s.tx.PrepareContext(s.ctx, s.db.dialect(query)); err != nil {
		return nil, err
	} else {
		// This transaction may hold the pool's only connection. A failure costs only time.
		go func() { _, _ = s.db.keep(context.WithoutCancel(s.ctx), key) }()
	}
	s.prepared[query] = statement
	return statement, nil
}

func (d *DB) keep(ctx context.Context, key statementKey) (*sql.Stmt, error) {
	if statement, ok := d.prepared.Load(key); ok {
		return statement.(*sql.Stmt), nil
	}
	statement, err := key.pool.PrepareContext(ctx, d.dialect(key.query))
	if err != nil {
		return nil, err
	}
	if earlier, raced := d.prepared.LoadOrStore(key, statement); raced {
		return earlier.(*sql.Stmt), statement.Close()
	}
	return statement, nil
}
