package bert

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/kbmcp/kbmcp/internal/simd"
)

// config is what a sentence-transformers folder says about its model.
type config struct {
	Family     string  `json:"model_type"`
	Vocabulary int     `json:"vocab_size"`
	Hidden     int     `json:"hidden_size"`
	Inner      int     `json:"intermediate_size"`
	Layers     int     `json:"num_hidden_layers"`
	Heads      int     `json:"num_attention_heads"`
	Positions  int     `json:"max_position_embeddings"`
	Segments   int     `json:"type_vocab_size"`
	Epsilon    float32 `json:"layer_norm_eps"`
	Activation string  `json:"hidden_act"`
	Placement  string  `json:"position_embedding_type"`

	maxTokens int
	pooling   pooling
	// lower is set where sentence-transformers folds case for a cased vocabulary.
	lower                      bool
	queryPrompt, passagePrompt string
}

// pooling is how the vectors of the tokens become one.
type pooling string

const (
	poolMean  pooling = "mean"
	poolFirst pooling = "cls"
	poolMax   pooling = "max"
)

func readConfig(dir string) (config, error) {
	c := config{Family: "bert", Segments: 2, Epsilon: 1e-12, Activation: "gelu", Placement: "absolute"}
	if err := readJSON(dir, "config.json", &c); err != nil {
		return c, err
	}
	if c.Family == "distilbert" {
		if err := c.readDistilled(dir); err != nil {
			return c, err
		}
	}
	if err := c.check(); err != nil {
		return c, fmt.Errorf("config.json: %w", err)
	}
	if err := c.readSentenceSettings(dir); err != nil {
		return c, err
	}
	var err error
	c.pooling, err = readPooling(dir)
	return c, err
}

func (c *config) readSentenceSettings(dir string) error {
	var s struct {
		MaxTokens int  `json:"max_seq_length"`
		Lower     bool `json:"do_lower_case"`
		Prompts   struct{ Query, Document, Passage string }
	}
	for _, name := range []string{"sentence_bert_config.json", "config_sentence_transformers.json"} {
		if err := optional(readJSON(dir, name, &s)); err != nil {
			return err
		}
	}
	c.lower, c.queryPrompt, c.passagePrompt = s.Lower, s.Prompts.Query, cmp.Or(s.Prompts.Document, s.Prompts.Passage)
	if c.maxTokens = min(cmp.Or(s.MaxTokens, c.Positions), c.Positions); c.maxTokens < 3 {
		return fmt.Errorf("a length of %d tokens leaves no room for text", c.maxTokens)
	}
	return nil
}

// readDistilled reads the same settings under DistilBERT's names.
func (c *config) readDistilled(dir string) error {
	var d struct {
		Hidden     int    `json:"dim"`
		Inner      int    `json:"hidden_dim"`
		Layers     int    `json:"n_layers"`
		Heads      int    `json:"n_heads"`
		Activation string `json:"activation"`
	}
	err := readJSON(dir, "config.json", &d)
	c.Hidden, c.Inner, c.Layers, c.Heads, c.Segments = d.Hidden, d.Inner, d.Layers, d.Heads, 0
	c.Activation = cmp.Or(d.Activation, c.Activation)
	return err
}

func (c *config) check() error {
	within := func(n, limit int) bool { return n > 0 && n <= limit }
	switch {
	case c.Family != "bert" && c.Family != "distilbert":
		return fmt.Errorf("model_type is %q, and only bert and distilbert are built in", c.Family)
	case c.Activation != "gelu":
		return fmt.Errorf("the activation is %q, and only gelu is built in", c.Activation)
	case c.Placement != "absolute":
		return fmt.Errorf("position_embedding_type is %q, and only absolute is built in", c.Placement)
	case !within(c.Vocabulary, 1<<24) || !within(c.Hidden, 1<<14) || !within(c.Inner, 1<<16) || !within(c.Layers, 1<<8) ||
		!within(c.Heads, c.Hidden) || !within(c.Positions, 1<<16) || !within(c.Segments+1, 1<<8) || c.Epsilon <= 0:
		return errors.New("a size is missing or out of range")
	case c.Hidden%c.Heads != 0 || c.Hidden%simd.Lanes != 0:
		return fmt.Errorf("the hidden size, %d, must be a multiple of %d and of the number of heads", c.Hidden, simd.Lanes)
	}
	return nil
}

// readPooling follows modules.json. Like sentence-transformers, it takes the
// mean for a plain Transformers folder.
func readPooling(dir string) (pooling, error) {
	var modules []struct{ Path, Type string }
	if err := optional(readJSON(dir, "modules.json", &modules)); err != nil {
		return "", err
	}
	folder := "1_Pooling"
	for _, module := range modules {
		switch kind := module.Type[strings.LastIndex(module.Type, ".")+1:]; kind {
		case "Transformer", "Normalize":
		case "Pooling":
			folder = module.Path
		default:
			return "", fmt.Errorf("modules.json: the %s module is not built in", kind)
		}
	}
	var settings map[string]any
	name := filepath.Join(folder, "config.json")
	if err := readJSON(dir, name, &settings); err != nil {
		if modules == nil {
			err = optional(err)
		}
		return poolMean, err
	}
	var modes []string
	for key, value := range settings {
		if mode, ok := strings.CutPrefix(key, "pooling_mode_"); ok && value == true {
			modes = append(modes, mode)
		} else if key == "pooling_mode" {
			modes = append(modes, fmt.Sprint(value))
		}
	}
	switch strings.Join(modes, "+") {
	case "mean", "mean_tokens", "mean_sqrt_len_tokens": // They differ only in length.
		return poolMean, nil
	case "cls", "cls_token":
		return poolFirst, nil
	case "max", "max_tokens":
		return poolMax, nil
	}
	return "", fmt.Errorf("%s: the pooling is %v, and must be one of mean, cls and max", name, modes)
}

func readJSON(dir, name string, into any) error {
	text, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// optional forgives a missing file.
func optional(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
