"""Measures kbmcp beside other MCP servers: same documents, questions and weights, over stdio."""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

import report
from dataset import Dataset
from servers import CACHE, MODEL, SERVERS, Server
from tokenizers import Tokenizer
from trial import Trial

# The servers take turns at starting and at searching, so that a machine whose speed
# drifts favours none of them.
STARTS = 5
QUESTIONS_A_TURN = 10
# ONNX Runtime's threads spin for a while after their work, which would slow the next server.
SECONDS_BETWEEN_TURNS = 0.5


def measure(servers: dict[str, Server], data: Dataset) -> report.Figures:
    trials = {name: Trial(server, data) for name, server in servers.items()}
    for name, trial in trials.items():
        print(f"loading {name}", file=sys.stderr)
        trial.load()
    for _ in range(STARTS):
        for trial in trials.values():
            time.sleep(SECONDS_BETWEEN_TURNS)
            trial.restart()
    questions = list(data.queries)
    for first in range(0, len(questions), QUESTIONS_A_TURN):
        for trial in trials.values():
            time.sleep(SECONDS_BETWEEN_TURNS)
            for question in questions[first : first + QUESTIONS_A_TURN]:
                trial.ask(question)
    return {name: trial.finish() for name, trial in trials.items()}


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
    # On the checkout's disk, since the temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=CACHE) as homes:
        figures = measure({name: SERVERS[name](Path(tempfile.mkdtemp(dir=homes))) for name in args.servers}, data)
    print(f"{title}\n\n{report.table(figures)}")
    if args.chart:
        args.chart.write_text(report.chart(title, figures))


if __name__ == "__main__":
    main()
