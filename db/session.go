package db

import (
	"context"
	"database/sql"
	"errors"
)

// Session runs SQL for one request, inside a transaction or not.
//
// Queries take "?" for an argument, and "IN (...)" for a []string or []int64 of
// any length. A time.Time is stored as milliseconds, and the zero time as 0.
type Session struct {
	ctx      context.Context
	db       *DB
	pool     *sql.DB
	tx       *sql.Tx
	prepared map[string]*sql.Stmt
}

// Exec runs a statement inside [DB.Write].
func (s Session) Exec(query string, args ...any) error {
	_, err := s.Change(query, args...)
	return err
}

// Change is Exec, and returns the number of rows that it touched.
func (s Session) Change(query string, args ...any) (int64, error) {
	if s.tx == nil {
		return 0, errors.New("db: a write outside a transaction")
	}
	args, err := s.db.arguments(args)
	if err != nil {
		return 0, err
	}
	var result sql.Result
	if s.db.postgres {
		result, err = s.tx.ExecContext(s.ctx, s.db.dialect(query), args...)
	} else {
		var statement *sql.Stmt
		if statement, err = s.prepare(query); err == nil {
			// A statement is short, and watching the context costs the driver a
			// goroutine each time. The transaction still ends with the context.
			result, err = statement.ExecContext(context.WithoutCancel(s.ctx), args...)
		}
	}
	if err != nil {
		return 0, explain(err)
	}
	return result.RowsAffected()
}

func (s Session) query(query string, args []any) (*sql.Rows, error) {
	args, err := s.db.arguments(args)
	if err != nil {
		return nil, err
	}
	switch {
	case s.db.postgres && s.tx != nil:
		return s.tx.QueryContext(s.ctx, s.db.dialect(query), args...)
	case s.db.postgres:
		return s.db.readers.QueryContext(s.ctx, s.db.dialect(query), args...)
	}
	statement, err := s.prepare(query)
	if err != nil {
		return nil, err
	}
	return statement.QueryContext(s.ctx, args...)
}

// Each calls visit for every row. fields points at where the columns go. While
// it runs, the session cannot be used for anything else.
func Each[T any](s Session, fields func(*T) []any, visit func(T) error, query string, args ...any) error {
	rows, err := s.query(query, args)
	if err != nil {
		return explain(err)
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var row T
		if err := rows.Scan(destinations(fields(&row))...); err != nil {
			return explain(err)
		}
		if err := visit(row); err != nil {
			return err
		}
	}
	return explain(rows.Err())
}

// All returns every row.
func All[T any](s Session, fields func(*T) []any, query string, args ...any) ([]T, error) {
	all := []T{}
	err := Each(s, fields, func(row T) error { all = append(all, row); return nil }, query, args...)
	return all, err
}

// One returns the first row, and whether there was one.
func One[T any](s Session, fields func(*T) []any, query string, args ...any) (row T, found bool, err error) {
	all, err := All(s, fields, query, args...)
	if err != nil || len(all) == 0 {
		return row, false, err
	}
	return all[0], true, nil
}

// Values returns a query's one column.
func Values[T any](s Session, query string, args ...any) ([]T, error) {
	return All(s, itself[T], query, args...)
}

// Value returns a query's one value, or the zero value when there is no row.
func Value[T any](s Session, query string, args ...any) (T, error) {
	value, _, err := One(s, itself[T], query, args...)
	return value, err
}

func itself[T any](value *T) []any { return []any{value} }
