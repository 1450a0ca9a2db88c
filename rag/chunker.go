package rag

import (
	"context"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/internal/passage"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

// One step of the chunker stays short, since it takes the tenant's write lock.
const (
	chunkChanges = 200
	chunkBytes   = 1 << 20
)

// cut is a document as the chunker found it. A deleted one has version 0.
type cut struct {
	id string
	kb.Source
	passages []passage.Passage
}

// chunk takes one step along the change log. The cutting is done before the
// lock is taken, and is thrown away if another process was quicker.
func (s *Service) chunk(ctx context.Context, st state) error {
	if st.outdated() {
		defer s.wakeEmbedder()
		return s.update(ctx, st.tenant, renew)
	}
	docs, reached, err := s.cutChanged(s.db.Read(ctx), st)
	if err != nil {
		return err
	}
	defer s.wakeEmbedder()
	return s.update(ctx, st.tenant, func(session db.Session, now *state) error {
		if now.chunked != st.chunked {
			return nil
		}
		for _, doc := range docs {
			if err := s.storeCut(session, now, doc); err != nil {
				return err
			}
		}
		now.chunked = reached
		return nil
	})
}

func (s *Service) cutChanged(session db.Session, st state) (docs []cut, reached int64, err error) {
	changes, err := kb.Changes(session, st.tenant, st.chunked, chunkChanges)
	if err != nil {
		return nil, 0, err
	}
	seen, size := map[string]bool{}, 0
	for _, change := range changes {
		if size >= chunkBytes {
			break
		}
		if reached = change.Seq; seen[change.DocumentID] {
			continue
		}
		source, live, err := s.kb.Source(session, change.DocumentID)
		if err != nil {
			return nil, 0, err
		}
		doc := cut{id: change.DocumentID, Source: source}
		if live {
			doc.passages = passage.Split(cuttable(source))
		}
		docs, seen[doc.id], size = append(docs, doc), true, size+len(source.Text)
	}
	return docs, max(reached, st.chunked), nil
}

// storeCut leaves a deleted document's passages where they are, out of every
// search, so that restoring it embeds nothing.
func (s *Service) storeCut(session db.Session, st *state, doc cut) error {
	path, err := db.Value[rbac.Path](session, `SELECT path FROM documents WHERE id = ? AND version = ? AND deleted_at = 0`, doc.id, doc.Version)
	if err != nil || path != doc.Path {
		return err // It has changed again, and a later entry of the log says so.
	}
	pending := 0
	if doc.Version > 0 {
		if pending, err = s.replacePassages(session, doc, st.counted); err != nil {
			return err
		}
	}
	st.position++
	return session.Exec(`INSERT INTO indexed (document_id, tenant_id, position, version, tags, pending, urgent, lease_until)
		VALUES (?, ?, ?, ?, ?, ?, ?, 0) ON CONFLICT (document_id) DO UPDATE SET position = excluded.position, version = excluded.version,
			tags = excluded.tags, pending = excluded.pending, urgent = excluded.urgent, lease_until = 0`,
		doc.id, st.tenant, st.position, doc.Version, strings.Join(tagKeys(markdown.Parse(doc.Text).Tags), " "), pending, !doc.Imported)
}
