package web

import (
	"cmp"
	"fmt"
	"html/template"
	"net/url"
	"strconv"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func (v visit) version() int64 {
	version, _ := strconv.ParseInt(v.query("version"), 10, 64)
	return max(version, 0)
}

func (v visit) read() (kb.Document, error) {
	return v.KB.Read(v.ctx, v.caller, kb.ReadRequest{Path: v.path(), Version: v.version(), Whole: true})
}

func (r rendering) file(name, content string) template.HTML {
	if formats.Plain(name) {
		return preformatted(content)
	}
	return r.html(content)
}

func document(v visit) (view, error) {
	doc, err := v.read()
	if err != nil {
		return view{}, err
	}
	rows, err := v.rows(kb.Entry{Path: doc.Path})
	if err != nil {
		return view{}, err
	}
	d := data{"Doc": doc, "Path": doc.Path, "Here": rows[0], "May": doc.Permissions, "Old": v.version() > 0, "Editable": formats.Editable(doc.Path.Base()),
		"Body": rendering{resolve: v.pages.linksOf(doc.Links), shownTitle: doc.Title}.file(doc.Path.Base(), doc.Content)}
	if !formats.Plain(doc.Path.Base()) {
		const outlineLength = 40
		headings := markdown.Parse(doc.Content).Headings
		d["Outline"] = headings[:min(len(headings), outlineLength)]
	}
	return view{Template: "document", Section: "drive", Title: doc.Title, Data: d}, v.sharing(d, doc.Path)
}

func editor(v visit) (view, error) {
	doc, err := v.read()
	if err == nil {
		err = v.access.Require(rbac.Write, doc.Path)
	}
	// A browser turns every line ending in a text box into LF.
	return view{Template: "editor", Section: "drive", Title: doc.Title, Data: data{"Doc": doc, "Path": doc.Path,
		"CRLF": strings.Count(doc.Content, "\r\n")*2 > strings.Count(doc.Content, "\n")}}, err
}

func newDocument(v visit) (view, error) {
	at, err := v.access.Path(v.path())
	if err != nil {
		return view{}, err
	}
	return view{Template: "editor", Section: "drive", Title: "New document", Data: data{"Path": at.AsFolder()}}, v.access.Require(rbac.Write, at.AsFolder())
}

// diffLine is a line of a diff, with the class that colours it.
type diffLine struct{ Text, Class string }

func history(v visit) (view, error) {
	past, err := v.KB.History(v.ctx, v.caller, kb.HistoryRequest{Path: v.path(), Diff: true, Version: v.version(), Page: v.page()})
	if err != nil {
		return view{}, err
	}
	var lines []diffLine
	begun := false
	for line := range strings.Lines(past.Diff) {
		if begun = begun || line[0] == '@'; begun {
			lines = append(lines, diffLine{Text: strings.TrimRight(line, "\r\n"), Class: map[byte]string{'+': "added", '-': "removed", '@': "place"}[line[0]]})
		}
	}
	shown, current := v.version(), false
	if len(past.Versions) > 0 {
		shown = cmp.Or(shown, past.Versions[0].Version)
		current = shown == past.Versions[0].Version && v.page().Cursor == "" && !past.Deleted
	}
	return view{Template: "history", Section: "drive", Title: "History of " + past.Path.Base(), Data: data{"History": past, "Path": past.Path,
		"Diff": lines, "Shown": shown, "Current": current, "Next": past.NextCursor, "May": v.access.Permissions(past.Path)}}, nil
}

// attach answers with a file that a browser saves, and never shows.
func (v visit) attach(name, mediaType string) {
	v.w.Header().Set("Content-Type", mediaType)
	v.w.Header().Set("Content-Disposition", gate.Attachment(name))
}

func download(v visit) (view, error) {
	file, err := v.KB.Download(v.ctx, v.caller, v.path(), v.version())
	if err == nil {
		v.attach(file.Path, "application/octet-stream")
		_, _ = v.w.Write(file.Data) // The caller has gone.
	}
	return view{}, err
}

// linkShare needs no sign-in. A program gets plain text.
func linkShare(v visit) (view, error) {
	token, name := v.r.PathValue("token"), v.r.PathValue("name")
	v.w.Header().Set("Referrer-Policy", "no-referrer")
	v.w.Header().Set("X-Robots-Tag", "noindex")
	linked, err := v.KB.OpenLink(v.ctx, token, name, v.page())
	if err == nil && v.Auth.Admit(rbac.Caller{Credential: "link:" + token}) != nil {
		err = fault.RateLimited.New("this link is being opened too often; try again shortly")
	}
	if err != nil || wantsPage(v.r) {
		return view{Template: "link", Title: linked.Title, Data: data{"Linked": linked, "Token": token, "Next": linked.NextCursor,
			"Body": rendering{shownTitle: linked.Title}.file(name, linked.Content)}}, err
	}
	v.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	if linked.NextCursor != "" {
		v.w.Header().Set("Link", `<?cursor=`+url.QueryEscape(linked.NextCursor)+`>; rel="next"`)
	}
	fmt.Fprint(v.w, linked.Content, strings.Join(linked.Names, "\n"))
	return view{}, nil
}
