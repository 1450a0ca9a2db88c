"""An independent BERT in numpy, which the Go encoder is tested against.

reference.py tokens DIR    texts in, token ids out, as JSON
reference.py vectors DIR   texts in, pooled vectors out, as JSON
reference.py make DIR      settings in; writes a small model with random weights
"""

import json
import math
import string
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load_file, save_file
from tokenizers import Tokenizer, models, normalizers, pre_tokenizers

Array = NDArray[np.float32]

# DistilBERT's name for each of BERT's. The longer of two alike comes first.
DISTILLED = {
    "encoder.": "transformer.",
    "attention.self.query": "attention.q_lin",
    "attention.self.key": "attention.k_lin",
    "attention.self.value": "attention.v_lin",
    "attention.output.dense": "attention.out_lin",
    "attention.output.LayerNorm": "sa_layer_norm",
    "intermediate.dense": "ffn.lin1",
    "output.dense": "ffn.lin2",
    "output.LayerNorm": "output_layer_norm",
}


def stored_name(name: str, family: str) -> str:
    if family == "distilbert":
        for bert, distilled in DISTILLED.items():
            name = name.replace(bert, distilled)
    return name


def tokens(folder: Path, texts: list[str]) -> list[list[int]]:
    tokenizer = Tokenizer.from_file(folder / "tokenizer.json")
    tokenizer.padding = tokenizer.truncation = None
    encode = tokenizer.compile().encode
    return [
        list(encode(text, add_special_tokens=False, encode_special_tokens=True).ids)
        for text in texts
    ]


class Encoder:
    def __init__(self, folder: Path) -> None:
        config = json.loads((folder / "config.json").read_text())
        self.family: str = config["model_type"]
        self.heads: int = config.get("n_heads") or config["num_attention_heads"]
        self.layers: int = config.get("n_layers") or config["num_hidden_layers"]
        self.pooling = json.loads((folder / "1_Pooling/config.json").read_text())
        self.weights = {
            name.removeprefix(self.family + "."): tensor.astype(np.float32)
            for name, tensor in load_file(folder / "model.safetensors").items()
        }

    def tensor(self, name: str) -> Array:
        return self.weights[stored_name(name, self.family)]

    def dense(self, x: Array, name: str) -> Array:
        return x @ self.tensor(name + ".weight").T + self.tensor(name + ".bias")

    def norm(self, x: Array, name: str) -> Array:
        centred = x - x.mean(-1, keepdims=True)
        unit: Array = centred / np.sqrt(x.var(-1, keepdims=True) + 1e-12)
        return unit * self.tensor(name + ".weight") + self.tensor(name + ".bias")

    def layer(self, x: Array, at: str) -> Array:
        q, k, v = (
            self.dense(x, at + "attention.self." + part)
            .reshape(len(x), self.heads, -1)
            .transpose(1, 0, 2)
            for part in ("query", "key", "value")
        )
        scores = q @ k.transpose(0, 2, 1) / math.sqrt(q.shape[-1])
        shares = np.exp(scores - scores.max(-1, keepdims=True))
        shares /= shares.sum(-1, keepdims=True)
        mixed = (shares @ v).transpose(1, 0, 2).reshape(x.shape)
        x = x + self.dense(mixed, at + "attention.output.dense")
        x = self.norm(x, at + "attention.output.LayerNorm")
        wide = self.dense(x, at + "intermediate.dense")
        wide *= (1 + np.vectorize(math.erf)(wide / math.sqrt(2))) / 2
        x = x + self.dense(wide, at + "output.dense")
        return self.norm(x, at + "output.LayerNorm")

    def encode(self, ids: list[int]) -> list[float]:
        x = self.tensor("embeddings.word_embeddings.weight")[ids]
        x += self.tensor("embeddings.position_embeddings.weight")[: len(ids)]
        if self.family == "bert":
            x += self.tensor("embeddings.token_type_embeddings.weight")[0]
        x = self.norm(x, "embeddings.LayerNorm")
        for i in range(self.layers):
            x = self.layer(x, f"encoder.layer.{i}.")
        if self.pooling.get("pooling_mode_cls_token"):
            return [float(v) for v in x[0]]
        pool = x.max if self.pooling.get("pooling_mode_max_tokens") else x.mean
        return [float(v) for v in pool(0)]


def make(folder: Path, spec: dict[str, Any]) -> None:
    """Every size is awkward: none fills the Go kernels' tiles or blocks."""
    hidden, inner, heads, layers, positions = 72, 100, 4, 2, 90
    family, letters = spec["family"], string.ascii_letters + "é"
    words = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", *letters]
    words += ["##" + letter for letter in letters]
    vocab = {word: i for i, word in enumerate(words)}
    tokenizer = Tokenizer(models.WordPiece(vocab))
    tokenizer.normalizer = normalizers.BertNormalizer(lowercase=False)
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    tokenizer.save(folder / "tokenizer.json")

    shapes: dict[str, tuple[int, ...]] = {"embeddings.LayerNorm": (hidden,)}
    for i in range(layers):
        at = f"encoder.layer.{i}."
        for part in ("self.query", "self.key", "self.value", "output.dense"):
            shapes[at + "attention." + part] = (hidden, hidden)
        shapes[at + "attention.output.LayerNorm"] = (hidden,)
        shapes[at + "intermediate.dense"] = (inner, hidden)
        shapes[at + "output.dense"] = (hidden, inner)
        shapes[at + "output.LayerNorm"] = (hidden,)
    rng, tensors = np.random.default_rng(1), {}
    for name, shape in shapes.items():
        tensors[name + ".weight"] = rng.normal(len(shape) == 1, 0.15, shape)
        tensors[name + ".bias"] = rng.normal(0, 0.1, shape[0])
    for name, n in (("word", len(words)), ("position", positions), ("token_type", 2)):
        tensors[f"embeddings.{name}_embeddings.weight"] = rng.normal(0, 1, (n, hidden))
    stored = {
        spec["prefix"] + stored_name(name, family): tensor.astype(spec["type"])
        for name, tensor in tensors.items()
    }
    save_file(stored, folder / "model.safetensors")

    keys = "hidden_size intermediate_size num_attention_heads num_hidden_layers"
    if family == "distilbert":
        keys = "dim hidden_dim n_heads n_layers"
    config = dict(zip(keys.split(), (hidden, inner, heads, layers), strict=True))
    config.update(
        model_type=family, vocab_size=len(words), max_position_embeddings=positions
    )
    (folder / "1_Pooling").mkdir()
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "tokenizer_config.json").write_text('{"do_lower_case": false}')
    (folder / "1_Pooling/config.json").write_text(json.dumps({spec["pooling"]: True}))


def main(command: str, folder: Path) -> object:
    given = json.load(sys.stdin.buffer)
    if command == "make":
        make(folder, given)
        return None
    if command == "tokens":
        return tokens(folder, given)
    encoder = Encoder(folder)
    vocab = json.loads((folder / "tokenizer.json").read_bytes())["model"]["vocab"]
    first, last = vocab["[CLS]"], vocab["[SEP]"]
    return [encoder.encode([first, *ids, last]) for ids in tokens(folder, given)]


if __name__ == "__main__":
    json.dump(main(sys.argv[1], Path(sys.argv[2])), sys.stdout)
