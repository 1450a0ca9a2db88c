package chat

import (
	"cmp"
	"context"
	"strings"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

const titleRunes = 60

// draft is a message on its way into a chat.
type draft struct {
	id, role string
	body     body
	sources  []kb.VersionID
}

// post stores messages, and the chat too if it is new. It goes on when the caller
// has gone, so that a question is not lost.
func (s *Service) post(ctx context.Context, caller rbac.Caller, talk *conversation, drafts ...draft) (err error) {
	stored, err := update(context.WithoutCancel(ctx), s, caller, func(c change) (now conversation, err error) {
		if now = *talk; now.createdAt.IsZero() {
			err = c.insert(&now)
		} else {
			now, err = c.open(talk.id, mayPost)
		}
		for _, d := range drafts {
			if err == nil {
				err = c.add(&now, d)
			}
		}
		if err != nil {
			return now, err
		}
		return now, c.save(&now)
	})
	if err == nil {
		*talk = stored
	}
	return err
}

func (c change) add(talk *conversation, d draft) error {
	packed, err := c.service.pack(d.body, talk.id)
	if err != nil {
		return err
	}
	talk.messages++
	if err := c.Exec(`INSERT INTO messages (id, chat_id, number, role, author_id, created_at, body) VALUES (?, ?, ?, ?, ?, ?, ?)`,
		d.id, talk.id, talk.messages, d.role, c.Caller.UserID, c.tx.Now, packed); err != nil {
		return err
	}
	if d.role == fromUser {
		// A title is never taken from an answer, which some readers may not see.
		talk.title = cmp.Or(talk.title, titleFrom(d.body.Content))
		return c.tx.Record("ask", "", talk.id)
	}
	for _, source := range d.sources {
		if err := c.Exec(`INSERT INTO message_sources (message_id, document_id, version) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`,
			d.id, source.Document, source.Version); err != nil {
			return err
		}
	}
	return c.count(*d.body.Usage)
}

func titleFrom(question string) string {
	runes := []rune(markdown.OneLine(question))
	if len(runes) <= titleRunes {
		return string(runes)
	}
	title := string(runes[:titleRunes])
	if space := strings.LastIndexByte(title, ' '); space > len(title)/2 {
		title = title[:space]
	}
	return title + "…"
}

// Sweep erases the answers that drew on a document which has since been purged.
// They are already withheld from everyone, but may quote it.
func (s *Service) Sweep(ctx context.Context) error {
	type row struct{ message, chat string }
	rows, err := db.All(s.db.Read(ctx), func(r *row) []any { return []any{&r.message, &r.chat} },
		`SELECT DISTINCT m.id, m.chat_id FROM message_sources s JOIN messages m ON m.id = s.message_id
		WHERE s.version > 0 AND NOT EXISTS (SELECT 1 FROM documents d WHERE d.id = s.document_id)`)
	if err != nil || len(rows) == 0 {
		return err
	}
	if err := s.db.Write(ctx, func(session db.Session) error {
		for _, r := range rows {
			packed, err := s.pack(body{}, r.chat)
			// No document has a version below 1, so the answer stays withheld.
			if err := cmp.Or(err, session.Exec(`UPDATE messages SET body = ? WHERE id = ?`, packed, r.message),
				session.Exec(`UPDATE message_sources SET version = -version WHERE message_id = ? AND version > 0`, r.message)); err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		return err
	}
	return s.db.Scrub(ctx)
}
