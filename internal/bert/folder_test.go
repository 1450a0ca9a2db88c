package bert

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kbmcp/kbmcp/internal/simd"
)

// edited copies a model and changes one file of the copy, which is empty if new.
func edited(t *testing.T, dir, name string, edit func([]byte) []byte) string {
	t.Helper()
	copied := t.TempDir()
	check(t, os.CopyFS(copied, os.DirFS(dir)))
	path := filepath.Join(copied, name)
	content, err := os.ReadFile(path)
	check(t, optional(err))
	check(t, os.WriteFile(path, edit(content), 0o600))
	return copied
}

func replace(old, with string) func([]byte) []byte {
	return func(b []byte) []byte { return bytes.Replace(b, []byte(old), []byte(with), 1) }
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	dir := randomModel(t, "bert", "", "float32", "mean_tokens")
	for _, c := range []struct {
		file string
		edit func([]byte) []byte
		want string
	}{
		{"config.json", replace("{", "["), "config.json"},
		{"config.json", replace(`"bert"`, `"mpnet"`), `"mpnet"`},
		{"config.json", replace("{", `{"hidden_act": "relu",`), `"relu"`},
		{"config.json", replace(`heads": 4`, `heads": 0`), "out of range"},
		{"config.json", replace(`heads": 4`, `heads": 5`), "number of heads"},
		{"config.json", replace(`layers": 2`, `layers": 3`), "no tensor encoder.layer.2."},
		{"config.json", replace("100", "101"), "implies [101]"},
		{"sentence_bert_config.json", replace("", `{"max_seq_length": -1}`), "no room"},
		{"modules.json", replace("", `[{"type": "sentence_transformers.models.Dense"}]`), "Dense"},
		{"1_Pooling/config.json", replace("mean_tokens", "lasttoken"), "lasttoken"},
		{"tokenizer.json", replace(`"[CLS]": 2`, `"[CLS]": 2000`), "no token 2000"},
		{"vocab.txt", replace("", "[UNK]\n[SEP]\n"), "lacks [CLS]"},
		{"vocab.txt", replace("", strings.Repeat("a\n", 500)), "500 tokens"},
		{"model.safetensors", func(b []byte) []byte { return b[:len(b)-1] }, "cut short"},
		{"model.safetensors", replace("", "version https://git-lfs"), "not a safetensors file"},
		{"model.safetensors", replace("F32", "I32"), `"I32"`},
	} {
		if _, err := Open(edited(t, dir, c.file, c.edit), Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want an error with %q", c.file, err, c.want)
		}
	}
}

func TestFingerprintFollowsTheModelAlone(t *testing.T) {
	dir := randomModel(t, "bert", "", "float32", "mean_tokens")
	want := open(t, dir, Options{}).Fingerprint()
	moved := edited(t, dir, "config.json", replace("{", `{"transformers_version": "5",`))
	if open(t, moved, Options{Exact: true, Kernels: simd.Portable()}).Fingerprint() != want {
		t.Error("the folder or the arithmetic changed the fingerprint")
	}
	for file, edit := range map[string]func([]byte) []byte{
		"model.safetensors":                 func(b []byte) []byte { b[len(b)-1000] ^= 1; return b },
		"1_Pooling/config.json":             replace("mean_tokens", "cls_token"),
		"tokenizer_config.json":             replace("false", "true"),
		"tokenizer.json":                    replace(`"##z"`, `"##zz"`),
		"sentence_bert_config.json":         replace("", `{"max_seq_length": 50}`),
		"config_sentence_transformers.json": replace("", `{"prompts": {"document": "passage: "}}`),
	} {
		if open(t, edited(t, dir, file, edit), Options{}).Fingerprint() == want {
			t.Errorf("a change to %s kept the fingerprint", file)
		}
	}
}
