package chat

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/rank"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
)

const (
	// extractive stands where a model's name would, on an answer that only quotes.
	extractive      = "extractive"
	nothingRelevant = "Nothing relevant was found in the documents that you may read. Try other words, or other knowledge bases."
	quoteBytes      = 600
	// A quote whose confidence is under weakShare of the first one's only distracts. It
	// is left out, unless the settings say what to draw on.
	weakShare = 0.8
)

// quoting answers with the passages themselves, for an assistant to phrase.
func quoting(q inquiry, passages []rag.Result) draft {
	if config := q.settings.RAG; len(passages) > 1 && config.MinConfidence == nil && config.MaxDocuments == 0 && len(config.DocumentSources) == 0 {
		least := weakShare * passages[0].Confidence
		passages = slices.DeleteFunc(slices.Clone(passages), func(p rag.Result) bool { return p.Confidence < least })
	}
	reply := drawnFrom(passages, extractive)
	var quotes []string
	for i, p := range passages {
		citation := cite(q.Text, p)
		reply.body.Cited = append(reply.body.Cited, citation)
		quotes = append(quotes, fmt.Sprintf("> %s [%d]", withoutMarkers(strings.Join(rank.Lines(citation.Quote), "\n> ")), i+1))
	}
	if reply.body.Content = strings.Join(quotes, "\n\n"); len(passages) == 0 {
		reply.body.Content = nothingRelevant
	}
	q.Emit(reply.body.Content)
	return reply
}

func drawnFrom(passages []rag.Result, model string) draft {
	reply := draft{body: body{Model: model, Usage: &Usage{}, RAGContext: &RAGContext{DocumentsUsed: len(passages), Confidence: confidence(passages)}}}
	for _, p := range passages {
		reply.sources = append(reply.sources, versionOf(p))
	}
	return reply
}

func cite(question string, p rag.Result) cited {
	citation := cited{Document: p.DocumentID, Version: p.Version, Heading: p.Heading, Anchor: p.Anchor, Page: p.Page,
		Quote: rank.Quote(question, p.Text, quoteBytes)}
	// A title that is only the file's name must follow a later move.
	if p.Title != kb.Title("", p.Path) {
		citation.Title = p.Title
	}
	return citation
}
