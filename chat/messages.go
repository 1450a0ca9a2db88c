package chat

import (
	"context"
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	fromUser      = "user"
	fromAssistant = "assistant"
	withheldText  = "This answer is withheld: it draws on documents that you may not read."
)

// Message is a question or an answer.
type Message struct {
	ID   string `json:"id"`
	Role string `json:"role"`
	// Author is whoever asked, also on the answer.
	Author    string    `json:"author"`
	Content   string    `json:"content"`
	Timestamp time.Time `json:"timestamp"`
	// Withheld is set on an answer whose sources the reader may not all read. It
	// then holds nothing of the answer.
	Withheld   bool        `json:"withheld,omitempty"`
	Model      string      `json:"model,omitempty"`
	Citations  []Citation  `json:"citations,omitempty"`
	RAGContext *RAGContext `json:"rag_context,omitempty"`
	Usage      *Usage      `json:"usage,omitempty"`
	// Notice says why an answer is not all that it might be.
	Notice string `json:"notice,omitempty"`
}

// RAGContext says what an answer was drawn from.
type RAGContext struct {
	DocumentsUsed int `json:"documents_used"`
	// Confidence is that of the best passage.
	Confidence float64 `json:"confidence"`
}

// Citation is a passage behind an answer. The first is "[1]" in its text.
type Citation struct {
	Path    rbac.Path `json:"path"`
	Title   string    `json:"title"`
	Heading string    `json:"heading"`
	Page    int       `json:"page,omitempty"`
	// Quote is an exact part of that version of the document.
	Quote   string `json:"quote"`
	Version int64  `json:"version"`
	URL     string `json:"url"`
}

// body is the stored form of a message.
type body struct {
	Content    string      `json:"content"`
	Model      string      `json:"model,omitempty"`
	Cited      []cited     `json:"cited,omitempty"`
	RAGContext *RAGContext `json:"rag_context,omitempty"`
	Usage      *Usage      `json:"usage,omitempty"`
	Notice     string      `json:"notice,omitempty"`
}

// cited holds no path: a reader gets the one that the document has by then.
type cited struct {
	Document string `json:"document"`
	Version  int64  `json:"version"`
	Title    string `json:"title,omitempty"`
	Heading  string `json:"heading,omitempty"`
	Anchor   string `json:"anchor,omitempty"`
	Page     int    `json:"page,omitempty"`
	Quote    string `json:"quote"`
}

// turn is a message as one reader may see it.
type turn struct {
	Message
	number  int64
	sources []kb.VersionID
}

func (s *Service) message(m Message, b body, paths map[kb.VersionID]rbac.Path) Message {
	m.Content, m.Model, m.RAGContext, m.Usage, m.Notice = b.Content, b.Model, b.RAGContext, b.Usage, b.Notice
	for _, c := range b.Cited {
		path := paths[kb.VersionID{Document: c.Document, Version: c.Version}]
		m.Citations = append(m.Citations, Citation{Path: path, Title: kb.Title(c.Title, path), Heading: c.Heading, Page: c.Page,
			Quote: c.Quote, Version: c.Version, URL: s.options.Site.Document(string(path), c.Anchor)})
	}
	return m
}

