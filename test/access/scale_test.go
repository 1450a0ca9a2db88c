package access_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// BenchmarkSearchInALargeTenant searches the same 5,000 of 10,000 documents as the
// tenant grows around them. "changed" is the first search after any change of
// permissions, which has to read the caller's access again.
func BenchmarkSearchInALargeTenant(b *testing.B) {
	const users, teams, shares, half = 10_000, 1_000, 100_000, 5_000
	w := apptest.New(b, apptest.Setup{Models: apptest.RealModel(b)})
	random := rand.New(rand.NewPCG(1, 1))
	words := func(n int) (text string) {
		for range n {
			text += fmt.Sprintf("%s%d ", topics[random.IntN(len(topics))], random.IntN(400))
		}
		return text
	}
	name := func(i int) string { return fmt.Sprint("user", i) }
	var files []kb.File
	for i := range 2 * half {
		files = append(files, kb.File{Path: fmt.Sprintf("half%d/%d.md", i/half, i), Data: []byte(words(8))})
	}
	for part := range slices.Chunk(files, 500) {
		kbtest.Try(w.KB.Import(w.Ctx, w.Admin, "benchmark", part, false)).OK(b)
	}
	w.Settle()
	measure := func(title string, caller rbac.Caller) {
		for _, changed := range []bool{false, true} {
			b.Run(title+map[bool]string{true: ", changed"}[changed], func(b *testing.B) {
				for b.Loop() {
					if b.StopTimer(); changed {
						w.ShareWith(w.Admin, files[half].Path, name(9))
					}
					b.StartTimer()
					kbtest.Same(b, len(w.Find(caller, rag.Query{Text: words(3)})), 10)
				}
			})
		}
	}
	for i := range 10 {
		w.User(name(i))
	}
	w.ShareWith(w.Admin, "half0/", name(0))
	measure("ten users", w.As(name(0)))

	for i := 10; i < users; i++ {
		w.User(name(i))
	}
	some := func(n int) (names []string) {
		for i := range n {
			names = append(names, name(10+(random.IntN(users/n-1)*n+i)))
		}
		return names
	}
	for i := range teams {
		w.Unit(w.As(name(i)), rbac.Team, fmt.Sprint("team", i), some(10)...)
	}
	for _, file := range files[half:] {
		w.ShareWith(w.Admin, file.Path, some(shares/half)...)
	}
	measure("large tenant", w.As(name(0)))

	for _, file := range files[:half] {
		w.ShareWith(w.Admin, file.Path, name(1))
	}
	measure("5,000 shares", w.As(name(1)))
}
