"""Queries and start-up against another installation of xmlindex, such as the last release."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from benchmarks.frame import (
    Bench,
    Table,
    Unavailable,
    agree,
    at_most,
    best_processes,
    run_process,
    seconds,
    times,
)

DEFAULT = False
# Prints each query's answer and best time on a freshly opened index.
WORKER = """
import gc, json, sys, time, xmlindex
def once(query):
    with xmlindex.open(sys.argv[1]) as index:
        start = time.perf_counter()
        answer = index.xpath(query)
        return time.perf_counter() - start, answer
gc.disable()
print(json.dumps([min(once(query) for _ in range(10)) for query in sys.argv[2:]]))
"""


def add_arguments(parser: argparse._ArgumentGroup) -> None:
    parser.add_argument("--python", type=Path, help="the Python of the other installation")


def run(bench: Bench) -> Iterator[Table]:
    if bench.options.python is None:
        raise Unavailable("name the other installation's Python with --python")
    pythons = {"ours": (sys.executable, "-P"), "baseline": (bench.options.python, "-P")}
    columns = ["file", "query", "xmlindex", "baseline", "ratio"]
    counts = Table("count(query), uncached", columns, "Each reads an index that it built itself.")
    processes, ratios = Table("A whole query process", columns), []
    for name, queries in bench.queries().items():
        source, texts = bench.data(name), [f"count({query})" for _, query in queries]
        indexes = {"ours": bench.index(source), "baseline": bench.scratch("baseline.xidx")}
        build = ("-m", "xmlindex", "build", source, "-o", indexes["baseline"], "--quiet")
        run_process([*pythons["baseline"], *build])
        rounds = {who: list[list[list[float]]]() for who in pythons}
        for who in [*pythons] * bench.repeat:
            output = run_process([*pythons[who], "-c", WORKER, indexes[who], *texts]).output
            rounds[who].append(json.loads(output))
        for number, (kind, query) in enumerate(queries):
            best = {who: min(found[number] for found in rounds[who]) for who in pythons}
            agree(query, {who: answer for who, (_, answer) in best.items()})
            own, other = (time for time, _ in best.values())
            counts.add(name, kind, seconds(own), seconds(other), at_most(own / other, 1))
            ratios.append(own / other)
            if kind == "equality":
                commands = {
                    who: (*python, "-m", "xmlindex", "query", indexes[who], query)
                    for who, python in pythons.items()
                }
                own, other = (
                    u.seconds for u in best_processes(3 * bench.repeat, commands).values()
                )
                processes.add(name, kind, seconds(own), seconds(other), at_most(own / other, 1))
    counts.add("all", "geometric mean", None, None, times(geometric_mean(ratios)))
    yield from (counts, processes)
