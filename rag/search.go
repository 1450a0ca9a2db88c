package rag

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sourcegraph/conc/iter"

	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/rank"
	"github.com/kbmcp/kbmcp/rbac"
)

// The limits on one search.
const (
	MaxQueryBytes = 16_000
	defaultLimit  = 10
	maxLimit      = 50
	maxFilters    = 100
	// snippetBudget is shared by the results, so that many stay within bounds too.
	snippetBudget = 12_000
	snippetBytes  = 400
	// catchUpTime bounds how long a search waits for the index.
	catchUpTime = 3 * time.Second
)

// Query is a search.
type Query struct {
	Text string
	// Mode is hybrid, keyword or semantic. Empty means hybrid.
	Mode  string
	Limit int
	// Contexts are folders or names of collections. With any, nothing else is
	// searched.
	Contexts []string
	// Tags must all be on a document.
	Tags []string
	// NoShared leaves out /kb/shared/ and what is shared with the caller, and
	// NoPublic leaves out /kb/public/ and what others publish.
	NoShared, NoPublic bool
	// Narrow, if set, is applied to the scopes that would be searched. It can only
	// take away from them.
	Narrow func(rbac.Set) rbac.Set
}

// Result is a document, with the passage of it that matched best.
type Result struct {
	Path    rbac.Path `json:"path"`
	Title   string    `json:"title"`
	Heading string    `json:"heading"`
	// Page is set for a passage of a PDF.
	Page    int    `json:"page,omitempty"`
	Snippet string `json:"snippet"`
	// Score orders the results of one search. Confidence is between 0 and 1, and
	// means the same in every search.
	Score      float64 `json:"score"`
	Confidence float64 `json:"confidence"`
	URL        string  `json:"url"`

	DocumentID string `json:"-"`
	Version    int64  `json:"-"`
	Anchor     string `json:"-"`
	// Text is the whole passage.
	Text string `json:"-"`
}

// Results is what a search found, best first.
type Results struct {
	Results []Result `json:"results"`
	// Mode is the one that was really used.
	Mode string `json:"mode"`
	// Corrected is the query as it was read, where a word was taken as misspelt.
	Corrected string `json:"corrected,omitempty"`
	// Notice says why the results may be incomplete.
	Notice string `json:"notice,omitempty"`
}

func (q *Query) check() error {
	q.Mode, q.Limit = cmp.Or(strings.ToLower(q.Mode), string(rank.Hybrid)), min(cmp.Or(q.Limit, defaultLimit), maxLimit)
	switch {
	case strings.TrimSpace(q.Text) == "":
		return fault.Invalid.New("the query is empty; give some words or a question")
	case len(q.Text) > MaxQueryBytes:
		return fault.TooLarge.New("the query is %d bytes long; the limit is %d", len(q.Text), MaxQueryBytes)
	case !slices.Contains([]rank.Mode{rank.Hybrid, rank.Keyword, rank.Semantic}, rank.Mode(q.Mode)):
		return fault.Invalid.New("%.40q is not a mode: use hybrid, keyword or semantic", q.Mode)
	case q.Limit < 0:
		return fault.Invalid.New("the limit must be from 1 to %d", maxLimit)
	case len(q.Tags) > maxFilters:
		return fault.TooLarge.New("%d tags are named; the limit is %d", len(q.Tags), maxFilters)
	}
	return nil
}

// Search ranks the documents that the caller may read.
func (s *Service) Search(ctx context.Context, caller rbac.Caller, query Query) (Results, error) {
	access, err := s.rbac.Resolve(ctx, caller)
	if err != nil {
		return Results{}, err
	}
	if err := cmp.Or(access.Need(rbac.MayRead), query.check()); err != nil {
		return Results{}, err
	}
	scopes, err := scopesFor(access, query)
	if err != nil {
		return Results{}, err
	}
	loading, cancel := context.WithTimeout(ctx, modelWait)
	s.awaitModel(loading)
	cancel()

	results, err := s.search(ctx, access.Tenant(), scopes, query)
	if errors.Is(err, errIndexLost) || errors.Is(err, errModelChanged) {
		results, err = s.search(ctx, access.Tenant(), scopes, query)
	}
	if err != nil {
		return Results{}, err
	}
	access.Note("search", "", fmt.Sprintf("%s, %d results", results.Mode, len(results.Results)))
	for _, result := range results.Results {
		access.Glimpsed("search", result.Path)
	}
	return results, nil
}

