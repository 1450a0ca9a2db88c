// Package rank turns a question into ranked passages. It asks the index for
// keyword and dense candidates, fuses them by score, and says how sure each
// match is. It knows nothing but what the index and the loader return for the
// caller, so documents that the caller may not read cannot move a result.
package rank

import (
	"context"
	"fmt"
	"strings"

	"github.com/kbmcp/kbmcp/internal/analyzer"
	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/index"
)

// Mode says which evidence a search uses.
type Mode string

// The modes. The empty one means Hybrid.
const (
	Hybrid   Mode = "hybrid"
	Keyword  Mode = "keyword"
	Semantic Mode = "semantic"
)

// Request is one search.
type Request struct {
	Text         string
	Mode         Mode
	Tenant       string
	Scopes, Tags []string
	// Limit is the number of documents wanted, or 0 for ten.
	Limit int
}

// Passage is the stored form of a hit.
type Passage struct {
	Title, Heading, Text string
	Terms                index.Sparse
	Dense                index.Dense
}

// Loader returns an entry for each hit, which is nil for one that is stale or
// that the caller may not read. A search may call it several times, but never
// twice for one passage.
type Loader func(ctx context.Context, hits []index.Hit) ([]*Passage, error)

// Match is a document's best passage, which has been loaded. Its Score is the
// fused one, and compares only within a result.
type Match struct {
	index.Hit
	// Confidence, from 0 to 1, says how likely the passage is to be about the
	// question. It rests on two things that mean the same for every question:
	// the share of the question's words that the passage holds, and the cosine
	// between the two where the model knows the language. See [Relevant].
	Confidence float64
}

// Result holds the matches, best first.
type Result struct {
	Matches []Match
	// Mode is Keyword when there was no working model, whatever was asked for.
	Mode Mode
	// Position is the tenant's position in the index.
	Position int64
	// Corrected is the question with its misspelt words replaced, or "".
	Corrected string
}

const (
	defaultLimit = 10
	// depth is the number of candidates taken from each side.
	depth = 100
	// maxQuestion bounds the bytes of a question that are read.
	maxQuestion = 16 << 10
)

// search is the state of one call of Search.
type search struct {
	Request
	index    index.Index
	model    embed.Embedder
	passages passages
	query    analyzer.Query
	// vector is the question's, and is nil in a keyword search.
	vector []float32
	// trust, from 0 to 1, is how well the model knows the question's language.
	trust float64
	// absent marks the keys that no readable passage holds.
	absent []bool
	// respellings are the terms tried in place of absent keys.
	respellings map[int][]uint32
	// respelled, if there are any, are the terms of the question with them.
	respelled []index.QueryTerm
}

// Search ranks the documents within the request's scopes, with at most two
// calls of a shared index. The model may be nil. No question is an error: one with
// nothing to search for has no matches.
func Search(ctx context.Context, ix index.Index, model embed.Embedder, load Loader, r Request) (Result, error) {
	s := &search{Request: r, index: ix, model: model, passages: newPassages(load)}
	if err := s.prepare(); err != nil {
		return Result{}, err
	}
	found, err := s.candidates(ctx)
	if err != nil {
		return Result{}, fmt.Errorf("search the index: %w", err)
	}
	matches, err := s.rank(ctx, found, s.Limit)
	if err != nil {
		return Result{}, err
	}
	return Result{Matches: matches, Mode: s.Mode, Position: found.Position, Corrected: s.corrected(matches)}, nil
}

func (s *search) prepare() error {
	switch s.Mode {
	case "":
		s.Mode = Hybrid
	case Hybrid, Keyword, Semantic:
	default:
		return fault.Invalid.New("%q is not a search mode; use hybrid, keyword or semantic", s.Mode)
	}
	if s.Limit <= 0 {
		s.Limit = defaultLimit
	}
	s.Text = strings.ToValidUTF8(s.Text[:min(len(s.Text), maxQuestion)], " ")
	s.query = analyzer.ParseQuery(s.Text)
	s.absent = make([]bool, len(s.query.Keys))

	if s.model == nil {
		s.Mode = Keyword
	}
	return nil
}

// embed falls back on keywords when the model fails.
func (s *search) embed(ctx context.Context) error {
	if s.Mode == Keyword || len(s.query.Keys) == 0 {
		return nil
	}
	vector, err := s.model.Query(ctx, s.Text)
	if err != nil {
		s.Mode = Keyword
		return ctx.Err()
	}
	s.vector, s.trust = vector, trust(s.query, s.model.Words(s.Text))
	return nil
}
