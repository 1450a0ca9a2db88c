package tools

import (
	"reflect"
	"strings"
)

// argument is a field of a tool's arguments, with its name in JSON.
type argument struct {
	reflect.StructField
	name string
}

func argumentsOf(t reflect.Type) (arguments []argument) {
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
			arguments = append(arguments, argument{StructField: field, name: name})
		}
	}
	return arguments
}

func (a argument) required() bool { return a.Tag.Get("required") == "true" }

var jsonTypes = map[reflect.Kind]string{
	reflect.String: "string", reflect.Bool: "boolean", reflect.Int: "integer", reflect.Int64: "integer",
	reflect.Float64: "number", reflect.Slice: "array", reflect.Struct: "object",
}

// schemaOf describes a type by its tags json, doc, enum and required. It keeps to
// the part of JSON Schema that every client takes: one type for each value, no
// references, and no schema that is a boolean.
func schemaOf(t reflect.Type) map[string]any {
	if t.Kind() == reflect.Pointer {
		return schemaOf(t.Elem())
	}
	schema := map[string]any{"type": jsonTypes[t.Kind()]}
	if t.Kind() == reflect.Slice {
		schema["items"] = schemaOf(t.Elem())
	}
	if t.Kind() != reflect.Struct {
		return schema
	}
	properties := map[string]any{}
	var required []string
	for _, a := range argumentsOf(t) {
		property := schemaOf(a.Type)
		if doc := a.Tag.Get("doc"); doc != "" {
			property["description"] = doc
		}
		if enum := a.Tag.Get("enum"); enum != "" {
			property["enum"] = strings.Split(enum, ",")
		}
		if properties[a.name] = property; a.required() {
			required = append(required, a.name)
		}
	}
	if schema["properties"] = properties; required != nil {
		schema["required"] = required
	}
	return schema
}
