package chat

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// historyTurns is the most messages that a question is read against.
const historyTurns = 20

// Question is one message to answer.
type Question struct {
	// ChatID is empty to start a chat.
	ChatID string
	Text   string
	// Contexts become a new chat's active knowledge bases. In another chat they
	// narrow this question alone.
	Contexts    []string
	RAGConfig   RAGConfig
	ModelConfig ModelConfig
	// Emit, if set, gets the answer piece by piece. Where a model breaks off, an
	// extractive answer follows its pieces, and only that one is kept.
	Emit func(string)
}

// Answer is the reply to a question.
type Answer struct {
	ChatID    string     `json:"chat_id"`
	MessageID string     `json:"message_id"`
	Text      string     `json:"answer"`
	Citations []Citation `json:"citations"`
	// Model is "extractive" where the answer only quotes.
	Model     string    `json:"model"`
	Usage     Usage     `json:"usage"`
	Retrieval Retrieval `json:"rag_results"`
	// Notice says why the answer is not all that it might be.
	Notice string `json:"notice,omitempty"`
}

// Retrieval says what the search behind an answer found.
type Retrieval struct {
	DocumentsFound int     `json:"documents_found"`
	Confidence     float64 `json:"confidence_score"`
	SearchMillis   int64   `json:"search_time_ms"`
}

// inquiry is a question with all that is needed to answer it.
type inquiry struct {
	Question
	caller   rbac.Caller
	talk     conversation
	settings settings
	contexts []rbac.Path
	history  []turn
}

// Ask stores a question and answers it from what the caller may read.
func (s *Service) Ask(ctx context.Context, caller rbac.Caller, question Question) (Answer, error) {
	q, err := s.inquire(ctx, caller, question)
	if err != nil {
		return Answer{}, err
	}
	started := time.Now()
	passages, notice, searchErr := s.retrieve(ctx, q)
	retrieval := Retrieval{DocumentsFound: len(passages), Confidence: confidence(passages), SearchMillis: time.Since(started).Milliseconds()}

	// The question is stored before anything slow or doubtful, and otherwise in one
	// write with its answer.
	unsaved := []draft{{id: db.NewID(), role: fromUser, body: body{Content: q.Text}}}
	model, why := s.modelFor(q)
	if searchErr != nil || (model != extractive && len(passages) > 0) {
		if err := s.post(ctx, caller, &q.talk, unsaved...); err != nil {
			return Answer{}, err
		}
		unsaved = nil
	}
	if searchErr != nil {
		public := fault.Public(searchErr)
		return Answer{}, public.Code.Wrap(searchErr, "%s (the question is kept in chat %s)", public.Message, q.talk.id)
	}
	reply, err := s.compose(ctx, q, model, passages)
	if err != nil {
		return Answer{}, err
	}
	reply.id, reply.role = db.NewID(), fromAssistant
	reply.body.Notice = joinNotices(reply.body.Notice, why, notice)
	if err := s.post(ctx, caller, &q.talk, append(unsaved, reply)...); err != nil {
		return Answer{}, err
	}
	paths := map[kb.VersionID]rbac.Path{}
	for _, passage := range passages {
		paths[versionOf(passage)] = passage.Path
	}
	m := s.message(Message{Citations: []Citation{}}, reply.body, paths)
	return Answer{ChatID: q.talk.id, MessageID: reply.id, Text: m.Content, Citations: m.Citations, Model: m.Model,
		Usage: *m.Usage, Retrieval: retrieval, Notice: m.Notice}, nil
}

func (s *Service) inquire(ctx context.Context, caller rbac.Caller, question Question) (q inquiry, err error) {
	q = inquiry{Question: question, caller: caller}
	if q.Emit == nil {
		q.Emit = func(string) {}
	}
	switch {
	case strings.TrimSpace(q.Text) == "":
		return q, fault.Invalid.New("the message is empty; ask a question")
	case len(q.Text) > rag.MaxQueryBytes:
		return q, fault.TooLarge.New("the message is %d bytes long; the limit is %d", len(q.Text), rag.MaxQueryBytes)
	}
	v, err := s.visit(ctx, caller)
	if err != nil {
		return q, err
	}
	if q.contexts, err = s.usable(ctx, caller, q.Contexts); err != nil {
		return q, err
	}
	if q.ChatID == "" {
		q.talk, err = v.begin(Spec{})
		q.talk.settings.Contexts = q.contexts
	} else if q.talk, err = v.open(q.ChatID, mayPost); err == nil && q.talk.messages > 0 {
		q.history, err = v.turns(q.ChatID, q.talk.messages-historyTurns, historyTurns)
	}
	if err != nil {
		return q, err
	}
	q.settings, err = q.talk.settings.with(v, q.RAGConfig, q.ModelConfig)
	return q, err
}

// modelFor returns the model that is to answer and, where it is not the one that
// was wanted, why.
func (s *Service) modelFor(q inquiry) (model, why string) {
	wanted := q.settings.Model.Model
	switch {
	case wanted == extractive:
		return extractive, ""
	case s.options.LLM == nil:
		return extractive, "no language model is set, so the answer only quotes"
	case s.checkModel(ModelConfig{Model: wanted}) != nil:
		return s.options.Models[0], "this chat's model is no longer offered"
	}
	return cmp.Or(wanted, s.options.Models[0]), ""
}

func (s *Service) compose(ctx context.Context, q inquiry, model string, passages []rag.Result) (draft, error) {
	if model == extractive || len(passages) == 0 {
		return quoting(q, passages), nil
	}
	reply, begun, err := s.generate(ctx, q, model, passages)
	if err == nil {
		return reply, nil
	}
	if ctx.Err() != nil {
		return draft{}, ctx.Err()
	}
	s.options.Log.Warn("the language model failed", "error", err, "cause", fault.Public(err).Cause)
	if begun {
		q.Emit("\n\n")
	}
	reply = quoting(q, passages)
	reply.body.Notice = "the answer only quotes: " + fault.Public(err).Message
	return reply, nil
}

func joinNotices(notices ...string) string {
	var kept []string
	for _, notice := range notices {
		if notice != "" {
			kept = append(kept, notice)
		}
	}
	return strings.Join(kept, "; ")
}
