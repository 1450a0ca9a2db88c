package chat

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/kbmcp/kbmcp/internal/analyzer"
	"github.com/kbmcp/kbmcp/internal/rank"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// retrieve returns the passages that are worth answering from, best first.
func (s *Service) retrieve(ctx context.Context, q inquiry) (passages []rag.Result, notice string, err error) {
	topic, leans := q.topic(), leansBack.MatchString(q.Text) && isWithin(q.Text, longFollowUp)
	if topic != "" && (leans || isWithin(q.Text, shortQuestion)) {
		if passages, notice, err = s.relevant(ctx, q, q.Text+" "+topic); err != nil {
			return nil, "", err
		}
		// What is new in the question comes first. Where nothing speaks of that, only
		// a question that plainly leans on the one before keeps to its topic.
		fresh := preferring(passages, func(p rag.Result) bool { return len(rank.Marks(q.Text, p.Heading+"\n"+p.Text)) > 0 })
		if !leans {
			passages = passages[:fresh]
		}
	}
	if len(passages) == 0 {
		passages, notice, err = s.relevant(ctx, q, q.Text)
	}
	if language := q.settings.RAG.Language; language != "" {
		preferring(passages, func(p rag.Result) bool { return analyzer.IsIn(p.Text, language) })
	}
	return passages[:min(len(passages), q.documents())], notice, err
}

func (q inquiry) documents() int { return cmp.Or(q.settings.RAG.MaxDocuments, defaultDocuments) }

// preferring moves the passages that are wanted to the front, and counts them.
func preferring(passages []rag.Result, wanted func(rag.Result) bool) (count int) {
	var others []rag.Result
	for _, passage := range passages {
		if wanted(passage) {
			passages[count] = passage
			count++
		} else {
			others = append(others, passage)
		}
	}
	copy(passages[count:], others)
	return count
}

// leansBack matches the openings and pronouns by which a question refers to the
// one before it.
var leansBack = regexp.MustCompile(`(?i)^\W*(and|but|or|also|what about|how about|what if|what else|tell me more|und|aber|et|mais|y|pero|e|ma|а|и)\s` +
	`|^\W*(why|how|when|where|who|really|more)\W*$|\b(it|its|that|this|they|them|those|these)\b|^那|呢\W*$`)

// The lengths, in words, of a question that is likely to lean on the one before,
// and of one that no longer does.
const (
	shortQuestion = 4
	longFollowUp  = 10
)

func isWithin(text string, words int) bool {
	// The bound on characters is for scripts that put no spaces between words.
	fields := len(strings.Fields(text))
	return fields <= words && (fields > 1 || utf8.RuneCountInString(text) <= 3*words || utf8.RuneCountInString(text) == len(text))
}

// topic returns the last question that stood by itself. Answers are never used:
// their words are the documents'.
func (q inquiry) topic() (topic string) {
	for _, earlier := range slices.Backward(q.history) {
		if earlier.Role != fromUser {
			continue
		}
		if topic = earlier.Content; !leansBack.MatchString(topic) || !isWithin(topic, longFollowUp) {
			break
		}
	}
	const topicBytes = 1000
	return cut(topic, topicBytes)
}

// relevant searches each source, and keeps what is sure enough. Scores compare
// only within one search, so sources are merged by confidence.
func (s *Service) relevant(ctx context.Context, q inquiry, text string) (passages []rag.Result, notice string, err error) {
	narrow, err := s.narrowing(ctx, q)
	if err != nil {
		return nil, "", err
	}
	least, sources := rank.Relevant, q.settings.RAG.DocumentSources
	if q.settings.RAG.MinConfidence != nil {
		least = *q.settings.RAG.MinConfidence
	}
	if len(sources) == 0 {
		sources = []Source{{Collection: string(rbac.Root)}}
	}
	worth := map[string]float64{}
	for _, source := range sources {
		weight := *cmp.Or(source.Weight, new(1.0))
		if weight == 0 {
			continue
		}
		query := rag.Query{Text: cut(text, rag.MaxQueryBytes), Limit: 2 * q.documents(), Narrow: narrow}
		if source.Collection != string(rbac.Root) {
			query.Contexts = []string{source.Collection}
		}
		found, err := s.rag.Search(ctx, reading(q.caller), query)
		if err != nil {
			return nil, "", err
		}
		notice = cmp.Or(notice, found.Notice)
		for _, result := range found.Results {
			if _, seen := worth[result.DocumentID]; !seen && result.Confidence >= least {
				worth[result.DocumentID], passages = weight*result.Confidence, append(passages, result)
			}
		}
	}
	if len(sources) > 1 {
		slices.SortStableFunc(passages, func(a, b rag.Result) int { return cmp.Compare(worth[b.DocumentID], worth[a.DocumentID]) })
	}
	return passages, notice, nil
}

func (s *Service) narrowing(ctx context.Context, q inquiry) (narrow func(rbac.Set) rbac.Set, err error) {
	var common rbac.Set
	forEveryone := q.talk.visibility == tenantShared && q.settings.RAG.Audience != "asker"
	if forEveryone {
		common, err = s.rbac.Common(ctx, q.caller)
	}
	return func(scopes rbac.Set) rbac.Set {
		if forEveryone {
			scopes = scopes.Intersect(common)
		}
		return within(within(scopes, q.settings.Contexts), q.contexts)
	}, err
}

func confidence(passages []rag.Result) (best float64) {
	for _, passage := range passages {
		best = max(best, passage.Confidence)
	}
	return best
}

func versionOf(passage rag.Result) kb.VersionID {
	return kb.VersionID{Document: passage.DocumentID, Version: passage.Version}
}

// cut shortens a text to a number of bytes, between characters.
func cut(text string, bytes int) string {
	if len(text) <= bytes {
		return text
	}
	for bytes > 0 && !utf8.RuneStart(text[bytes]) {
		bytes--
	}
	return text[:bytes]
}
