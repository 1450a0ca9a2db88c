package tools

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"

	"github.com/mark3labs/mcp-go/mcp"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/rbac"
)

// effect is what a tool does to the knowledge base, for its annotations.
type effect int

const (
	reads effect = iota
	adds
	destroys
)

// spec is what there is to say about a tool, besides its arguments and handler.
type spec struct {
	name, title, description string
	effect                   effect
	// rights are those of which a credential needs at least one.
	rights []rbac.Rights
	// useful, if set, says whether a caller has any use for the tool. It only
	// shortens the list: the operation itself decides each call.
	useful func(*app.App, *rbac.Access) bool
}

type tool struct {
	mcp.Tool
	spec
	run func(call, json.RawMessage) (*mcp.CallToolResult, error)
}

var (
	toRead  = []rbac.Rights{rbac.MayRead}
	toWrite = []rbac.Rights{rbac.MayWrite}
	toAsk   = []rbac.Rights{rbac.MayAsk, rbac.MayUseSharedChats}
)

// somewhere is for a tool that is of use to whoever may do an action anywhere.
func somewhere(action rbac.Action) func(*app.App, *rbac.Access) bool {
	return func(_ *app.App, access *rbac.Access) bool { return len(access.Scopes(action).List()) > 0 }
}

func (s spec) permitted(caller rbac.Caller) error {
	if len(s.rights) == 0 || slices.ContainsFunc(s.rights, caller.Rights.Has) {
		return nil
	}
	return caller.Rights.Need(s.rights[0])
}

// prose is a result that reads better as text than as JSON.
type prose interface{ text() string }

// define makes a tool whose schema comes from the fields of In.
func define[In, Out any](s spec, handle func(call, In) (Out, error)) tool {
	schema, _ := json.Marshal(schemaOf(reflect.TypeFor[In]())) // Maps of strings always encode.
	definition := mcp.NewToolWithRawSchema(s.name, s.description, schema)
	definition.Annotations = mcp.ToolAnnotation{Title: s.title, ReadOnlyHint: new(s.effect == reads),
		DestructiveHint: new(s.effect == destroys), IdempotentHint: new(s.effect == reads), OpenWorldHint: new(false)}
	return tool{Tool: definition, spec: s, run: func(c call, raw json.RawMessage) (*mcp.CallToolResult, error) {
		var in In
		if err := decode(raw, &in); err != nil {
			return nil, err
		}
		out, err := handle(c, in)
		if err != nil {
			return nil, err
		}
		return present(out)
	}}
}

func present(result any) (*mcp.CallToolResult, error) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(result); err != nil {
		return nil, err
	}
	structured := json.RawMessage(bytes.TrimSpace(encoded.Bytes()))
	if readable, ok := result.(prose); ok {
		return mcp.NewToolResultStructured(structured, readable.text()), nil
	}
	return mcp.NewToolResultStructured(structured, string(structured)), nil
}
