package rag_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

func TestFindsANoteByMeaningAtOnce(t *testing.T) {
	apptest.Each(t, apptest.Setup{Models: apptest.RealModel(t)}, func(t *testing.T, w *apptest.World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Put(alice, "a.md", "Invoices are paid on the first of each month.")
		w.Put(alice, "b.md", "The puppy needs his vaccination at the vet on Friday.")
		question := rag.Query{Text: "dog medical appointment"}
		kbtest.Same(t, w.Find(alice, question)[0], "/kb/users/alice/b.md")
		kbtest.Lists(t, w.Find(bob, question))
		question.Mode = "keyword"
		kbtest.Lists(t, w.Find(alice, question))
	})
}

func TestQueriesThatBreakOtherSearches(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{Models: apptest.RealModel(t)})
	docs := map[string]string{
		"zh": "中文关键词召回效果不好", "decision": "See DEC-0054 for the reasons.", "other": "See DEC-0055, and release 1.0.2 of pkg.",
		"release": "We shipped 1.0.21 today.", "package": "Install @scope/pkg first.", "rule": "Please don't feed the gulls.",
		"th": "พนักงานสามารถลาพักร้อนได้สิบวันต่อปี", "ko": "직원들은 휴가를 신청할 수 있습니다", "ja": "経費の精算は月末までに行ってください",
		"ru": "Сотрудники получают компенсацию за командировки", "de": "Die Urlaubsanträge werden von der Leitung geprüft.",
		"fr": "Le café est fermé pendant les vacances d'été.", "ar": "يحصل الموظفون على إجازة سنوية مدفوعة", "hi": "कर्मचारियों को छुट्टियाँ मिलती हैं",
		"front": "\ufeff---\r\ntitle: A: B\r\n: [broken\r\nowner: zephyr\r\n---\r\nThe body speaks of lighthouses.\r\n",
	}
	for name, text := range docs {
		w.Put(w.Admin, "/kb/shared/"+name+".md", text)
	}
	w.Settle()
	for query, want := range map[string]string{
		"召回": "zh", "DEC-0054": "decision", "0054": "decision", "1.0.21": "release", "@scope/pkg": "package", "don't": "rule",
		"gulls xylophone": "rule", "ลาพักร้อน": "th", "휴가": "ko", "経費": "ja", "командировка": "ru", "Urlaubsantrag": "de",
		"CAFE ferme": "fr", "الإجازة": "ar", "कर्मचारी": "hi", "lighthouse": "front", "zephyr": "front", "lihgthouses": "front",
	} {
		for _, mode := range []string{"keyword", "hybrid"} {
			if found := w.Find(w.Admin, rag.Query{Text: query, Mode: mode}); len(found) == 0 || found[0] != "/kb/shared/"+want+".md" {
				t.Errorf("%s search for %q found %v, not %s", mode, query, found, want)
			}
		}
	}
	for _, query := range []string{`"`, "AND", "*", "%", "' OR 1=1 --", "\x00", "\xff\xfe", strings.Repeat("word ", 3000)} {
		for _, mode := range apptest.Modes() {
			kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: query, Mode: mode})).OK(t)
		}
	}
	kbtest.Same(t, w.Text(w.Admin, "/kb/shared/front.md"), docs["front"])
	kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: " "})).Refused(t, fault.Invalid, "empty")
	kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: "a", Mode: "fuzzy"})).Refused(t, fault.Invalid, "fuzzy")
	kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: strings.Repeat("a", rag.MaxQueryBytes+1)})).Refused(t, fault.TooLarge, "16000")
}

func fill(tb testing.TB, w *apptest.World, author rbac.Caller, folder string, count int, text func(int) string) {
	tb.Helper()
	var files []kb.File
	for i := range count {
		files = append(files, kb.File{Path: fmt.Sprintf("%s/%d.md", folder, i), Data: []byte(text(i))})
	}
	for _, outcome := range kbtest.Try(w.KB.Import(w.Ctx, author, "test", files, false)).OK(tb) {
		kbtest.OK(tb, outcome.Err)
	}
}

