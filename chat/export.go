package chat

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/rbac"
)

// Transcript is a chat with messages, as one reader may see them.
type Transcript struct {
	Chat
	Messages []Message `json:"messages"`
}

// Export returns a whole chat.
func (s *Service) Export(ctx context.Context, caller rbac.Caller, id string) (Transcript, error) {
	v, talk, err := s.opened(ctx, caller, id, mayRead)
	if err != nil {
		return Transcript{}, err
	}
	transcript := Transcript{Messages: []Message{}}
	for after := int64(0); after < talk.messages; after += turnsAtOnce {
		turns, err := v.turns(id, after, turnsAtOnce)
		if err != nil {
			return Transcript{}, err
		}
		transcript.Messages = append(transcript.Messages, messagesOf(turns)...)
	}
	v.Note("export_chat", "", id)
	transcript.Chat, err = v.show(talk)
	return transcript, err
}

var markup = strings.NewReplacer(`\`, `\\`, "`", "\\`", "*", `\*`, "_", `\_`, "[", `\[`, "]", `\]`, "<", `\<`, "#", `\#`)

// inert keeps HTML and remote images in a message from acting in a viewer.
var inert = strings.NewReplacer("<", "&lt;", "![", `!\[`, "\r\n", "\n> ", "\r", "\n> ", "\n", "\n> ")

// Markdown returns the transcript as a document. Each message is a quotation, so
// that none can pass for the heading of another.
func (t Transcript) Markdown() string {
	var out strings.Builder
	fmt.Fprintf(&out, "# %s\n", markup.Replace(t.Title))
	for _, m := range t.Messages {
		speaker := m.Author
		if m.Role == fromAssistant {
			speaker = strings.TrimSuffix("Answer, "+m.Model, ", ")
		}
		fmt.Fprintf(&out, "\n## %s (%s)\n\n> %s\n", markup.Replace(speaker), m.Timestamp.Format(time.RFC3339), inert.Replace(m.Content))
		for i, c := range m.Citations {
			fmt.Fprintf(&out, "\n%d. %s: %s", i+1, markup.Replace(c.Place()), markup.Replace(markdown.OneLine(c.Quote)))
		}
		if len(m.Citations) > 0 {
			out.WriteString("\n")
		}
	}
	return out.String()
}

// Place names a citation's document, with its heading and page.
func (c Citation) Place() string {
	place := string(c.Path)
	if c.Heading != "" {
		place += " § " + c.Heading
	}
	if c.Page > 0 {
		place += fmt.Sprintf(", page %d", c.Page)
	}
	return place
}
