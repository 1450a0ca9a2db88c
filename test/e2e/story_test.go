package e2e_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/demo"
	"github.com/kbmcp/kbmcp/internal/kbtest"
)

// story has alice write a note that bob gets only while it is shared with him.
func story(alice, bob assistant) {
	t := alice.t
	t.Helper()
	const path, secret = "/kb/users/alice/pets.md", "Thursday"
	byMeaning, note := object{"query": "dog doctor appointment"}, object{"path": path}
	question, resource := object{"message": "When does the puppy go to the veterinarian?"}, object{"uri": "kb://" + path[1:]}
	alice.ok("kb_write", object{"path": "pets.md", "content": "Our puppy visits the veterinarian on Thursday."}, path)
	alice.ok("kb_search", byMeaning, path, `"mode":"hybrid"`)
	hidden := func() {
		t.Helper()
		for _, result := range []string{bob.ok("kb_search", byMeaning), bob.ok("search", byMeaning), bob.ok("kb_chat", question),
			bob.ok("kb_list", object{"path": "/kb/", "recursive": true})} {
			apptest.Lacks(t, result, "pets", secret)
		}
		apptest.Lacks(t, bob.refused("kb_read", note, "not_found")+bob.refused("fetch", object{"id": path})+bob.refused("resource", resource), secret)
	}
	hidden()
	alice.ok("kb_share", object{"path": path, "recipients": []string{"bob"}})
	bob.ok("kb_search", byMeaning, path)
	bob.ok("kb_read", note, secret)
	bob.ok("resource", resource, secret)
	bob.ok("kb_chat", question, `"citations":[{`, path, secret, "extractive")
	alice.ok("kb_unshare", object{"path": path, "recipients": []string{"bob"}})
	hidden()
	alice.ok("kb_delete", note)
}

func TestTheStoryWithEachOfficialClient(t *testing.T) {
	t.Parallel()
	in := newInstall(t, withModel(t))
	server := in.serve()
	alice, bob := in.user("alice"), in.user("bob")
	for sdk, newest := range map[string]string{"typescript": "2025-11-25", "python": "2026-07-28", "go": "2026-07-28"} {
		for _, transport := range transports {
			for age, protocol := range map[string]string{"oldest": oldestProtocol, "newest": newest} {
				t.Run(sdk+" "+transport+" "+age, func(t *testing.T) {
					in, r := in, route{sdk, transport, server.URL, age}
					in.t = t
					first := in.connect(r, alice)
					kbtest.Same(t, first.protocol, protocol)
					story(first, in.connect(r, bob))
				})
			}
		}
	}
	server.stop()
}

func TestAClientGoesOnAfterARestart(t *testing.T) {
	t.Parallel()
	in := newInstall(t)
	server := in.serve()
	client := in.connect(route{"typescript", "mcp", server.URL, "newest"}, server.AdminKey)
	client.ok("kb_write", object{"path": "a.md", "content": "Before the restart."})
	server.stop()
	kbtest.Same(t, in.serve("--listen", server.Listen).AdminKey, "")
	client.ok("kb_read", object{"path": "a.md"}, "Before the restart.")
}

func TestTheDemoAnswersTwoPeopleDifferently(t *testing.T) {
	t.Parallel()
	in := newInstall(t, withModel(t))
	server := in.serve("--demo")
	const budget = "/kb/collections/finance/"
	apptest.Holds(t, kbtest.Try(server.tool(server.People[0].Key, "kb_chat", object{"message": demo.Question})).OK(t), budget)
	answer := kbtest.Try(server.tool(server.People[1].Key, "kb_chat", object{"message": demo.Question})).OK(t)
	apptest.Holds(t, answer, "/kb/shared/")
	apptest.Lacks(t, answer, budget)
	apptest.Lacks(t, in.run("user", "list"), "alice")
}

func TestFourProcessesStartOnOneEmptyFolder(t *testing.T) {
	t.Parallel()
	in := newInstall(t, withModel(t), "KB_LOG_LEVEL=debug")
	var all sync.WaitGroup
	for n := range 4 {
		cmd := in.command("stdio")
		messages := []object{{"jsonrpc": "2.0", "id": 0, "method": "initialize", "params": object{"protocolVersion": "2025-11-25"}}}
		for i := 1; i <= 5; i++ {
			messages = append(messages, apptest.ToolCall(i, "kb_write", object{"path": fmt.Sprintf("%d-%d.md", n, i), "content": "lantern"}))
		}
		cmd.Stdin = strings.NewReader(strings.Join(kbtest.Pick(messages, func(m object) string { return apptest.JSON(t, m) }), "\n") + "\n")
		all.Go(func() {
			out, err := cmd.Output()
			lines := strings.Split(strings.TrimSpace(string(out)), "\n")
			isResult := func(line string) bool {
				return json.Valid([]byte(line)) && strings.Contains(line, `"jsonrpc":"2.0"`) && strings.Contains(line, `"result":`) && !strings.Contains(line, "isError")
			}
			if err != nil || len(lines) != len(messages) || len(slices.DeleteFunc(lines, isResult)) > 0 {
				t.Errorf("%v; standard output must be the replies alone: %s", err, out)
			}
		})
	}
	all.Wait()
	reader := in.connect(route{sdk: "go", transport: "stdio"}, "")
	found := reader.ok("kb_search", object{"query": "lantern", "limit": 50})
	kbtest.Same(t, strings.Count(found, `"path":"/kb/users/admin/`), 20)

	// A second user ends single-user mode, also on a connection that is open.
	in.run("user", "add", "bob")
	apptest.Lacks(t, reader.refused("kb_read", object{"path": "0-1.md"}, "kbmcp key create"), "lantern")
	in.connect(route{sdk: "go", transport: "stdio"}, in.run("key", "create", "admin")).ok("kb_read", object{"path": "0-1.md"}, "lantern")
}
