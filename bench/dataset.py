"""A test set in BEIR's layout, and nDCG@10 against it."""

import json
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path


class Dataset:
    def __init__(self, folder: Path) -> None:
        def read(pattern: str) -> list[dict[str, str]]:
            return [json.loads(line) for file in sorted(folder.glob(pattern)) for line in file.read_bytes().splitlines() if line]

        self.documents = {
            d["_id"]: f"# {d['title']}\n\n{d['text']}" if d.get("title") else d["text"] for d in read("corpus*.jsonl")
        }
        self.queries = {q["_id"]: q["text"] for q in read("queries.jsonl")}
        if not self.documents or not self.queries:
            raise SystemExit(f"{folder} is not in BEIR's layout: it needs corpus.jsonl and queries.jsonl")
        judged = folder / "qrels.tsv" if (folder / "qrels.tsv").exists() else folder / "qrels/test.tsv"
        self.grades: dict[str, dict[str, int]] = defaultdict(dict)
        for query, document, grade in (line.split("\t") for line in judged.read_text().splitlines() if line):
            if grade.isdigit() and int(grade) > 0:
                self.grades[query][document] = int(grade)
        self.keep(lambda _: True)

    def keep(self, wanted: Callable[[str], bool]) -> None:
        """Drop the other documents, and the queries that have no answer left."""
        self.documents = {name: text for name, text in self.documents.items() if wanted(name)}
        self.grades = {q: {d: g for d, g in grades.items() if d in self.documents} for q, grades in self.grades.items()}
        self.queries = {name: text for name, text in self.queries.items() if self.grades.get(name)}

    def sample(self, share: float) -> None:
        chosen = set(random.Random(1).sample(list(self.documents), round(share * len(self.documents))))
        self.keep(chosen.__contains__)

    def ndcg(self, query: str, ranking: list[str]) -> float:
        def gain(grades: Iterable[int]) -> float:
            return sum(grade / math.log2(rank) for rank, grade in zip(range(2, 12), grades))

        grades = self.grades[query]
        return gain(grades.get(name, 0) for name in ranking) / gain(sorted(grades.values(), reverse=True))
