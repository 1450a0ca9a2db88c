package tools

import (
	"strconv"
	"strings"

	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
)

// These two tools have the names and shapes that ChatGPT's connectors need.

type connectorQuery struct {
	Query string `json:"query" required:"true"`
}

type connectorHit struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	URL   string `json:"url"`
}

func connectorSearchTool() tool {
	return define(spec{name: "search", title: "Search", rights: toRead,
		description: "Find documents, as ids for fetch. For connectors; kb_search gives more.",
	}, func(c call, in connectorQuery) (map[string][]connectorHit, error) {
		found, err := c.RAG.Search(c.ctx, c.caller, rag.Query{Text: in.Query})
		hits := []connectorHit{}
		for _, result := range found.Results {
			hits = append(hits, connectorHit{ID: string(result.Path), Title: result.Title, URL: result.URL})
		}
		return map[string][]connectorHit{"results": hits}, err
	})
}

type fetchArguments struct {
	ID string `json:"id" required:"true"`
}

type fetchResult struct {
	connectorHit
	Text     string            `json:"text"`
	Metadata map[string]string `json:"metadata"`
}

// offsetMark joins an offset to an id. No path has an empty name in it.
const offsetMark = "//offset/"

func fetchTool() tool {
	return define(spec{name: "fetch", title: "Fetch", rights: toRead,
		description: "Get a document by an id from search; metadata.next_id goes on with a long one. For connectors; kb_read gives more.",
	}, func(c call, in fetchArguments) (fetchResult, error) {
		path, number, _ := strings.Cut(in.ID, offsetMark)
		offset, _ := strconv.Atoi(number)
		doc, err := c.KB.Read(c.ctx, c.caller, kb.ReadRequest{Path: c.Site.Path(path), Offset: offset})
		metadata := map[string]string{"path": string(doc.Path), "version": strconv.FormatInt(doc.Version, 10), "updated_by": doc.UpdatedBy}
		if doc.NextOffset > 0 {
			metadata["next_id"] = string(doc.Path) + offsetMark + strconv.Itoa(doc.NextOffset)
		}
		return fetchResult{connectorHit{ID: in.ID, Title: doc.Title, URL: c.Site.Document(string(doc.Path), "")}, doc.Content, metadata}, err
	})
}
