package rag

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/formats"
	"github.com/kbmcp/kbmcp/internal/markdown"
	"github.com/kbmcp/kbmcp/internal/passage"
	"github.com/kbmcp/kbmcp/kb"
)

// passageID sorts in the order of the document.
func passageID(document string, number int) string { return fmt.Sprintf("%s/%07d", document, number) }

func cuttable(source kb.Source) passage.Source {
	name := source.Path.Base()
	return passage.Source{Name: name, Title: source.Title, Text: source.Text, Plain: formats.Plain(name)}
}

func hashOf(p passage.Passage) int64 {
	if p.Embed == "" {
		return 0
	}
	return fingerprint(p.Embed)
}

// tagKeys hashes tags, since they are part of a text and an index holds none.
func tagKeys(tags []string) []string {
	var keys []string
	for _, tag := range tags {
		keys = append(keys, fmt.Sprintf("%x", uint64(fingerprint(markdown.Tag(tag)))))
	}
	return keys
}

// body is what is shown of a passage. It is stored as one line of JSON, and then
// the text as it is.
type body struct {
	Heading string `json:"heading,omitempty"`
	Anchor  string `json:"anchor,omitempty"`
	Page    int    `json:"page,omitempty"`
	text    string
}

func (s *Service) packBody(p passage.Passage, secret bool, document string) ([]byte, error) {
	head, err := json.Marshal(body{Heading: p.Heading, Anchor: p.Anchor, Page: p.Page})
	return s.box.Pack(append(append(head, '\n'), p.Text...), secret, document), err
}

func (s *Service) unpackBody(packed []byte, document string) (body, error) {
	stored, err := s.box.Unpack(packed, document)
	if err != nil {
		return body{}, err
	}
	head, text, found := bytes.Cut(stored, []byte{'\n'})
	if !found {
		return body{}, errors.New("a stored passage is damaged")
	}
	b := body{text: string(text)}
	return b, json.Unmarshal(head, &b)
}

// vector is a stored dense vector, with what it was made from.
type vector struct {
	hash, model int64
	dense       []byte
}

// replacePassages keeps the vector of every text that the document had before,
// and returns how many are left to embed.
func (s *Service) replacePassages(session db.Session, doc cut, model modelName) (pending int, err error) {
	old, err := db.All(session, func(v *vector) []any { return []any{&v.hash, &v.model, &v.dense} },
		`DELETE FROM passages WHERE document_id = ? RETURNING hash, model, dense`, doc.id)
	if err != nil {
		return 0, err
	}
	kept := map[int64]vector{}
	for _, v := range old {
		if v.model != 0 {
			kept[v.hash] = v
		}
	}
	for number, p := range doc.passages {
		hash := hashOf(p)
		v, found := kept[hash]
		if !found {
			v.dense = []byte{}
		}
		if hash != 0 && v.model != model.number() {
			pending++
		}
		packed, err := s.packBody(p, doc.Path.Private(), doc.id)
		if err != nil {
			return 0, err
		}
		if err := session.Exec(`INSERT INTO passages (id, document_id, hash, model, dense, terms, body) VALUES (?, ?, ?, ?, ?, ?, ?)`,
			passageID(doc.id, number), doc.id, hash, v.model, v.dense, p.Terms.Bytes(), packed); err != nil {
			return 0, err
		}
	}
	return pending, nil
}