// turns is the only way by which messages are read, so that history, search,
// export and prompts all withhold the same answers.
func (v visit) turns(chatID string, after int64, limit int) ([]turn, error) {
	type row struct {
		turn
		packed []byte
	}
	rows, err := db.All(v.Session, func(r *row) []any { return []any{&r.ID, &r.number, &r.Role, &r.Author, &r.Timestamp, &r.packed} },
		`SELECT id, number, role, author_id, created_at, body FROM messages WHERE chat_id = ? AND number > ? ORDER BY number LIMIT ?`,
		chatID, after, limit)
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	var ids, authors []string
	for _, r := range rows {
		ids, authors = append(ids, r.ID), append(authors, r.Author)
	}
	names, err := rbac.NamesOf(v.Session, authors)
	if err != nil {
		return nil, err
	}
	sources, paths, err := v.sourcesOf(ids)
	if err != nil {
		return nil, err
	}
	turns := make([]turn, len(rows))
	for i, r := range rows {
		r.Author, r.sources = names.Of(r.Author), sources[r.ID]
		b := body{Content: withheldText}
		if r.Withheld = slices.ContainsFunc(r.sources, func(id kb.VersionID) bool { return paths[id] == "" }); !r.Withheld {
			if err := v.service.unpack(r.packed, chatID, &b); err != nil {
				return nil, err
			}
		}
		r.Message = v.service.message(r.Message, b, paths)
		for _, citation := range r.Citations {
			v.Glimpsed("read_chat", citation.Path)
		}
		turns[i] = r.turn
	}
	return turns, nil
}

// sourcesOf returns the sources of each message, and the paths of the readable ones.
func (v visit) sourcesOf(messages []string) (map[string][]kb.VersionID, map[kb.VersionID]rbac.Path, error) {
	type row struct {
		message string
		kb.VersionID
	}
	sources := map[string][]kb.VersionID{}
	var all []kb.VersionID
	if err := db.Each(v.Session, func(r *row) []any { return []any{&r.message, &r.Document, &r.Version} }, func(r row) error {
		sources[r.message], all = append(sources[r.message], r.VersionID), append(all, r.VersionID)
		return nil
	}, `SELECT message_id, document_id, version FROM message_sources WHERE message_id IN (...)`, messages); err != nil {
		return nil, nil, err
	}
	paths, err := kb.Readable(v.Session, v.Access, all)
	return sources, paths, err
}

// Messages returns a page of a chat, oldest first. The cursor is the id of the
// message before the page.
func (s *Service) Messages(ctx context.Context, caller rbac.Caller, chatID string, page rbac.Page) (rbac.Listing[Message], error) {
	v, _, err := s.opened(ctx, caller, chatID, mayRead)
	var after int64
	if err == nil && page.Cursor != "" {
		after, err = v.numberOf(chatID, page.Cursor)
	}
	if err != nil {
		return rbac.Listing[Message]{}, err
	}
	turns, err := v.turns(chatID, after, page.Size()+1)
	if len(turns) > 0 {
		v.Note("read_chat", "", chatID)
	}
	return rbac.PagedBySize(messagesOf(turns), page, Message.size, func(m Message) string { return m.ID }), err
}

func (m Message) size() int {
	const fields = 200
	size := fields + len(m.Content)
	for _, c := range m.Citations {
		size += fields + len(c.Path) + len(c.Quote) + len(c.URL)
	}
	return size
}

func messagesOf(turns []turn) []Message {
	messages := make([]Message, len(turns))
	for i, t := range turns {
		messages[i] = t.Message
	}
	return messages
}

// Message returns one message of a chat.
func (s *Service) Message(ctx context.Context, caller rbac.Caller, chatID, id string) (Message, error) {
	v, _, err := s.opened(ctx, caller, chatID, mayRead)
	if err != nil {
		return Message{}, err
	}
	number, err := v.numberOf(chatID, id)
	if err != nil {
		return Message{}, err
	}
	turns, err := v.turns(chatID, number-1, 1)
	if err != nil {
		return Message{}, err
	} else if len(turns) == 0 {
		return Message{}, errNoMessage
	}
	v.Note("read_chat", "", chatID)
	return turns[0].Message, nil
}

var errNoMessage = fault.NotFound.New("this chat has no message with that id")

func (v visit) numberOf(chatID, id string) (int64, error) {
	number, err := db.Value[int64](v.Session, `SELECT number FROM messages WHERE id = ? AND chat_id = ?`, id, chatID)
	if err == nil && number == 0 {
		err = errNoMessage
	}
	return number, err
}
