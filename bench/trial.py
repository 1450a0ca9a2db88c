"""The measurements of one server on one set."""

import statistics
import time

from dataset import Dataset
from servers import Server


class Trial:
    def __init__(self, server: Server, data: Dataset) -> None:
        self.server, self.data, self.names = server, data, list(data.documents)
        self.initialized: list[float] = []
        self.answered: list[float] = []
        self.times: list[float] = []
        self.scores: list[float] = []

    def load(self) -> None:
        self.connection = c = self.server.start()
        began = c.age()
        for number, name in enumerate(self.names):
            self.server.store(c, number, self.data.documents[name])
        self.server.wait(c, embedded=False)
        self.searchable = c.age() - began
        self.server.wait(c, embedded=True)
        self.embedded = c.age() - began

    def restart(self) -> None:
        self.connection.close()
        self.connection = c = self.server.start()
        self.server.search(c, self.data.documents[self.names[0]][:60])
        self.answered.append(c.age())
        self.initialized.append(c.initialized)

    def ask(self, question: str) -> None:
        before = time.perf_counter()
        found = self.server.search(self.connection, self.data.queries[question])
        self.times.append(1000 * (time.perf_counter() - before))
        self.scores.append(self.data.ndcg(question, [self.names[number] for number in found]))

    def finish(self) -> dict[str, float]:
        memory = self.connection.peak_megabytes()
        self.connection.close()
        return {
            "nDCG@10": statistics.mean(self.scores),
            "median search, ms": statistics.median(self.times),
            "95th percentile, ms": sorted(self.times)[len(self.times) * 95 // 100],
            "start to initialized, s": statistics.median(self.initialized),
            "start to first answer, s": statistics.median(self.answered),
            "import, first searchable, s": self.searchable,
            "import, all embedded, s": self.embedded,
            "peak memory, MB": memory,
        }
