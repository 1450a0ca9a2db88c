package chat

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	defaultDocuments = 5
	maxDocuments     = 20
	maxSources       = 10
	maxWeight        = 100
)

// RAGConfig says what an answer is drawn from. An empty field leaves the choice
// to the chat, and then to the default.
type RAGConfig struct {
	MaxDocuments    int      `json:"max_documents,omitempty" doc:"1 to 20; default 5"`
	MinConfidence   *float64 `json:"min_confidence,omitempty" doc:"0 to 1; default 0.5"`
	Language        string   `json:"language,omitempty" doc:"Answer in this language and prefer passages in it, such as de"`
	DocumentSources []Source `json:"document_sources,omitempty" doc:"Use only these, by weight"`
	// Audience is "everyone" or "asker": whose documents a tenant-shared chat uses.
	Audience string `json:"audience,omitempty" enum:"everyone,asker" doc:"Whose documents a tenant-shared chat uses; default everyone"`
}

// Source is a collection or folder, and the factor on its passages' confidence.
type Source struct {
	Collection string `json:"collection" required:"true"`
	// Weight is 1 when it is nil. At 0 the source is not used.
	Weight *float64 `json:"weight,omitempty"`
}

// ModelConfig says how an answer is written.
type ModelConfig struct {
	Model       string   `json:"model,omitempty"`
	Temperature *float64 `json:"temperature,omitempty"`
	MaxTokens   int      `json:"max_tokens,omitempty"`
}

// settings is stored with a chat.
type settings struct {
	Contexts []rbac.Path `json:"contexts,omitempty"`
	RAG      RAGConfig   `json:"rag,omitzero"`
	Model    ModelConfig `json:"model,omitzero"`
}

// languageName keeps the setting a name, since it goes into the model's instructions.
var languageName = regexp.MustCompile(`^(\pL{2,20}([- _][\pL\d]{1,12}){0,2})?$`)

// checked returns the config with each source as a full path, so that it means
// the same to everyone in the chat.
func (r RAGConfig) checked(access *rbac.Access) (RAGConfig, error) {
	switch {
	case r.MaxDocuments < 0 || r.MaxDocuments > maxDocuments:
		return r, fault.Invalid.New("max_documents must be from 1 to %d", maxDocuments)
	case r.MinConfidence != nil && (*r.MinConfidence < 0 || *r.MinConfidence > 1):
		return r, fault.Invalid.New("min_confidence must be from 0 to 1")
	case !languageName.MatchString(r.Language):
		return r, fault.Invalid.New("%.40q is not a language; give a code such as de or pt-BR", r.Language)
	case len(r.DocumentSources) > maxSources:
		return r, fault.TooLarge.New("%d document_sources are named; the limit is %d", len(r.DocumentSources), maxSources)
	case !slices.Contains([]string{"", "everyone", "asker"}, r.Audience):
		return r, fault.Invalid.New("audience must be everyone or asker")
	}
	r.DocumentSources = slices.Clone(r.DocumentSources)
	for i, source := range r.DocumentSources {
		if source.Weight != nil && (*source.Weight < 0 || *source.Weight > maxWeight) {
			return r, fault.Invalid.New("a source's weight must be from 0 to %d", maxWeight)
		}
		path, err := rag.Context(access, source.Collection)
		if err != nil {
			return r, err
		}
		r.DocumentSources[i].Collection = string(path)
	}
	return r, nil
}

func (s *Service) checkModel(m ModelConfig) error {
	switch {
	case m.Temperature != nil && (*m.Temperature < 0 || *m.Temperature > 2):
		return fault.Invalid.New("temperature must be from 0 to 2")
	case m.MaxTokens < 0:
		return fault.Invalid.New("max_tokens must be more than 0")
	case m.Model != "" && m.Model != extractive && !slices.Contains(s.options.Models, m.Model):
		return fault.Invalid.New("the model %.60q is not offered here; use one of: %s", m.Model,
			strings.Join(append(slices.Clone(s.options.Models), extractive), ", "))
	}
	return nil
}

// with lays one request's choices over the chat's.
func (s settings) with(v visit, r RAGConfig, m ModelConfig) (settings, error) {
	r, err := r.checked(v.Access)
	if err := cmp.Or(err, v.service.checkModel(m)); err != nil {
		return s, err
	}
	if r.DocumentSources == nil {
		r.DocumentSources = s.RAG.DocumentSources
	}
	s.RAG = RAGConfig{
		MaxDocuments: cmp.Or(r.MaxDocuments, s.RAG.MaxDocuments), MinConfidence: cmp.Or(r.MinConfidence, s.RAG.MinConfidence),
		Language: cmp.Or(r.Language, s.RAG.Language), Audience: cmp.Or(r.Audience, s.RAG.Audience), DocumentSources: r.DocumentSources,
	}
	s.Model = ModelConfig{
		Model: cmp.Or(m.Model, s.Model.Model), Temperature: cmp.Or(m.Temperature, s.Model.Temperature), MaxTokens: cmp.Or(m.MaxTokens, s.Model.MaxTokens),
	}
	return s, nil
}

// shownTo leaves out the places that a reader may not know of.
func (s settings) shownTo(access *rbac.Access) settings {
	s.Contexts = slices.DeleteFunc(append([]rbac.Path{}, s.Contexts...), func(p rbac.Path) bool { return !rag.Reaches(access, p) })
	s.RAG.DocumentSources = slices.DeleteFunc(slices.Clone(s.RAG.DocumentSources), func(source Source) bool {
		return !rag.Reaches(access, rbac.Path(source.Collection))
	})
	return s
}