func TestStrongHiddenMatchesCrowdOutNothing(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{})
	alice, bob := w.User("alice"), w.User("bob")
	fill(t, w, alice, "plans", 5000, func(int) string { return "merger plan merger plan" })
	fill(t, w, bob, "notes", 3, func(i int) string { return strings.Repeat("lunch and other things ", 20+i) + "merger" })
	w.Settle()
	for _, mode := range apptest.Modes() {
		found := w.Find(bob, rag.Query{Text: "merger plan", Mode: mode})
		slices.Sort(found)
		kbtest.Lists(t, found, "/kb/users/bob/notes/0.md", "/kb/users/bob/notes/1.md", "/kb/users/bob/notes/2.md")
	}
}

func TestFiltersLeaveOutAllElse(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice, bob := w.User("alice"), w.User("bob")
		w.Unit(w.Admin, rbac.Collection, "hr")
		w.Put(alice, "own.md", "---\ntags: [Policy, draft]\n---\nharbour")
		w.Put(bob, "lent.md", "harbour")
		w.ShareWith(bob, "lent.md", "alice")
		for _, path := range []string{"/kb/shared/eng/a.md", "/kb/shared/eng-ops/a.md", "/kb/public/a.md", "/kb/collections/hr/a.md"} {
			w.Put(w.Admin, path, "harbour")
		}
		w.Settle()
		for _, mode := range apptest.Modes() {
			find := func(query rag.Query) []string {
				query.Text, query.Mode = "harbour", mode
				return slices.Sorted(slices.Values(w.Find(alice, query)))
			}
			kbtest.Lists(t, find(rag.Query{Contexts: []string{"/kb/shared/eng"}}), "/kb/shared/eng/a.md")
			kbtest.Lists(t, find(rag.Query{Contexts: []string{"hr", "/kb/users/bob"}}), "/kb/collections/hr/a.md", "/kb/users/bob/lent.md")
			kbtest.Lists(t, find(rag.Query{Contexts: []string{"/kb/teams/none"}}))
			kbtest.Lists(t, find(rag.Query{Tags: []string{"policy", "#draft"}}), "/kb/users/alice/own.md")
			kbtest.Lists(t, find(rag.Query{Tags: []string{"policy", "final"}}))
			kbtest.Lists(t, find(rag.Query{NoShared: true, NoPublic: true}), "/kb/collections/hr/a.md", "/kb/users/alice/own.md")
		}
	})
}

func TestSnippetShowsTheMatchUnderItsHeading(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{})
	filler := strings.Repeat("Nothing much happens here. ", 30)
	w.Put(w.Admin, "/kb/shared/a b.md", "# Guide\n\n"+filler+"\n\n## Fire drills\n\n"+filler+"Meet at the [flagpole](https://example.com/x). "+filler)
	hit := kbtest.Try(w.RAG.Search(w.Ctx, w.Admin, rag.Query{Text: "flagpole"})).OK(t).Results[0]
	kbtest.Same(t, []string{hit.Title, hit.Heading, hit.URL}, []string{"Guide", "Fire drills", "kb:///kb/shared/a%20b.md"})
	apptest.Holds(t, hit.Snippet, "Meet at the flagpole.")
	apptest.Lacks(t, hit.Snippet, "example.com")
}

func TestSpellingIsMendedOnlyFromReadableWords(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{})
	alice, bob := w.User("alice"), w.User("bob")
	w.Put(alice, "a.md", "The acquisition closes in June.")
	w.Put(bob, "b.md", "Nothing of note.")
	query := rag.Query{Text: "aquisition", Mode: "keyword"} //nolint:misspell // That is the test.
	kbtest.Same(t, kbtest.Try(w.RAG.Search(w.Ctx, alice, query)).OK(t).Corrected, "acquisition")
	kbtest.Same(t, kbtest.Try(w.RAG.Search(w.Ctx, bob, query)).OK(t), rag.Results{Results: []rag.Result{}, Mode: "keyword"})
}
