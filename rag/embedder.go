package rag

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/passage"
)

const (
	// roundPassages is how many passages are embedded between two commits.
	roundPassages = 64
	// embedLease is how long others leave a round to the process that claimed it.
	// A lease that runs out too soon only makes two processes do the same work.
	embedLease = 20 * time.Second
)

// waiting is a document that has passages to embed.
type waiting struct {
	id      string
	pending int
}

func (s *Service) wakeEmbedder() {
	select {
	case s.backlog <- struct{}{}:
	default:
	}
}

// embedRound claims up to limit documents and embeds them. It reports false when
// there was nothing that another process had not claimed.
func (s *Service) embedRound(ctx context.Context, tenant string, limit int) (bool, error) {
	st, err := readState(s.db.Read(ctx), tenant)
	model, _ := s.modelFor(st)
	if err != nil || model == nil || !st.pending || st.outdated() {
		return false, err
	}
	docs, err := s.claim(ctx, tenant, limit)
	if err != nil || len(docs) == 0 {
		return false, err
	}
	if err = s.embedDocuments(ctx, tenant, model, docs); ctx.Err() != nil {
		s.release(ctx, tenant, docs)
	}
	return true, err
}

// claim takes edits before imports, and the newest first.
func (s *Service) claim(ctx context.Context, tenant string, limit int) (docs []waiting, err error) {
	free := func(session db.Session) ([]waiting, error) {
		return db.All(session, func(w *waiting) []any { return []any{&w.id, &w.pending} },
			`SELECT document_id, pending FROM indexed WHERE tenant_id = ? AND pending > 0 AND lease_until < ?
			ORDER BY urgent DESC, position DESC LIMIT ?`, tenant, time.Now(), limit)
	}
	if docs, err = free(s.db.Read(ctx)); err != nil || len(docs) == 0 {
		return nil, err
	}
	err = s.update(ctx, tenant, func(session db.Session, _ *state) error {
		if docs, err = free(session); err != nil {
			return err
		}
		docs = fitting(docs, roundPassages)
		return setLease(session, docs, time.Now().Add(embedLease))
	})
	return docs, err
}

// fitting returns the first documents that make up one round, and at least one.
func fitting(docs []waiting, passages int) []waiting {
	for i, doc := range docs {
		if passages -= doc.pending; passages < 0 && i > 0 {
			return docs[:i]
		}
	}
	return docs
}

func setLease(session db.Session, docs []waiting, until time.Time) error {
	var ids []string
	for _, doc := range docs {
		ids = append(ids, doc.id)
	}
	return session.Exec(`UPDATE indexed SET lease_until = ? WHERE document_id IN (...)`, until, ids)
}

// release hands an interrupted round back, so that the next process need not
// wait out its lease.
func (s *Service) release(ctx context.Context, tenant string, docs []waiting) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if err := s.update(ctx, tenant, func(session db.Session, _ *state) error { return setLease(session, docs, time.Time{}) }); err != nil {
		s.options.Log.Debug("a lease is left to run out", "error", err)
	}
}

// job is one passage to embed.
type job struct {
	passage string
	hash    int64
	text    string
}

// jobsOf cuts the document again, since the text to embed is not stored. A long
// document is taken an eighth at a time: the index reads all of it after each.
func (s *Service) jobsOf(session db.Session, document string, model modelName) ([]job, error) {
	source, live, err := s.kb.Source(session, document)
	if err != nil || !live {
		return nil, err
	}
	passages, texts := passage.Cut(cuttable(source)), map[int64]string{}
	for _, p := range passages {
		texts[hashOf(p)] = p.Embed
	}
	var jobs []job
	err = db.Each(session, func(j *job) []any { return []any{&j.passage, &j.hash} }, func(j job) error {
		if j.text = texts[j.hash]; j.text != "" {
			jobs = append(jobs, j)
		}
		return nil
	}, `SELECT id, hash FROM passages WHERE document_id = ? AND hash <> 0 AND model <> ? ORDER BY id LIMIT ?`,
		document, model.number(), max(roundPassages, len(passages)/8))
	return jobs, err
}

func (s *Service) embedDocuments(ctx context.Context, tenant string, model embed.Embedder, docs []waiting) error {
	name := nameOf(model)
	var jobs []job
	var texts, touched []string
	for _, doc := range docs {
		more, err := s.jobsOf(s.db.Read(ctx), doc.id, name)
		if err != nil {
			return err
		} else if len(more) > 0 { // Else it has changed, and the chunker comes first.
			jobs, touched = append(jobs, more...), append(touched, doc.id)
		}
	}
	if len(jobs) == 0 {
		return nil
	}
	for _, j := range jobs {
		texts = append(texts, j.text)
	}
	vectors, err := model.Passages(ctx, texts)
	if err != nil {
		return err
	}
	return s.update(ctx, tenant, func(session db.Session, st *state) error {
		if st.counted != name {
			return nil
		}
		for i, j := range jobs {
			if err := session.Exec(`UPDATE passages SET model = ?, dense = ? WHERE id = ? AND hash = ?`,
				name.number(), index.Quantize(vectors[i]).Bytes(), j.passage, j.hash); err != nil {
				return err
			}
		}
		for _, id := range touched {
			changed, err := session.Change(`UPDATE indexed SET position = ?, lease_until = 0, pending = `+countPending+`
				WHERE document_id = ? AND version > 0`, st.position+1, name.number(), id)
			if err != nil {
				return err
			}
			st.position += changed
		}
		return nil
	})
}
