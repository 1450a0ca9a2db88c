"""Sets kbmcp's encoder beside ONNX Runtime's, on one core and the same texts.

Usage: encoder.py DATA, where DATA is in BEIR's layout.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import onnxruntime
from dataset import Dataset
from onnx_model import FOLDER, INPUTS
from servers import CACHE, MODEL, ROOT
from tokenizers import Tokenizer

TEXTS = 100


def main(folder: Path) -> None:
    tokenizer = Tokenizer.from_file(str(MODEL / "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(256)
    texts = list(Dataset(folder).documents.values())[:TEXTS]
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(CACHE / "fastembed" / FOLDER / "model.onnx", options, providers=["CPUExecutionProvider"])

    vectors, seconds, tokens = [], 0.0, 0
    for text in texts:
        ids = np.array([tokenizer.encode(text).ids])
        before = time.perf_counter()
        hidden = session.run(None, dict(zip(INPUTS, (ids, np.ones_like(ids), np.zeros_like(ids)))))[0]
        seconds, tokens = seconds + time.perf_counter() - before, tokens + ids.size
        mean = hidden[0].mean(axis=0)
        vectors.append((mean / np.linalg.norm(mean)).tolist())
    print(f"ONNX Runtime {onnxruntime.__version__}, float32: {tokens / seconds:.0f} tokens/s", flush=True)

    with tempfile.NamedTemporaryFile("w") as file:
        json.dump({"texts": texts, "vectors": vectors}, file)
        file.flush()
        benchmark = ["go", "test", "./internal/bert", "-run=^$", "-bench=Beside", "-cpu=1", f"-beside={file.name}"]
        subprocess.run(benchmark, cwd=ROOT, check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
