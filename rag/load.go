package rag

import (
	"context"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/rank"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// loaded is a passage, as a result and as the ranking sees it.
type loaded struct {
	Result
	ranked *rank.Passage
}

// passageLoader reads the hits of one search from SQL. Its query has the access
// condition too, which is why a stale index can miss but never leak.
type passageLoader struct {
	service *Service
	state   state
	scopes  rbac.Set
	loaded  map[string]loaded
}

type passageRow struct {
	Result
	vector
	id                 string
	title, terms, body []byte
}

func (l *passageLoader) load(ctx context.Context, hits []index.Hit) ([]*rank.Passage, error) {
	// The scopes by which the hits matched stand for all the caller's, of which
	// there may be thousands.
	var ids, scopes []string
	for _, hit := range hits {
		if id := passageID(hit.Document, hit.Passage); l.loaded[id].ranked == nil && l.scopes.Has(hit.Scope) {
			ids, scopes = append(ids, id), append(scopes, hit.Scope)
		}
	}
	if len(ids) > 0 {
		// A passage of an earlier version is left out: the document may since have
		// moved to readers who must not see that version.
		err := db.Each(l.service.db.Read(ctx), func(r *passageRow) []any {
			return []any{&r.id, &r.DocumentID, &r.Path, &r.Version, &r.title, &r.model, &r.dense, &r.terms, &r.body}
		}, l.keep, `SELECT p.id, d.id, d.path, d.version, d.title, p.model, p.dense, p.terms, p.body FROM passages p
			CROSS JOIN documents d CROSS JOIN indexed i
			WHERE p.id IN (...) AND d.id = p.document_id AND i.document_id = d.id AND i.version = d.version
			AND d.tenant_id || '' = ? AND d.deleted_at = 0 AND `+kb.InScopes, ids, l.state.tenant, scopes)
		if err != nil {
			return nil, err
		}
	}
	passages := make([]*rank.Passage, len(hits))
	for i, hit := range hits {
		passages[i] = l.loaded[passageID(hit.Document, hit.Passage)].ranked
	}
	return passages, nil
}

func (l *passageLoader) keep(row passageRow) error {
	title, err := l.service.box.UnpackText(row.title, row.DocumentID)
	if err != nil {
		return err
	}
	b, err := l.service.unpackBody(row.body, row.DocumentID)
	if err != nil {
		return err
	}
	vectors, err := parsePassage(row.terms, row.vector, l.state.model.number())
	row.Title, row.Heading, row.Anchor, row.Page, row.Text = kb.Title(title, row.Path), b.Heading, b.Anchor, b.Page, b.text
	l.loaded[row.id] = loaded{Result: row.Result,
		ranked: &rank.Passage{Title: row.Title, Heading: b.Heading, Text: b.text, Terms: vectors.Terms, Dense: vectors.Dense}}
	return err
}
