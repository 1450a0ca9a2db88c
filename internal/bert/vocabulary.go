package bert

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

func readTokenizer(dir string, c config) (*Tokenizer, error) {
	size := c.Vocabulary
	settings := struct {
		Class        string `json:"tokenizer_class"`
		Lower        bool   `json:"do_lower_case"`
		StripAccents *bool  `json:"strip_accents"`
		SplitHan     bool   `json:"tokenize_chinese_chars"`
	}{Lower: true, SplitHan: true}
	if err := optional(readJSON(dir, "tokenizer_config.json", &settings)); err != nil {
		return nil, err
	}
	if strings.Contains(settings.Class, "Japanese") {
		return nil, fmt.Errorf("the tokenizer is %s, and only WordPiece is built in", settings.Class)
	}
	tokens, err := readTokenList(dir)
	if errors.Is(err, fs.ErrNotExist) {
		tokens, err = readTokenMap(dir, size)
	}
	if err != nil {
		return nil, err
	}
	if len(tokens) > size {
		return nil, fmt.Errorf("the vocabulary has %d tokens, and the model only %d", len(tokens), size)
	}
	rules := textRules{lower: settings.Lower || c.lower, stripAccents: settings.Lower, splitHan: settings.SplitHan}
	if settings.StripAccents != nil {
		rules.stripAccents = *settings.StripAccents
	}
	return newTokenizer(tokens, rules)
}

// readTokenList reads vocab.txt, which is much quicker to parse than tokenizer.json.
func readTokenList(dir string) ([]string, error) {
	text, err := os.ReadFile(filepath.Join(dir, "vocab.txt"))
	lines := strings.ReplaceAll(string(text), "\r\n", "\n")
	return strings.Split(strings.TrimSuffix(lines, "\n"), "\n"), err
}

func readTokenMap(dir string, size int) ([]string, error) {
	var file struct {
		Model struct {
			Type  string
			Vocab map[string]int
		}
	}
	err := readJSON(dir, "tokenizer.json", &file)
	if kind := file.Model.Type; kind != "" && kind != "WordPiece" {
		return nil, fmt.Errorf("the tokenizer is %s, and only WordPiece is built in", kind)
	}
	if err != nil {
		return nil, err
	}
	var tokens []string
	for token, id := range file.Model.Vocab {
		if id < 0 || id >= size {
			return nil, fmt.Errorf("tokenizer.json: the model has no token %d", id)
		}
		tokens = append(tokens, make([]string, max(0, id+1-len(tokens)))...)
		tokens[id] = token
	}
	return tokens, nil
}
