package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	// followInterval is how soon a message that any server stored is passed on.
	followInterval = 500 * time.Millisecond
	keepAlive      = 20 * time.Second
)

type messageBody struct {
	Content     string           `json:"content" example:"How do I claim expenses?"`
	Contexts    []string         `json:"contexts,omitempty"`
	RAGConfig   chat.RAGConfig   `json:"rag_config,omitzero"`
	ModelConfig chat.ModelConfig `json:"model_config,omitzero"`
}

type messageInput struct {
	Tenant string `path:"tenant" example:"default"`
	Chat   string `path:"chat"`
	Body   messageBody
}

type answer struct {
	ID         string          `json:"id"`
	MessageID  string          `json:"message_id"`
	ChatID     string          `json:"chat_id"`
	Content    string          `json:"content"`
	Citations  []chat.Citation `json:"citations"`
	Model      string          `json:"model"`
	RAGResults chat.Retrieval  `json:"rag_results"`
	Usage      chat.Usage      `json:"usage"`
	Notice     string          `json:"notice,omitempty"`
}

type messages struct {
	Messages   []chat.Message `json:"messages"`
	HasMore    bool           `json:"has_more"`
	NextCursor string         `json:"next_cursor,omitempty" doc:"Pass it as after."`
}

func (c call) ask(chatID string, b messageBody, emit func(string)) (answer, error) {
	a, err := c.Chat.Ask(c.ctx, c.caller, chat.Question{ChatID: chatID, Text: b.Content, Contexts: b.Contexts, RAGConfig: b.RAGConfig, ModelConfig: b.ModelConfig, Emit: emit})
	return answer{ID: a.MessageID, MessageID: a.MessageID, ChatID: a.ChatID, Content: a.Text, Citations: a.Citations, Model: a.Model,
		RAGResults: a.Retrieval, Usage: a.Usage, Notice: a.Notice}, err
}

func messageRoutes(r router) {
	route(r, "POST /api/v1/kb/chat", "Ask in a new chat", func(c call, in *struct{ Body messageBody }) (answer, error) { return c.ask("", in.Body, nil) })
	route(r, "POST "+oneChat+"/messages", "Ask", func(c call, in *messageInput) (answer, error) { return c.ask(in.Chat, in.Body, nil) })
	route(r, "GET "+oneChat+"/messages", "List messages, oldest first", func(c call, in *struct {
		Tenant string `path:"tenant" example:"default"`
		Chat   string `path:"chat"`
		Limit  int    `query:"limit" minimum:"0"`
		After  string `query:"after" doc:"The id of a message."`
	}) (messages, error) {
		listing, err := c.Chat.Messages(c.ctx, c.caller, in.Chat, rbac.Page{Limit: in.Limit, Cursor: in.After})
		return messages{Messages: listing.Items, HasMore: listing.NextCursor != "", NextCursor: listing.NextCursor}, err
	})
	route(r, "GET "+oneChat+"/messages/{message}", "Read one message", func(c call, in *struct {
		Tenant  string `path:"tenant" example:"default"`
		Chat    string `path:"chat"`
		Message string `path:"message"`
	}) (chat.Message, error) {
		return c.Chat.Message(c.ctx, c.caller, in.Chat, in.Message)
	})
	stream(r, "POST "+oneChat+"/stream", "Ask, and get the answer as it is written",
		"Events: delta, with a piece of the text as content; then answer, or error.", func(c call, in *messageInput, out *events) error {
			whole, err := c.ask(in.Chat, in.Body, func(piece string) { out.send("delta", "", map[string]string{"content": piece}) })
			if err == nil {
				out.send("answer", "", whole)
			}
			return err
		})
	stream(r, "GET "+oneChat+"/events", "Follow a chat", "Events: message, for each one stored and to come; error, when access ends.", r.follow)
}

type followInput struct {
	Tenant string `path:"tenant" example:"default"`
	Chat   string `path:"chat"`
	After  string `query:"after" doc:"The id of the last message that is not wanted."`
	Resume string `header:"Last-Event-ID"`
}

// follow verifies the credential and reads the chat afresh each time, so a reader
// who has lost either gets nothing more.
func (r router) follow(c call, in *followInput, out *events) (err error) {
	page := rbac.Page{Cursor: in.After}
	if in.Resume != "" {
		page.Cursor = in.Resume
	}
	for spoke := (time.Time{}); err == nil; c.caller, err = r.gate.Caller(c.request) {
		listing, err := c.Chat.Messages(c.ctx, c.caller, in.Chat, page)
		if err != nil {
			return err
		}
		for _, message := range listing.Items {
			out.send("message", message.ID, message)
			page.Cursor = message.ID
		}
		if time.Since(spoke) > keepAlive {
			out.write(": alive\n\n")
			spoke = time.Now()
		}
		if listing.NextCursor != "" {
			continue
		}
		select {
		case <-time.After(followInterval):
		case <-c.ctx.Done():
			return nil
		case <-r.closing:
			return nil
		}
	}
	return err
}

// events is a stream of server-sent events, whose status goes out with the first.
type events struct {
	w     http.ResponseWriter
	begun bool
}

func (e *events) write(text string) {
	if !e.begun {
		e.w.Header().Set("Content-Type", "text/event-stream")
		e.w.Header().Set("X-Accel-Buffering", "no")
	}
	e.begun = true
	fmt.Fprint(e.w, text)
	_ = http.NewResponseController(e.w).Flush() // A client that has gone ends the context.
}

func (e *events) send(name, id string, data any) {
	encoded, _ := json.Marshal(data) // Its types are ours, and always encode.
	if id != "" {
		id = "id: " + id + "\n"
	}
	e.write(fmt.Sprintf("event: %s\n%sdata: %s\n\n", name, id, encoded))
}

// stream adds a route that answers with events. A failure before the first is an
// ordinary problem, and a later one is the last event.
func stream[In any](r router, pattern, summary, description string, handle func(call, *In, *events) error) {
	register(r, content(r.operation(pattern, summary), description, "text/event-stream"), func(c call, in *In) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(ctx huma.Context) {
			_, w := humago.Unwrap(ctx)
			out := &events{w: w}
			if err := handle(c, in, out); err != nil && out.begun {
				out.send("error", "", r.gate.Problem(c.request, err))
			} else if err != nil {
				r.gate.Refuse(w, c.request, err)
			}
		}}, nil
	})
}
