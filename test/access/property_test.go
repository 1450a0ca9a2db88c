package access_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/rbac"
)

var (
	operations = flag.Int("operations", perRun, "how many random operations to try on each database")
	firstSeed  = flag.Uint64("seed", 1, "the seed of the first run")
)

// perRun operations share one store and one seed.
const perRun = 500

var (
	topics = []string{"harbour", "glacier", "violin", "saddle", "pepper"}
	marker = regexp.MustCompile(`zq\d+zq`)
)

// run is the product and the model, side by side.
type run struct {
	driver
	*model
	llm      *apptest.LLM
	random   *rand.Rand
	trace    []string
	versions map[string]*version
	// answers are the marked words that each answer in the chat was drawn from.
	chat    string
	answers [][]string
}

func TestRandomOperationsAgreeWithTheModel(t *testing.T) {
	for n := range uint64((*operations + perRun - 1) / perRun) {
		t.Run(fmt.Sprint("seed ", *firstSeed+n), func(t *testing.T) {
			llm := apptest.NewLLM(t)
			llm.Otherwise = func(prompt string) string { return strings.Join(marker.FindAllString(prompt, -1), " ") + " [1]." }
			apptest.Each(t, apptest.Setup{Settings: llm.Settings()}, func(t *testing.T, w *apptest.World) {
				seed := rand.NewPCG(*firstSeed+n, uint64(len(w.Store.Kind()))) // So that each database gets other operations.
				(&run{driver: driver{w, t}, llm: llm, random: rand.New(seed), versions: map[string]*version{}}).play()
			})
		})
	}
}

func (r *run) play() {
	defer func() {
		if r.t.Failed() {
			r.t.Log("as a case file:\n" + strings.Join(r.trace, "\n"))
		}
	}()
	r.model = &model{users: []string{"admin", "ann", "bob", "cat", guest}, units: map[string]*unit{}, docs: map[string]*doc{},
		roles: []role{{name: "super_admin", holder: "user:admin", expires: never}}}
	for _, id := range append([]string{"user:ann", "user:bob", "user:cat", "user:" + guest}, unitIDs...) {
		r.create(id)
	}
	r.newChat()
	weighted := slices.Concat(slices.Repeat([]func(){r.write}, 6), slices.Repeat([]func(){r.share}, 9),
		slices.Repeat([]func(){r.move, r.membership}, 4), slices.Repeat([]func(){r.delete, r.ask, r.role}, 2),
		[]func(){r.unshare, r.restrict, r.wait, r.archive, r.recreate})
	for done := 0; done < perRun && !r.t.Failed(); {
		before := len(r.trace)
		if pick(r, weighted...)(); len(r.trace) > before {
			r.settle()
			r.compare()
			done++
		}
	}
}

// try has the product do a line, which it must allow or refuse as the model does.
func (r *run) try(allowed bool, words ...string) bool {
	line := strings.Join(words, " ")
	err := r.do(line)
	if err != nil {
		line = fmt.Sprintf("! %s %s", fault.Public(err).Code, line)
	}
	r.trace = append(r.trace, line)
	if refused := errors.Is(err, fault.NotFound) || errors.Is(err, fault.Forbidden); (allowed && err != nil) || (!allowed && !refused) {
		r.t.Fatalf("%s: the model allows it: %t; the product gave: %v", line, allowed, err)
	}
	return allowed
}

func (r *run) compare() {
	r.Settle()
	paths := append(slices.Collect(maps.Keys(r.docs)), r.anyPath(), folderOf(r.anyPath()))
	for _, user := range r.users {
		caller := r.As(user)
		access := kbtest.Try(r.RBAC.Resolve(r.Ctx, caller)).OK(r.t)
		for _, path := range paths {
			if got, want := letters(access, path), r.may(user, path); got != want {
				r.t.Fatalf("%s has %q on %s, and by the model %q", user, got, path, want)
			}
		}
		want, mode := r.readable(user), pick(r, apptest.Modes()...)
		for way, got := range map[string][]string{"list": r.Paths(caller, "/kb/"), mode: r.findAll(caller, mode)} {
			if !slices.Equal(got, want) {
				r.t.Fatalf("by %s, %s gets %v, and by the model %v", way, user, got, want)
			}
		}
		r.compareChat(user, caller)
	}
}

func (r *run) newChat() {
	spec := chat.Spec{RAGConfig: chat.RAGConfig{MaxDocuments: 1, MinConfidence: new(0.0)}}
	for _, user := range r.users[1:] {
		spec.Permissions = append(spec.Permissions, chat.Permission{UserID: user, Permission: "write"})
	}
	r.chat, r.answers = kbtest.Try(r.Chat.Create(r.Ctx, r.Admin, spec)).OK(r.t).ID, nil
}

// ask has the stand-in language model repeat each marked word that it is shown.
func (r *run) ask() {
	if len(r.answers) == 3 {
		r.newChat()
	}
	user, topic := pick(r, r.users...), pick(r, topics...)
	r.trace = append(r.trace, "# "+user+" asks about "+topic)
	var shown []string
	r.llm.Take()
	answer := kbtest.Try(r.Chat.Ask(r.Ctx, r.As(user), chat.Question{ChatID: r.chat, Text: everyText + " " + topic})).OK(r.t)
	for _, prompt := range r.llm.Take() {
		shown = append(shown, marker.FindAllString(prompt, -1)...)
	}
	for _, word := range shown {
		if !r.mayKnow(user, r.versions[word]) {
			r.t.Fatalf("the prompt for %s holds %s, of %s", user, word, r.versions[word].of.path)
		}
	}
	apptest.Holds(r.t, answer.Text, shown...)
	r.answers = append(r.answers, shown)
}

func (r *run) compareChat(user string, caller rbac.Caller) {
	messages := kbtest.Try(r.Chat.Messages(r.Ctx, caller, r.chat, rbac.Page{})).OK(r.t).Items
	for i, words := range r.answers {
		hidden := slices.ContainsFunc(words, func(word string) bool { return !r.mayKnow(user, r.versions[word]) })
		if answer := messages[2*i+1]; answer.Withheld != hidden || marker.MatchString(apptest.JSON(r.t, answer)) != (!hidden && len(words) > 0) {
			r.t.Fatalf("%s gets %+v, which draws on %v; hidden by the model: %t", user, answer, words, hidden)
		}
	}
}
