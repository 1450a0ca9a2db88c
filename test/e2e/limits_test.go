package e2e_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
)

func TestLimitsHoldOnEveryTransport(t *testing.T) {
	t.Parallel()
	in := newInstall(t)
	if !raced() { // The detector multiplies both memory and time.
		in.wrapper = []string{require(t, "prlimit", "util-linux"), "--data=1500000000", "--cpu=120"}
	}
	server := in.serve()
	repeat := strings.Repeat
	write := func(path string, size int) object {
		return object{"path": path, "content": repeat(" ", size-1) + "x", "overwrite": true}
	}
	const home = "/kb/users/admin/"
	limits := []struct {
		tool, route string
		most        int
		of          func(size int) object
	}{
		{"kb_write", "document", 10 << 20, func(size int) object { return write("large.md", size) }},
		{"kb_write", "document", 255, func(size int) object { return write(repeat("n", size), 1) }},
		{"kb_write", "document", 1024, func(size int) object {
			return write((home + repeat(repeat("n", 199)+"/", 6))[:size], 1)
		}},
		{"kb_write", "document", 64, func(size int) object { return write(home+repeat("d/", size-4)+"n.md", 1) }},
		{"kb_search", "search", 16_000, func(size int) object { return object{"query": repeat("word ", size)[:size]} }},
		{"kb_search", "search", 100, func(size int) object { return object{"query": "x", "contexts": slices.Repeat([]string{home}, size)} }},
		{"kb_comment", "comment", 8000, func(size int) object { return object{"path": "large.md", "content": repeat("x", size)} }},
	}
	table := strings.ReplaceAll(string(kbtest.Try(os.ReadFile("../../docs/limits.md")).OK(t)), ",", "")
	var clients []assistant
	for _, transport := range transports {
		clients = append(clients, in.connect(route{"go", transport, server.URL, "oldest"}, server.AdminKey))
	}
	for _, limit := range limits {
		named := strconv.Itoa(limit.most)
		apptest.Holds(t, table, " "+named+" ")
		for _, client := range clients {
			client.ok(limit.tool, limit.of(limit.most))
			client.refused(limit.tool, limit.of(limit.most+1), named)
		}
		kbtest.Try(server.post("/api/v1/kb/"+limit.route, server.AdminKey, limit.of(limit.most))).OK(t)
		_, err := server.post("/api/v1/kb/"+limit.route, server.AdminKey, limit.of(limit.most+1))
		apptest.Holds(t, fmt.Sprint(err), "refused: 4", named)
	}

	huge := write("huge.md", 33<<20)
	for _, client := range clients {
		client.refused("kb_write", huge)
	}
	server.do("POST /mcp", server.AdminKey, apptest.ToolCall(1, "kb_write", huge)).Is(413, "33554432")
	server.do("POST /api/v1/kb/document", server.AdminKey, huge).Is(413, "33554432")
	server.do("PUT /api/v1/kb/file/kb/users/me/huge.pdf", server.AdminKey, repeat("x", 64<<20+1), "Content-Type", "application/octet-stream").Is(413, "64 MiB")
	server.do("POST /mcp", server.AdminKey, repeat("[", 1<<20)).Is(400)
	server.do("GET /api/v1/kb/list/kb/users/me", server.AdminKey, nil).Is(200, "large.md").Lacks("huge")
	clients[0].ok("kb_read", object{"path": "large.md"}, "next_offset")
}

func TestTheRestOfARefusedBodyIsNotTakenForARequest(t *testing.T) {
	t.Parallel()
	server := newInstall(t).serve()
	connection := kbtest.Try(net.Dial("tcp", server.Listen)).OK(t)
	defer connection.Close()
	const size = 34 << 20
	go fmt.Fprintf(connection, "POST /api/v1/kb/document HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s",
		server.AdminKey, size, strings.Repeat("x", size))
	replies, _ := io.ReadAll(connection) // The server hangs up.
	kbtest.Lists(t, regexp.MustCompile(`HTTP/1.1 \d+`).FindAllString(string(replies), -1), "HTTP/1.1 413")
}
