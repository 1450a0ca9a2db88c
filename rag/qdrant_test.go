package rag_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/memory"
	"github.com/kbmcp/kbmcp/internal/index/qdranttest"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/internal/seal"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestQdrantGoesDownAndTheIndexMendsItself(t *testing.T) {
	t.Parallel()
	qdrant := qdranttest.Start(t)
	w := apptest.New(t, apptest.Setup{Served: true}.With("KB_QDRANT_URL="+qdrant.URL, "KB_DATABASE_URL="+dbtest.PostgresURL(t)))
	alice, bob := w.User("alice"), w.User("bob")
	for _, name := range []string{"deleted", "hidden", "stays"} {
		w.Put(alice, "published/"+name+".md", "harbour")
	}
	w.Settle()
	query := rag.Query{Text: "harbour"}
	kbtest.Same(t, len(w.Find(bob, query)), 3)
	w.Do("GET /readyz", "", nil).Is(200)

	qdrant.Stop()
	kbtest.Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: "published/deleted.md"})).OK(t)
	kbtest.Try(w.KB.Move(w.Ctx, alice, "published/hidden.md", "private/hidden.md")).OK(t)
	w.Put(alice, "published/new.md", "harbour")
	kbtest.Same(t, w.Text(bob, "/kb/users/alice/published/new.md"), "harbour")
	kbtest.Try(w.RAG.Search(w.Ctx, bob, query)).Refused(t, fault.Unavailable)
	w.Do("GET /readyz", "", nil).Is(503, `"index":"unavailable"`)

	qdrant.Restart()
	apptest.Eventually(t, "search works again", func() bool {
		found, err := w.RAG.Search(w.Ctx, bob, query)
		apptest.Lacks(t, apptest.JSON(t, found), "deleted.md", "hidden.md")
		return err == nil && len(found.Results) == 2
	})
	apptest.Holds(t, fmt.Sprint(w.Find(alice, query)), "private/hidden.md")
}

func TestALostCollectionIsRebuiltWithNoEmbedding(t *testing.T) {
	t.Parallel()
	model := &apptest.Model{Name: "counting"}
	w := apptest.New(t, apptest.Setup{Models: model}.With("KB_QDRANT_URL="+qdranttest.URL(t)))
	w.Put(w.Admin, "a.md", "harbour")
	w.Settle()
	other := w.Another()
	kbtest.Same(t, len(other.Find(w.Admin, rag.Query{Text: "harbour"})), 1)
	other.RAG.DropIndex(w.Ctx)
	for _, mode := range apptest.Modes() {
		kbtest.Lists(t, w.Find(w.Admin, rag.Query{Text: "harbour", Mode: mode}), "/kb/users/admin/a.md")
	}
	kbtest.Same(t, model.Embedded.Load(), int64(1))
	w.RAG.DropIndex(w.Ctx)
}

func TestASearchIsOneRoundTripOrTwo(t *testing.T) {
	t.Parallel()
	qdrant := qdranttest.Start(t)
	w := apptest.New(t, apptest.Setup{}.With("KB_QDRANT_URL="+qdrant.URL))
	guest := w.Add(rbac.NewUser{Name: "guest", Role: "guest"})
	fill(t, w, w.Admin, "notes", 120, func(i int) string { return fmt.Sprint("harbour number ", i) })
	w.Settle()
	trips := func(caller rbac.Caller, query rag.Query) int {
		before := qdrant.Calls()
		query.Text = "harbour"
		w.Find(caller, query)
		return qdrant.Calls() - before
	}
	kbtest.Lists(t, []int{trips(w.Admin, rag.Query{Mode: "keyword"}), trips(w.Admin, rag.Query{Mode: "semantic"}), trips(w.Admin, rag.Query{}),
		trips(guest, rag.Query{NoPublic: true})}, 1, 1, 2, 0)
}

// stale is an index that takes no more changes, and says that it has.
type stale struct {
	index.Index
	frozen   *bool
	position *int64
}

func (s stale) Apply(ctx context.Context, tenant string, batch index.Batch) error {
	if *s.position = batch.To; *s.frozen {
		return nil
	}
	return s.Index.Apply(ctx, tenant, batch)
}

func (s stale) Position(context.Context, string) (int64, error) { return *s.position, nil }

func TestAStaleIndexCannotLeak(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice, bob, frozen := w.User("alice"), w.User("bob"), false
		search := rag.New(w.Store, w.RBAC, w.KB, &seal.Box{}, rag.Options{Log: w.Log, OpenIndex: func(string, int) (index.Index, error) {
			return stale{memory.New(""), &frozen, new(int64)}, nil
		}})
		for _, name := range []string{"deleted", "hidden", "stays"} {
			w.Put(alice, "published/"+name+".md", "harbour")
		}
		kbtest.Same(t, len(kbtest.Try(search.Search(w.Ctx, bob, rag.Query{Text: "harbour"})).OK(t).Results), 3)
		frozen = true
		kbtest.Try(w.KB.Delete(w.Ctx, alice, kb.DeleteRequest{Path: "published/deleted.md"})).OK(t)
		kbtest.Try(w.KB.Move(w.Ctx, alice, "published/hidden.md", "private/hidden.md")).OK(t)
		found := kbtest.Try(search.Search(w.Ctx, bob, rag.Query{Text: "harbour"})).OK(t)
		kbtest.Lists(t, kbtest.Pick(found.Results, func(r rag.Result) string { return r.Path.Base() }), "stays.md")
	})
}
