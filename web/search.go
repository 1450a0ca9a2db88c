package web

import (
	"cmp"
	"strings"

	"github.com/kbmcp/kbmcp/internal/rank"
	"github.com/kbmcp/kbmcp/rag"
)

// stretch is a part of a snippet, which is marked if it matches the query.
type stretch struct {
	Text   string
	Marked bool
}

type hit struct {
	rag.Result
	Stretches []stretch
}

func search(v visit) (view, error) {
	d := data{"Spaces": v.access.Spaces()}
	shown := view{Template: "search", Section: "search", Title: "Search", Data: d}
	query := rag.Query{Text: v.query("q"), Mode: v.query("mode"), Limit: 20, Tags: strings.Fields(strings.ReplaceAll(v.query("tags"), ",", " "))}
	if strings.TrimSpace(query.Text) == "" {
		return shown, nil
	}
	if place := v.query("in"); place != "" {
		query.Contexts = []string{place}
	}
	found, err := v.RAG.Search(v.ctx, v.caller, query)
	var hits []hit
	for _, result := range found.Results {
		h, from := hit{Result: result}, 0
		for _, mark := range rank.Marks(cmp.Or(found.Corrected, query.Text), result.Snippet) {
			h.Stretches = append(h.Stretches, stretch{Text: result.Snippet[from:mark[0]]}, stretch{Text: result.Snippet[mark[0]:mark[1]], Marked: true})
			from = mark[1]
		}
		h.Stretches = append(h.Stretches, stretch{Text: result.Snippet[from:]})
		hits = append(hits, h)
	}
	d["Found"], d["Hits"] = found, hits
	return shown, err
}
