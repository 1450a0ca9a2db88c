// Package backup writes a whole store to one archive, and restores it into
// either database. It asks the database for its tables, and copies values as
// they are stored, so it needs no key and what is encrypted stays so.
package backup

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
)

// Summary says what an archive holds.
type Summary struct {
	CreatedAt time.Time `json:"created_at"`
	Tenants   int64     `json:"tenants"`
	Users     int64     `json:"users"`
	// Documents includes deleted ones that can still be restored.
	Documents int64 `json:"documents"`
	Versions  int64 `json:"versions"`
	Passages  int64 `json:"passages"`
	Chats     int64 `json:"chats"`
	// Rows is the number in all tables together.
	Rows int64 `json:"rows"`
}

func (s *Summary) count(table string) {
	s.Rows++
	switch table {
	case "tenants":
		s.Tenants++
	case "users":
		s.Users++
	case "documents":
		s.Documents++
	case "versions":
		s.Versions++
	case "passages":
		s.Passages++
	case "chats":
		s.Chats++
	}
}

// Write streams an archive of the store as it is at one moment. Others may go on
// writing meanwhile.
func Write(ctx context.Context, store *db.DB, w io.Writer) (Summary, error) {
	summary := Summary{CreatedAt: time.Now().UTC().Truncate(time.Second)}
	err := store.Snapshot(ctx, func(s db.Session) error {
		tables, err := s.Tables()
		if err != nil {
			return err
		}
		h := header{CreatedAt: summary.CreatedAt}
		if h.Migrations, err = s.Migrations(); err != nil {
			return err
		}
		for _, t := range tables {
			h.Tables = append(h.Tables, describe(t))
		}
		out, err := newEncoder(w, h)
		if err != nil {
			return err
		}
		for _, t := range tables {
			if err := writeTable(s, out, t, &summary); err != nil {
				return fmt.Errorf("back up %s: %w", t.Name, err)
			}
		}
		return out.close()
	})
	return summary, err
}

func describe(t db.Table) table {
	described := table{Name: t.Name}
	for _, column := range t.Columns {
		described.Columns = append(described.Columns, column.Name)
	}
	return described
}

func (t table) columnList() string { return `"` + strings.Join(t.Columns, `", "`) + `"` }

func writeTable(s db.Session, out *encoder, t db.Table, summary *Summary) error {
	fields := func(row *[]any) []any {
		*row = make([]any, len(t.Columns))
		pointers := make([]any, len(t.Columns))
		for i := range pointers {
			pointers[i] = &(*row)[i]
		}
		return pointers
	}
	err := db.Each(s, fields, func(row []any) error {
		for i, column := range t.Columns {
			// SQLite keeps a truth as a number, which PostgreSQL would refuse.
			if number, ok := row[i].(int64); ok && column.Type == "BOOLEAN" {
				row[i] = number != 0
			}
		}
		summary.count(t.Name)
		return out.row(row)
	}, `SELECT `+describe(t).columnList()+` FROM `+t.Name)
	if err != nil {
		return err
	}
	return out.endTable()
}
