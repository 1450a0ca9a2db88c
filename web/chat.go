package web

import (
	"html/template"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/rbac"
)

func chats(v visit) (view, error) {
	listing, err := v.Chat.List(v.ctx, v.caller, chat.Filter{Search: v.query("q"), Page: v.page()})
	return view{Template: "chats", Section: "chats", Title: "Chats", Data: data{"Chats": listing.Items, "Next": listing.NextCursor, "Spaces": v.access.Spaces()}}, err
}

// said is a message with its text as HTML.
type said struct {
	chat.Message
	Body template.HTML
}

// saidAfter returns the messages that follow one, and the id of the last.
func (v visit) saidAfter(id string) (all []said, last string, err error) {
	for page := (rbac.Page{Cursor: id}); ; {
		listing, err := v.Chat.Messages(v.ctx, v.caller, v.r.PathValue("id"), page)
		for _, message := range listing.Items {
			all, id = append(all, said{Message: message, Body: rendering{}.html(message.Content)}), message.ID
		}
		if page.Cursor = listing.NextCursor; err != nil || page.Cursor == "" {
			return all, id, err
		}
	}
}

func conversation(v visit) (view, error) {
	talk, err := v.Chat.Get(v.ctx, v.caller, v.r.PathValue("id"))
	if err != nil {
		return view{}, err
	}
	d := data{"Chat": talk, "Spaces": v.access.Spaces()}
	if d["Messages"], d["Last"], err = v.saidAfter(""); err == nil {
		d["Permissions"], err = v.Chat.Permissions(v.ctx, v.caller, talk.ID)
	}
	return view{Template: "chat", Section: "chats", Title: talk.Title, Data: d}, err
}

// messages is the part of a chat's page that its script adds.
func messages(v visit) (view, error) {
	all, _, err := v.saidAfter(v.query("after"))
	return view{Template: "messages", Data: data{"Messages": all}}, err
}
