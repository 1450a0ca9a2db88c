package e2e_test

import (
	"context"
	"flag"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
)

var loadTime = flag.Duration("load", 3*time.Second, "how long the callers go on, on each database")

const callers = 50

// owned matches a word that only one caller may read, or that caller and the next.
var owned = regexp.MustCompile(`(own|lent)(\d+)q`)

// gauge reads one of the server's metrics.
func (s running) gauge(name string) float64 {
	s.t.Helper()
	value := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindStringSubmatch(s.do("GET /metrics", s.AdminKey, nil).Is(200, name).Body)[1]
	return kbtest.Try(strconv.ParseFloat(value, 64)).OK(s.t)
}

// mix makes one caller's next call, and reports any word in the reply that is another's.
func mix(server running, key string, n, step int) error {
	note, next := fmt.Sprintf("notes/%d.md", step/10%20), fmt.Sprint("user", (n+1)%callers)
	tool, arguments := "kb_search", object{"query": fmt.Sprintf("harbour plans %d own%dq", step, (n+step)%callers)}
	switch step % 10 {
	case 0:
		tool, arguments = "kb_write", object{"path": "lent.md", "content": fmt.Sprintf("Harbour plans %d: lent%dq", step, n), "overwrite": true}
	case 1:
		tool, arguments = "kb_write", object{"path": note, "content": fmt.Sprintf("Harbour plans %d: own%dq", step, n), "overwrite": true}
	case 2:
		tool, arguments = "kb_share", object{"path": "lent.md", "recipients": next}
	case 5:
		tool, arguments = "kb_chat", object{"message": "What are the harbour plans?"}
	case 8:
		tool, arguments = "kb_unshare", object{"path": "lent.md", "recipients": next}
	}
	reply, err := server.tool(key, tool, arguments)
	reply = regexp.MustCompile(`(corrected\\?":|Read as)[^,]*`).ReplaceAllString(reply, "")
	for _, word := range owned.FindAllStringSubmatch(reply, -1) {
		if word[2] != strconv.Itoa(n) && word[0] != fmt.Sprintf("lent%dq", (n+callers-1)%callers) {
			return fmt.Errorf("user%d was given %s by %s", n, word[0], tool)
		}
	}
	return err
}

func TestFiftyCallers(t *testing.T) {
	eachDatabase(t, func(t *testing.T, fresh func(...string) install) {
		in := fresh(withModel(t))
		w := apptest.New(t, apptest.Setup{Settings: in.env, Models: apptest.RealModel(t)})
		var keys []string
		for n := range callers {
			keys = append(keys, w.Key(w.User(fmt.Sprint("user", n))))
		}
		w.Stop()
		server := in.serve()
		kbtest.Try(server.tool(keys[0], "kb_search", object{"query": "warm"})).OK(t)
		idle, started := server.gauge("go_goroutines"), time.Now()

		var all sync.WaitGroup
		times := make([][]time.Duration, callers)
		for n, key := range keys {
			all.Go(func() {
				for step := 0; step < 10 || time.Since(started) < *loadTime; step++ {
					before := time.Now()
					if err := mix(server, key, n, step); err != nil {
						t.Error(err)
						return
					}
					times[n] = append(times[n], time.Since(before))
				}
			})
		}
		for range 5 {
			time.Sleep(*loadTime / 5)
			t.Logf("after %3.0f s: %3.0f MB resident, %3.0f goroutines", time.Since(started).Seconds(),
				server.gauge("process_resident_memory_bytes")/1e6, server.gauge("go_goroutines"))
		}
		all.Wait()
		if sorted := slices.Sorted(slices.Values(slices.Concat(times...))); len(sorted) > 0 {
			t.Logf("%d calls; median %s, 99th percentile %s", len(sorted), sorted[len(sorted)/2], sorted[len(sorted)*99/100])
		}
		manyAtOnce.CloseIdleConnections()
		apptest.Eventually(t, "the callers' goroutines have ended", func() bool { return server.gauge("go_goroutines") <= idle+10 })
		server.stop()
	})
}

func TestAFloodAndStalledClientsStarveNobody(t *testing.T) {
	in := newInstall(t, withModel(t), "KB_RATE_LIMIT=50")
	server := in.serve()
	flooder, staller, polite := in.user("flooder"), in.user("staller"), in.user("user0")
	in.run("user", "add", "user1")
	for range 300 {
		connection := kbtest.Try(net.Dial("tcp", server.Listen)).OK(t)
		defer connection.Close()
		fmt.Fprintf(connection, "POST /mcp HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: 1000\r\n\r\n{", staller)
	}
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	var flood sync.WaitGroup
	var limited atomic.Bool
	defer flood.Wait()
	defer stop()
	for range 100 {
		flood.Go(func() {
			for ctx.Err() == nil {
				if _, err := server.tool(flooder, "kb_search", object{"query": "harbour"}); strings.Contains(fmt.Sprint(err), "rate_limited") {
					limited.Store(true)
				}
			}
		})
	}
	apptest.Eventually(t, "the flood meets the rate limit", limited.Load)
	started := time.Now()
	for step := range 20 {
		kbtest.OK(t, mix(server, polite, 0, step))
	}
	t.Logf("a call during the flood took %s", time.Since(started)/20)
	kbtest.OK(t, ctx.Err())
}
