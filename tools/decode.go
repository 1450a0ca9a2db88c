package tools

import (
	"bytes"
	"encoding/json"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const maxListItems = 1000

// decode reads arguments as they were meant. Clients send numbers, booleans and
// lists as strings, one item for a list, and null for what they leave out. An
// argument that is not known is refused, since ignoring it may do harm.
func decode(raw json.RawMessage, into any) error {
	if isNull(raw) {
		raw = json.RawMessage("{}")
	}
	if !utf8.Valid(raw) {
		return fault.Invalid.New("the arguments are not UTF-8")
	}
	return assign(reflect.ValueOf(into).Elem(), raw, "")
}

func isNull(raw json.RawMessage) bool {
	return len(raw) == 0 || string(bytes.TrimSpace(raw)) == "null"
}

func assign(target reflect.Value, raw json.RawMessage, name string) error {
	// text is the value with any quotes taken off.
	text := string(raw)
	quoted := raw[0] == '"' && json.Unmarshal(raw, &text) == nil
	kind := target.Kind()
	if kind == reflect.Pointer {
		kind = target.Type().Elem().Kind()
	}
	if kind != reflect.String {
		if text = strings.TrimSpace(text); text == "" || text == "null" {
			return nil
		}
	}
	if target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		target = target.Elem()
	}
	switch kind {
	case reflect.String:
		// A client that parsed a text which looks like JSON gets it back as text.
		target.SetString(text)
	case reflect.Bool:
		value, err := strconv.ParseBool(text)
		if err != nil {
			return fault.Invalid.New("%s must be true or false, not %.40q", name, text)
		}
		target.SetBool(value)
	case reflect.Slice:
		return assignList(target, raw, text, quoted, name)
	case reflect.Struct:
		return assignFields(target, text, name)
	default:
		return assignNumber(target, text, name)
	}
	return nil
}

func assignNumber(target reflect.Value, text, name string) error {
	const exact = 1 << 53
	value, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil || math.IsNaN(value) || math.Abs(value) > exact:
		return fault.Invalid.New("%s must be a number, not %.40q", name, text)
	case target.CanFloat():
		target.SetFloat(value)
	case value != math.Trunc(value) || value < 0:
		return fault.Invalid.New("%s must be a whole number, and not negative; it is %.40s", name, text)
	default:
		target.SetInt(int64(value))
	}
	return nil
}

func assignList(target reflect.Value, raw json.RawMessage, text string, quoted bool, name string) error {
	var items []json.RawMessage
	if json.Unmarshal([]byte(text), &items) != nil {
		items = []json.RawMessage{raw}
	}
	if len(items) > maxListItems {
		return fault.TooLarge.New("%s has %d items; the limit is %d", name, len(items), maxListItems)
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if isNull(item) || (target.Type().Elem().Kind() == reflect.String && !quoted && (item[0] == '{' || item[0] == '[')) {
			return fault.Invalid.New("%s must be a list of %ss", name, jsonTypes[target.Type().Elem().Kind()])
		}
		if err := assign(target.Index(i), item, name); err != nil {
			return err
		}
	}
	return nil
}

func assignFields(target reflect.Value, text, name string) error {
	prefix := strings.TrimPrefix(name+".", ".")
	var given map[string]json.RawMessage
	if json.Unmarshal([]byte(text), &given) != nil {
		return fault.Invalid.New("%s must be an object", strings.TrimSuffix("arguments."+name, "."))
	}
	arguments := argumentsOf(target.Type())
	var known []string
	for _, a := range arguments {
		known = append(known, a.name)
	}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, key) {
			return fault.Invalid.New("%.60q is not an argument, so nothing was done; the arguments are: %s", prefix+key, strings.Join(known, ", "))
		}
	}
	for _, a := range arguments {
		if isNull(given[a.name]) {
			if a.required() {
				return fault.Invalid.New("the argument %s is missing", prefix+a.name)
			}
			continue
		}
		if err := assign(target.FieldByIndex(a.Index), given[a.name], prefix+a.name); err != nil {
			return err
		}
	}
	return nil
}

// unknownAction refuses an action, and names those in the arguments' schema.
func unknownAction[In any](action string) error {
	field, _ := reflect.TypeFor[In]().FieldByName("Action")
	return fault.Invalid.New("%.40q is not an action: use one of %s", action, strings.ReplaceAll(field.Tag.Get("enum"), ",", ", "))
}
