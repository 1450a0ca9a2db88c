// Package index defines the search index: a disposable view of the passages in
// SQL. It holds vectors, scopes and tags, and never text, users or groups.
package index

import "context"

// Index finds passages within a set of scopes. One Index holds vectors of one
// model. It is safe for concurrent use.
type Index interface {
	// Position returns how far the tenant's content has been applied, or 0
	// when the index holds nothing of it.
	Position(ctx context.Context, tenant string) (int64, error)

	// Apply makes the batch searchable and moves the tenant's position to
	// batch.To. A batch that does not end beyond the position changes nothing.
	// It returns ErrGap when the position is before batch.From, which means that
	// content was lost.
	Apply(ctx context.Context, tenant string, batch Batch) error

	// Search ranks the documents that carry one of the query's scopes.
	Search(ctx context.Context, query Query) (Result, error)

	// Reset forgets a tenant's content and position.
	Reset(ctx context.Context, tenant string) error

	// Shared reports whether other processes write to the same index, in which
	// case they must take turns to apply batches.
	Shared() bool

	// Close releases the index.
	Close() error
}

// Batch holds the current state of each document that changed after position
// From, up to and including position To.
type Batch struct {
	From, To  int64
	Documents []Document
}

// Document replaces whatever the index holds under its ID, a UUID. One with no
// passages is removed.
type Document struct {
	ID string
	// Scopes are opaque here. The first is unique to the document; the others
	// are common to many.
	Scopes   []string
	Tags     []string
	Passages []Passage
}

// Passage is the searchable form of one part of a document.
type Passage struct {
	Terms Sparse
	// Dense is empty until the passage has been embedded.
	Dense Dense
}

// Query asks for keyword candidates, dense candidates, or both.
type Query struct {
	Tenant string
	// Scopes are the caller's. With none, nothing matches.
	Scopes []string
	// Tags must all be on a document.
	Tags []string
	// Terms ask for BM25 candidates.
	Terms []QueryTerm
	// Vector, of unit length, asks for candidates by cosine.
	Vector []float32
	// Probes ask, for each group of term IDs, whether any passage within the
	// scopes and tags holds one of them.
	Probes [][]uint32
	// Limit is the number of documents wanted from each side.
	Limit int
}

// QueryTerm is a term and the factor on its BM25 score.
type QueryTerm struct {
	ID     uint32
	Weight float32
}

// Result holds each side's candidates, best first, one per document.
type Result struct {
	Keyword, Dense []Hit
	// Found answers the probes, in order.
	Found []bool
	// Position is the tenant's position as this search saw it, by which a lost
	// index is noticed without another round trip. For a query with no scopes
	// it may be only the last position known, or 0.
	Position int64
}

// Hit is a document's best passage.
type Hit struct {
	Document string
	// Passage counts from 0 within the document.
	Passage int
	Score   float32
	// Scope is one of the query's scopes that the document carries.
	Scope string
}
