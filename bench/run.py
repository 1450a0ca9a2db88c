"""Measures kbmcp beside other MCP servers: same documents, questions and weights, over stdio."""

import argparse
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import report
from dataset import Dataset
from servers import CACHE, MODEL, SERVERS, Server
from tokenizers import Tokenizer

STARTS = 5


def measure(server: Server, data: Dataset) -> dict[str, float]:
    names = list(data.documents)
    c = server.start()
    began = c.age()
    for number, name in enumerate(names):
        server.store(c, number, data.documents[name])
    server.wait(c, embedded=False)
    searchable = c.age() - began
    server.wait(c, embedded=True)
    embedded = c.age() - began

    initialized, answered = [], []
    for _ in range(STARTS):
        c.close()
        c = server.start()
        server.search(c, data.documents[names[0]][:60])
        answered.append(c.age())
        initialized.append(c.initialized)

    times, scores = [], []
    for name, text in data.queries.items():
        before = time.perf_counter()
        found = server.search(c, text)
        times.append(1000 * (time.perf_counter() - before))
        scores.append(data.ndcg(name, [names[number] for number in found]))
    memory = c.peak_megabytes()
    c.close()
    return {
        "nDCG@10": statistics.mean(scores),
        "median search, ms": statistics.median(times),
        "95th percentile, ms": sorted(times)[len(times) * 95 // 100],
        "start to initialized, s": statistics.median(initialized),
        "start to first answer, s": statistics.median(answered),
        "import, first searchable, s": searchable,
        "import, all embedded, s": embedded,
        "peak memory, MB": memory,
    }


def poll(core: int) -> None:
    """Keeps a core awake, at a priority that gives way to everything else.

    On a shared host, a virtual core that has gone idle can take milliseconds to wake.
    """
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    parent = os.getppid()
    while os.getppid() == parent:
        pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder in BEIR's layout")
    parser.add_argument("--servers", nargs="+", choices=SERVERS, default=["kbmcp", "kbmcp-import", "mcp-server-qdrant"])
    parser.add_argument("--share", type=float, default=1, help="use this share of the documents")
    parser.add_argument("--short", action="store_true", help="use only documents of under 256 tokens")
    parser.add_argument("--chart", type=Path, help="write a chart to this SVG file")
    parser.add_argument("--poll", action="store_true", help="keep idle cores awake, for steadier times on a virtual machine")
    args = parser.parse_args()
    for core in os.sched_getaffinity(0) if args.poll else ():
        multiprocessing.Process(target=poll, args=(core,), daemon=True).start()

    data = Dataset(args.data)
    data.sample(args.share)
    if args.short:
        tokenizer = Tokenizer.from_file(str(MODEL / "tokenizer.json"))
        tokenizer.no_truncation()
        data.keep(lambda name: len(tokenizer.encode(data.documents[name])) < 256)
    title = f"{args.data.name}: {len(data.documents)} documents, {len(data.queries)} questions"
    figures = {}
    for name in args.servers:
        print(f"{title}: measuring {name}", file=sys.stderr)
        # On the checkout's disk, since the temporary folder may be in memory.
        with tempfile.TemporaryDirectory(dir=CACHE) as home:
            figures[name] = measure(SERVERS[name](Path(home)), data)
    print(f"{title}\n\n{report.table(figures)}")
    if args.chart:
        args.chart.write_text(report.chart(title, figures))


if __name__ == "__main__":
    main()
