package db

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
)

func (d *DB) dialect(query string) string {
	if text, ok := d.translated.Load(query); ok {
		return text.(string)
	}
	text := strings.ReplaceAll(query, "IN (...)", "IN (SELECT value FROM json_each(?))")
	if d.postgres {
		parts := strings.Split(strings.NewReplacer("NOT IN (...)", "<> ALL(?)", "IN (...)", "= ANY(?)").Replace(query), "?")
		for i := range len(parts) - 1 {
			parts[i] += "$" + strconv.Itoa(i+1)
		}
		text = strings.Join(parts, "")
	}
	d.translated.Store(query, text)
	return text
}

func (d *DB) arguments(args []any) ([]any, error) {
	converted := make([]any, len(args))
	for i, arg := range args {
		var err error
		switch arg := arg.(type) {
		case time.Time:
			converted[i] = milliseconds(arg)
		case []int64:
			converted[i], err = list(d, arg)
		case []string:
			if err = storable(arg...); err == nil {
				converted[i], err = list(d, arg)
			}
		default:
			converted[i], err = basic(arg)
		}
		if err != nil {
			return nil, err
		}
	}
	return converted, nil
}

// basic strips a named type, which pgx would otherwise send through its String
// method.
func basic(arg any) (any, error) {
	switch value := reflect.ValueOf(arg); {
	case value.Kind() == reflect.String:
		return value.String(), storable(value.String())
	case value.CanInt():
		return value.Int(), nil
	}
	return arg, nil
}

func list[T any](d *DB, values []T) (any, error) {
	if values == nil {
		values = []T{}
	}
	if d.postgres {
		return values, nil
	}
	encoded, err := json.Marshal(values)
	return string(encoded), err
}

// storable refuses on both databases the text that PostgreSQL cannot hold.
func storable(texts ...string) error {
	for _, text := range texts {
		if !utf8.ValidString(text) || strings.IndexByte(text, 0) >= 0 {
			return fault.Invalid.New("%.60q holds a NUL character or is not UTF-8", text)
		}
	}
	return nil
}

func milliseconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func destinations(fields []any) []any {
	for i, field := range fields {
		if t, ok := field.(*time.Time); ok {
			fields[i] = (*storedTime)(t)
		}
	}
	return fields
}

type storedTime time.Time

func (t *storedTime) Scan(value any) error {
	ms, ok := value.(int64)
	if !ok && value != nil {
		return fmt.Errorf("a time is stored as %T", value)
	}
	*t = storedTime{}
	if ms != 0 {
		*t = storedTime(time.UnixMilli(ms).UTC())
	}
	return nil
}