var errIndexLost = fault.Unavailable.New("the search index is being rebuilt; try again shortly")

func (s *Service) search(ctx context.Context, tenant string, scopes rbac.Set, query Query) (Results, error) {
	p, model, notice, err := s.prepare(ctx, tenant, scopes, rank.Mode(query.Mode))
	if err != nil {
		return Results{}, err
	}
	passages := passageLoader{service: s, state: p.state, scopes: scopes, loaded: map[string]loaded{}}
	ranked, err := rank.Search(ctx, p.index, model, passages.load, rank.Request{Text: query.Text, Mode: rank.Mode(query.Mode),
		Tenant: tenant, Scopes: scopes.List(), Tags: tagKeys(query.Tags), Limit: query.Limit})
	if err != nil {
		return Results{}, err
	}
	if p.index.Shared() && ranked.Position < p.applied && len(scopes.List()) > 0 {
		// A query with nothing to look for never reaches the index.
		if position, err := p.index.Position(ctx, tenant); err != nil {
			return Results{}, err
		} else if position < p.applied {
			return Results{}, cmp.Or(s.noteLoss(ctx, p.state, position), errIndexLost)
		}
	}
	results := Results{Results: []Result{}, Mode: string(ranked.Mode), Corrected: ranked.Corrected, Notice: notice}
	switch {
	case !p.complete && len(ranked.Matches) == 0:
		return Results{}, fault.Unavailable.New("indexing is under way, and nothing in what is indexed so far matches; try again shortly")
	case !p.complete:
		results.Notice = "indexing is still under way, so some documents may be missing"
	case model != nil && results.Mode != query.Mode:
		results.Notice = "searched by keyword alone: the embedding model did not answer"
	}
	for _, match := range ranked.Matches {
		result := passages.loaded[passageID(match.Document, match.Passage)].Result
		result.Score, result.Confidence = rounded(float64(match.Score)), rounded(match.Confidence)
		result.URL = s.options.Site.Document(string(result.Path), result.Anchor)
		results.Results = append(results.Results, result)
	}
	// Snippets are a fifth of a search's work, and each stands alone.
	snippet := rank.Snippets(cmp.Or(ranked.Corrected, query.Text), min(snippetBytes, snippetBudget/query.Limit))
	iter.ForEach(results.Results, func(result *Result) { result.Snippet = snippet(result.Text) })
	return results, nil
}

func rounded(value float64) float64 { return math.Round(value*1e4) / 1e4 }

// prepare brings the index up to date as far as a search may wait for it, and
// returns the model to search with, if any.
func (s *Service) prepare(ctx context.Context, tenant string, scopes rbac.Set, mode rank.Mode) (p progress, model embed.Embedder, notice string, err error) {
	if p, err = s.catchUp(ctx, tenant, time.After(catchUpTime)); err != nil || mode == rank.Keyword {
		return p, nil, "", err
	}
	model, why := s.modelFor(p.state)
	if model == nil {
		return p, nil, "searched by keyword alone: " + why, nil
	}
	if !p.pending || !p.complete {
		return p, model, "", nil
	}
	more, err := s.embedFresh(ctx, tenant, model, scopes)
	if err != nil {
		return p, nil, "", err
	}
	if more {
		notice = "semantic indexing is still under way, so some documents are found by keyword alone"
	}
	// Also when it embedded nothing: the background may just have.
	if p, err = s.catchUp(ctx, tenant, time.After(catchUpTime)); err == nil && p.model != nameOf(model) {
		err = errModelChanged
	}
	return p, model, notice, err
}
