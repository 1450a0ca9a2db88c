"""Writes MiniLM as FastEmbed expects it, from the weights that kbmcp loads.

The graph uses ONNX Runtime's fused operators, as its own optimizer would.
Usage: onnx_model.py MODEL_DIR FASTEMBED_CACHE
"""

import json
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from safetensors.numpy import load_file

INPUTS = ("input_ids", "attention_mask", "token_type_ids")
FOLDER = "fast-all-MiniLM-L6-v2"


class Graph:
    """Gathers nodes. An operand is the name of a value, or an array to store."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def name(self, operand: Any) -> str:
        if isinstance(operand, str):
            return operand
        name = f"constant{len(self.constants)}"
        array = np.ascontiguousarray(operand)
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def add(self, kind: str, *operands: Any, also: str = "", **attributes: Any) -> str:
        result = f"value{len(self.nodes)}"
        domain = "" if kind in ("MatMul", "Cast") else "com.microsoft"
        inputs, outputs = map(self.name, operands), filter(None, [result, also])
        self.nodes.append(
            helper.make_node(kind, list(inputs), list(outputs), domain=domain, **attributes)
        )
        return result


def build(weights: dict[str, Any], config: dict[str, Any]) -> Any:
    g, epsilon = Graph(), config["layer_norm_eps"]

    def pair(name: str) -> tuple[Any, Any]:
        return weights[name + ".weight"], weights[name + ".bias"]

    def add_and_normalize(value: str, skip: str, name: str) -> str:
        weight, bias = pair(name + ".dense")
        product = g.add("MatMul", value, weight.T)
        norm = pair(name + ".LayerNorm")
        return g.add("SkipLayerNormalization", product, skip, *norm, bias, epsilon=epsilon)

    ids, mask, types = (g.add("Cast", name, to=TensorProto.INT32) for name in INPUTS)
    tables = [weights[f"embeddings.{k}_embeddings.weight"] for k in ("word", "position", "token_type")]
    norm = pair("embeddings.LayerNorm")
    hidden = g.add("EmbedLayerNormalization", ids, types, *tables, *norm, mask, also="lengths", epsilon=epsilon)
    for n in range(config["num_hidden_layers"]):
        layer = f"encoder.layer.{n}."
        matrices, biases = zip(*(pair(layer + "attention.self." + k) for k in ("query", "key", "value")))
        joined = np.concatenate(matrices).T, np.concatenate(biases)
        attended = g.add("Attention", hidden, *joined, "lengths", num_heads=config["num_attention_heads"])
        hidden = add_and_normalize(attended, hidden, layer + "attention.output")
        weight, bias = pair(layer + "intermediate.dense")
        wide = g.add("BiasGelu", g.add("MatMul", hidden, weight.T), bias)
        hidden = add_and_normalize(wide, hidden, layer + "output")

    shape = ["batch", "tokens"]
    inputs = [helper.make_tensor_value_info(name, TensorProto.INT64, shape) for name in INPUTS]
    output = helper.make_tensor_value_info(hidden, TensorProto.FLOAT, [*shape, config["hidden_size"]])
    graph = helper.make_graph(g.nodes, "minilm", inputs, [output], g.constants)
    operators = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
    return helper.make_model(graph, opset_imports=operators, ir_version=9)


def main(source: Path, cache: Path) -> None:
    folder = cache / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("config.json", "tokenizer.json", "special_tokens_map.json"):
        shutil.copy(source / name, folder)
    settings = json.loads((source / "tokenizer_config.json").read_text())
    (folder / "tokenizer_config.json").write_text(json.dumps(settings | {"model_max_length": 256}))
    config = json.loads((source / "config.json").read_text())
    onnx.save(build(load_file(source / "model.safetensors"), config), folder / "model.onnx")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
