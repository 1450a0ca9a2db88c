package db_test

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

func TestDialect(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, store *db.DB) {
		names := []string{"B", "a", "a-b", "a/b", "a_b", `q"'?`, "é", "会议"}
		when := time.Date(2030, 1, 2, 3, 4, 5, 6e6, time.UTC)
		err := store.Write(t.Context(), func(s db.Session) error {
			for _, name := range names {
				if err := s.Exec(`INSERT INTO tenants (id, name, created_at) VALUES (?, ?, ?)`, db.NewID(), name, when); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		read := store.Read(t.Context())
		got, err := db.Values[string](read, `SELECT name FROM tenants WHERE name IN (...) ORDER BY name`, names)
		if err != nil || !slices.Equal(got, names) {
			t.Errorf("in byte order: %q, %v", got, err)
		}
		if got, err := db.Values[string](read, `SELECT name FROM tenants WHERE name IN (...)`, []string(nil)); err != nil || len(got) != 0 {
			t.Errorf("an empty list matched %q, %v", got, err)
		}
		if got, err := db.Value[time.Time](read, `SELECT MAX(created_at) FROM tenants`); err != nil || !got.Equal(when) {
			t.Errorf("time %v, %v", got, err)
		}
		if _, err := db.Value[string](read, `SELECT id FROM tenants WHERE name = ?`, "a\x00"); !errors.Is(err, fault.Invalid) {
			t.Errorf("NUL: %v", err)
		}
	})
}

func TestFailedWriteLeavesNothing(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, store *db.DB) {
		stop := errors.New("stop")
		err := store.Write(t.Context(), func(s db.Session) error { return errors.Join(s.SetSetting("a", "1"), stop) })
		if value, _ := store.Read(t.Context()).Setting("a"); !errors.Is(err, stop) || value != "" {
			t.Errorf("value %q after %v", value, err)
		}
	})
}

func TestSnapshotDoesNotMove(t *testing.T) {
	dbtest.Each(t, func(t *testing.T, store *db.DB) {
		err := store.Snapshot(t.Context(), func(s db.Session) error {
			if _, err := s.Setting("a"); err != nil {
				return err
			}
			if err := store.Write(t.Context(), func(w db.Session) error { return w.SetSetting("a", "1") }); err != nil {
				return err
			}
			value, err := s.Setting("a")
			if value != "" {
				t.Error("the snapshot saw a later write")
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}

func TestOpening(t *testing.T) {
	for kind, opener := range map[string]func(*testing.T) func() (*db.DB, error){
		"sqlite": func(t *testing.T) func() (*db.DB, error) {
			file := filepath.Join(t.TempDir(), "odd ?#% name", "kb.db")
			return func() (*db.DB, error) { return db.OpenSQLite(t.Context(), file) }
		},
		"postgresql": func(t *testing.T) func() (*db.DB, error) {
			url := dbtest.PostgresURL(t)
			return func() (*db.DB, error) { return db.OpenPostgres(t.Context(), url) }
		},
	} {
		t.Run(kind, func(t *testing.T) {
			open := opener(t)
			stores := make([]*db.DB, 4)
			var together errgroup.Group
			for i := range stores {
				together.Go(func() (err error) { stores[i], err = open(); return err })
			}
			if err := together.Wait(); err != nil {
				t.Fatal(err)
			}
			for _, store := range stores {
				t.Cleanup(func() { _ = store.Close() })
				if store.ID() == "" || store.ID() != stores[0].ID() {
					t.Errorf("ids %q and %q", store.ID(), stores[0].ID())
				}
			}
			err := stores[0].Write(t.Context(), func(s db.Session) error {
				return s.Exec(`INSERT INTO migrations (name) VALUES ('9999_future.sql')`)
			})
			if err != nil {
				t.Fatal(err)
			}
			if _, err := open(); err == nil || !strings.Contains(err.Error(), "newer kbmcp") {
				t.Errorf("newer data: %v", err)
			}
		})
	}
}
