package db

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/migrations"
)

// Table is a table as the database itself describes it.
type Table struct {
	Name    string
	Columns []Column
}

// Column is a column of a [Table].
type Column struct {
	Name string
	// Type is TEXT, BIGINT, BOOLEAN or BYTEA, on either database.
	Type string
}

// The first query gives each table's columns, and the second what it refers to.
const (
	sqliteColumns = `SELECT t.name, c.name, replace(upper(c.type), 'BLOB', 'BYTEA') FROM sqlite_schema t, pragma_table_info(t.name) c
		WHERE t.type = 'table' AND substr(t.name, 1, 7) <> 'sqlite_' ORDER BY t.name, c.cid`
	sqliteParents = `SELECT t.name, k."table" FROM sqlite_schema t, pragma_foreign_key_list(t.name) k WHERE t.type = 'table'`

	postgresColumns = `SELECT t.relname, c.attname, upper(format_type(c.atttypid, NULL)) FROM pg_class t JOIN pg_attribute c ON c.attrelid = t.oid
		JOIN pg_namespace n ON n.oid = t.relnamespace
		WHERE n.nspname = current_schema() AND t.relkind = 'r' AND c.attnum > 0 AND NOT c.attisdropped ORDER BY t.relname, c.attnum`
	postgresParents = `SELECT t.relname, p.relname FROM pg_constraint k JOIN pg_class t ON t.oid = k.conrelid JOIN pg_class p ON p.oid = k.confrelid
		JOIN pg_namespace n ON n.oid = t.relnamespace WHERE n.nspname = current_schema() AND k.contype = 'f'`
)

// Tables returns the tables that the migrations made, each after those that it
// refers to. Another program's tables in the same database are left out.
func (s Session) Tables() ([]Table, error) {
	columnsQuery, parentsQuery := sqliteColumns, sqliteParents
	if s.db.postgres {
		columnsQuery, parentsQuery = postgresColumns, postgresParents
	}
	columns, parents := map[string][]Column{}, map[string][]string{}
	err := Each(s, func(r *[3]string) []any { return []any{&r[0], &r[1], &r[2]} }, func(r [3]string) error {
		columns[r[0]] = append(columns[r[0]], Column{Name: r[1], Type: r[2]})
		return nil
	}, columnsQuery)
	if err != nil {
		return nil, err
	}
	err = Each(s, func(r *[2]string) []any { return []any{&r[0], &r[1]} }, func(r [2]string) error {
		parents[r[0]] = append(parents[r[0]], r[1])
		return nil
	}, parentsQuery)
	if err != nil {
		return nil, err
	}
	var tables []Table
	var add func(name string)
	add = func(name string) {
		if own, waiting := columns[name]; waiting {
			delete(columns, name)
			for _, parent := range parents[name] {
				add(parent)
			}
			tables = append(tables, Table{Name: name, Columns: own})
		}
	}
	names, err := tableNames()
	for _, name := range names {
		add(name)
	}
	return tables, err
}

// tableNames returns every name that a migration has given to a table.
func tableNames() ([]string, error) {
	files, err := fs.Glob(migrations.Files, "*.sql")
	if err != nil {
		return nil, err
	}
	var names []string
	for _, file := range files {
		script, err := fs.ReadFile(migrations.Files, file)
		if err != nil {
			return nil, err
		}
		words := strings.Fields(strings.NewReplacer("(", " ", ";", " ").Replace(string(script)))
		for i := 1; i < len(words); i++ {
			if slices.Contains([]string{"TABLE", "EXISTS", "TO"}, words[i-1]) {
				names = append(names, words[i])
			}
		}
	}
	return names, nil
}

// Migrations returns the names of those that have been applied, in order.
func (s Session) Migrations() ([]string, error) {
	return Values[string](s, `SELECT name FROM migrations ORDER BY name`)
}

// Recreate replaces all that is in the store, inside [DB.Write]. It keeps other
// writers out and calls check; makes the empty tables of an earlier schema, which
// is given by its migrations; calls fill; and applies the later migrations, as an
// upgrade would. The store keeps its identity.
func (s Session) Recreate(schema []string, check, fill func([]Table) error) error {
	known, err := s.Migrations()
	if err != nil {
		return err
	}
	for _, name := range schema {
		if !slices.Contains(known, name) {
			return fault.Invalid.New("this data was written by a newer kbmcp (it has the migration %.60q); upgrade kbmcp to read it", name)
		}
	}
	if err := s.dropTables(check); err != nil {
		return err
	}
	for _, name := range schema {
		script, err := fs.ReadFile(migrations.Files, name)
		if err != nil {
			return err
		}
		if _, err := s.tx.ExecContext(s.ctx, s.db.schemaDialect(string(script))); err != nil {
			return explain(fmt.Errorf("migration %s: %w", name, err))
		}
	}
	if err := s.Exec(`DELETE FROM migrations WHERE name NOT IN (...)`, schema); err != nil {
		return err
	}
	tables, err := s.Tables()
	if err != nil {
		return err
	}
	if err := fill(tables); err != nil {
		return err
	}
	if err := applyMigrations(s); err != nil {
		return err
	}
	return s.SetSetting("store_id", s.db.id)
}

func (s Session) dropTables(check func([]Table) error) error {
	tables, err := s.Tables()
	if err != nil {
		return err
	}
	for _, table := range tables {
		if s.db.postgres {
			if err := s.Exec(`LOCK TABLE ` + table.Name); err != nil {
				return err
			}
		}
	}
	if err := check(tables); err != nil {
		return err
	}
	for _, table := range slices.Backward(tables) {
		if err := s.Exec(`DROP TABLE ` + table.Name); err != nil {
			return err
		}
	}
	return nil
}
