// Package dbtest gives tests empty stores on real SQLite and real PostgreSQL.
package dbtest

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/kbmcp/kbmcp/db"
)

// Main runs a package's tests, and then stops the PostgreSQL server that they
// may have started. Call it from TestMain.
func Main(m *testing.M) {
	code := m.Run()
	if err := stopShared(); err != nil {
		fmt.Fprintln(os.Stderr, "stop PostgreSQL:", err)
		code = 1
	}
	os.Exit(code)
}

// Each runs test on an empty store of each kind.
func Each(t *testing.T, test func(t *testing.T, store *db.DB)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) { t.Parallel(); test(t, SQLite(t)) })
	t.Run("postgresql", func(t *testing.T) { t.Parallel(); test(t, Postgres(t)) })
}

// SQLite returns an empty store in a temporary folder.
func SQLite(tb testing.TB) *db.DB {
	tb.Helper()
	store, err := db.OpenSQLite(tb.Context(), filepath.Join(tb.TempDir(), "kb.db"))
	return closeLater(tb, store, err)
}

// Postgres returns an empty store in a new database.
func Postgres(tb testing.TB) *db.DB {
	tb.Helper()
	store, err := db.OpenPostgres(tb.Context(), PostgresURL(tb))
	return closeLater(tb, store, err)
}

func closeLater(tb testing.TB, store *db.DB, err error) *db.DB {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := store.Close(); err != nil {
			tb.Error(err)
		}
	})
	return store
}
