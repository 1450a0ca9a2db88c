package db

import (
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// explain gives a code to the failures that a caller can act on.
func explain(err error) error {
	const (
		full = "the server's disk is full, so nothing was changed; free some space and try again"
		away = "the database cannot be reached; try again shortly"
	)
	if lite, ok := errors.AsType[*sqlite.Error](err); ok {
		switch lite.Code() & 0xff {
		case sqlite3.SQLITE_FULL:
			return fault.Unavailable.Wrap(err, full)
		case sqlite3.SQLITE_IOERR:
			return fault.Unavailable.Wrap(err, "the server's disk is full or failing; its operator must look at it")
		case sqlite3.SQLITE_BUSY:
			return fault.Unavailable.Wrap(err, "another process has kept the database locked for a minute; try again")
		}
	}
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch {
		case pg.Code == "53100":
			return fault.Unavailable.Wrap(err, full)
		case strings.HasPrefix(pg.Code, "57P"), strings.HasPrefix(pg.Code, "08"):
			return fault.Unavailable.Wrap(err, away)
		}
	}
	if _, ok := errors.AsType[*pgconn.ConnectError](err); ok {
		return fault.Unavailable.Wrap(err, away)
	}
	return err
}
