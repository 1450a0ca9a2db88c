package api_test

import (
	"cmp"
	"encoding/json"
	"path"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/testenv"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

type object = apptest.Object

var served = apptest.Setup{Served: true}

func TestSnapshotOfTheOpenAPIDocument(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, served)
	var document object
	kbtest.OK(t, json.Unmarshal([]byte(w.Do("GET /openapi.json", "", nil).Is(200).Body), &document))
	delete(document, "servers")
	testenv.Snapshot(t, "api/testdata/openapi.json", string(kbtest.Try(json.MarshalIndent(document, "", " ")).OK(t))+"\n")
}

// sample makes the least value that a schema allows, with the other tenant's names in it.
func sample(schemas, schema object, name string, names map[string]string) any {
	if ref, ok := schema["$ref"].(string); ok {
		return sample(schemas, schemas[path.Base(ref)].(object), name, names)
	} else if values, ok := schema["enum"].([]any); ok {
		return values[0]
	}
	switch schema["type"] {
	case "array":
		return []any{sample(schemas, schema["items"].(object), name, names)}
	case "object":
		value := object{}
		required, _ := schema["required"].([]any)
		for _, field := range required {
			value[field.(string)] = sample(schemas, schema["properties"].(object)[field.(string)].(object), field.(string), names)
		}
		return value
	}
	return cmp.Or(names[name], "treasure")
}

func TestEveryRouteRefusesStrangersAndOtherTenants(t *testing.T) {
	apptest.Each(t, served, func(t *testing.T, w *apptest.World) {
		alice := w.Add(rbac.NewUser{Name: "alice", Email: "marker@example.com"})
		ids := map[string]string{}
		for _, kind := range []rbac.Kind{rbac.Team, rbac.Workspace, rbac.Group, rbac.Collection} {
			ids[string(kind)] = kbtest.Try(w.RBAC.AddUnit(w.Ctx, w.Admin, rbac.NewUnit{Kind: kind, Name: "ours", Description: "marker"})).OK(t).ID
		}
		w.Put(w.Admin, "/kb/shared/ours.md", "treasure marker")
		id := kbtest.Try(w.Chat.Create(w.Ctx, w.Admin, chat.Spec{Title: "marker", Visibility: "tenant_shared"})).OK(t).ID
		answer := kbtest.Try(w.Chat.Ask(w.Ctx, alice, chat.Question{ChatID: id, Text: "treasure marker"})).OK(t)
		key := kbtest.Try(w.Auth.CreateKey(w.Ctx, alice, auth.NewKey{Name: "marker"})).OK(t)
		outsider, admin := w.Key(w.Tenant("other")), w.Key(w.Admin)
		state := func() (all string) {
			for _, route := range []string{"/api/rbac/users", "/api/rbac/assignments", "/api/rbac/keys?user=alice", "/api/v1/kb/team/ours", "/api/v1/kb/workspace/ours",
				"/api/v1/kb/group/ours", "/api/v1/kb/collection/ours", "/api/v1/kb/document/kb/shared/ours.md", "/tenants/default/chats/" + id + "/export", "/api/rbac/tenants"} {
				all += w.Do("GET "+route, admin, nil).Is(200).Body
			}
			return all
		}
		before, document := state(), w.Do("GET /openapi.json", "", nil)
		schemas, walked := document.At("components.schemas").(object), 0
		names := map[string]string{"path": "/kb/shared/ours.md", "from": "/kb/shared/ours.md", "users": alice.UserID, "user_id": alice.UserID, "name": "theirs"}
		for address, methods := range document.At("paths").(object) {
			for method, operation := range methods.(object) {
				var body any
				if request, ok := operation.(object)["requestBody"].(object); ok {
					if body = "text"; request["content"].(object)["application/json"] != nil {
						body = sample(schemas, request["content"].(object)["application/json"].(object)["schema"].(object), "", names)
					}
				}
				for _, tenant := range []string{"default", "other"} {
					route := strings.ToUpper(method) + " " + strings.NewReplacer("{tenant}", tenant, "{path}", "kb/shared/ours.md", "{user}", alice.UserID,
						"{chat}", id, "{message}", answer.MessageID, "{id}", key.ID, "{kb}", ids["collection"], "{group}", ids["group"],
						"{name}", cmp.Or(ids[strings.Split(address+"//", "/")[4]], "default")).Replace(address)
					if strings.HasSuffix(route, "/search") && body == nil {
						route += "?q=treasure"
					}
					kbtest.Same(t, w.Do(route, "", body).Is(401).Header.Get("Content-Type"), "application/problem+json")
					reply := w.Do(route, outsider, body).Lacks("marker")
					foreign := strings.Contains(route, "/tenants/default") || strings.Contains(route, id) || strings.Contains(route, key.ID)
					if walked++; reply.Status >= 500 || (foreign && reply.Status != 403 && reply.Status != 404) {
						t.Errorf("%s gave %d: %s", route, reply.Status, reply.Body)
					}
				}
			}
		}
		if kbtest.Same(t, state(), before); walked < 150 {
			t.Errorf("only %d requests were made", walked)
		}
	})
}
