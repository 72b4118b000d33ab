"""Bisimulation of generated DAGs: random, chain, star, and with --only, large or billion."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.frame import (
    Bench,
    BenchmarkError,
    Table,
    agree,
    at_least,
    at_most,
    best_of,
    megabytes,
    number,
    run_process,
    seconds,
)
from benchmarks.partition_check import is_bisimulation
from generators import dags
from xmlindex.base.budget import memory_bytes
from xmlindex.partition import partition_graph

NODES = {"random": 5_000_000, "chain": 10_000_000, "star": 10_000_000}
MEMORY = "64M"
LARGE_NODES = {"large": 100_000_000, "billion": 1_000_000_000}
LARGE_MEMORY = "512M"
BISPY_NODES = 10_000
MOST_BYTES = 16  # half of the paper's
PROCESS = (sys.executable, "-P", Path(__file__).with_name("partition_process.py"))


class Measured(NamedTuple):
    """One graph's times in seconds, and what the external method used."""

    edges: int
    sort: float
    in_memory: float
    external: float
    peak: int
    bytes_each: float


def saved(bench: Bench, shape: str, nodes: int) -> Path:
    folder = bench.scratch(f"{shape}-{nodes}")
    dags.save(folder, shape, nodes)
    return folder


def in_process(bench: Bench, folder: Path, method: str, memory: str) -> dict[str, Any]:
    """The report, with the peak memory beyond that of a process with a graph of one node."""
    idle = run_process([*PROCESS, saved(bench, "chain", 1), "memory", memory])
    usage = run_process([*PROCESS, folder, method, memory])
    return {**json.loads(usage.output), "peak": usage.peak - idle.peak}


def measure(bench: Bench, shape: str) -> Measured:
    folder = saved(bench, shape, NODES[shape])
    labels, edges = (np.array(array, np.int64) for array in dags.load(folder))
    keys = np.random.default_rng(0).integers(2**63, size=len(edges))
    contenders = {
        method: partial(partition_graph, labels, edges, method=method, memory=MEMORY, tmp=folder)
        for method in ("memory", "external")
    }
    best = best_of(bench.repeat, {"sort": partial(np.sort, keys), **contenders})
    agree(shape, {method: best[method].answer[0].tobytes() for method in contenders})
    report = best["external"].answer[1]
    return Measured(
        len(edges),
        best["sort"].seconds,
        best["memory"].seconds,
        best["external"].seconds,
        in_process(bench, folder, "external", MEMORY)["peak"],
        (report.bytes_read + report.bytes_written) / (len(labels) + len(edges)),
    )


def bispy_edges_per_second(bench: Bench) -> float:
    """By the faster of its two algorithms, on a random DAG small enough for it."""
    import networkx  # type: ignore[import-untyped]
    from bispy import Algorithms, compute_maximum_bisimulation  # type: ignore[import-untyped]

    labels, edges = dags.graph("random", BISPY_NODES)
    graph = networkx.DiGraph()
    graph.add_nodes_from(range(len(labels)))
    graph.add_edges_from(edges.tolist())
    contenders = {
        algorithm.name: partial(compute_maximum_bisimulation, graph, extents(labels), algorithm)
        for algorithm in (Algorithms.PaigeTarjan, Algorithms.DovierPiazzaPolicriti)
    }
    best = best_of(min(bench.repeat, 2), contenders)
    answers = {name: sorted(map(sorted, result.answer)) for name, result in best.items()}
    agree("the blocks", {"xmlindex": extents(partition_graph(labels, edges)[0]), **answers})
    return len(edges) / min(result.seconds for result in best.values())


def extents(blocks: dags.Array) -> list[list[int]]:
    nodes = np.argsort(blocks, kind="stable")
    return [part.tolist() for part in np.split(nodes, np.flatnonzero(np.diff(blocks[nodes])) + 1)]


def random_table(bench: Bench, random: Measured) -> Table:
    table = Table(
        f"A random DAG of {NODES['random']:,} nodes and {random.edges:,} edges",
        ["what", "xmlindex", "against", "its figure", "ratio"],
        f"The external method has {MEMORY} of memory. BisPy gets a DAG of {BISPY_NODES:,} nodes.",
    )
    ours, sort, external = random.in_memory, random.sort, random.external
    table.add("in memory", seconds(ours), "`numpy.sort`", seconds(sort), at_most(ours / sort, 2))
    if bench.has_peer("bispy"):
        speed, theirs = random.edges / ours, bispy_edges_per_second(bench)
        ratio = at_least(speed / theirs, 200)
        table.add("edges a second", number(speed), "BisPy", number(theirs), ratio)
    ratio = at_most(external / ours, 4)
    table.add("external", seconds(external), "in memory", seconds(ours), ratio)
    return table


def shapes_table(measured: dict[str, Measured]) -> Table:
    table = Table(
        f"The external method with {MEMORY} of memory",
        ["graph", "nodes", "time", "for each edge, to random", "peak memory", "bytes each"],
        "Peak memory is resident memory beyond the interpreter's. Bytes are those of temporary "
        "files, read plus written, for each node or edge.",
    )
    random = measured["random"]
    for shape, graph in measured.items():
        ratio = (graph.external / graph.edges) / (random.external / random.edges)
        table.add(
            shape,
            number(NODES[shape]),
            seconds(graph.external),
            None if graph is random else at_most(ratio, 3),
            at_most(graph.peak, memory_bytes(MEMORY), megabytes),
            at_most(graph.bytes_each, MOST_BYTES, number),
        )
    return table


def large_table(bench: Bench, nodes: int) -> Table:
    """A billion nodes take 50 GB of disk, and their check 11 GB of memory."""
    folder = saved(bench, "random", nodes)
    labels, edges = dags.load(folder)
    table = Table(
        f"A random DAG of {nodes:,} nodes and {len(edges):,} edges",
        ["time", "CPU time", "blocks", "peak memory", "bytes each"],
        f"One run of the external method, with {LARGE_MEMORY} of memory. The blocks are checked "
        "against the definition.",
    )
    result = in_process(bench, folder, "external", LARGE_MEMORY)
    print(f"checking the blocks of {result}", file=sys.stderr)
    if not is_bisimulation(labels, edges, np.load(folder / "blocks.npy")):
        raise BenchmarkError("the blocks are not those of the definition")
    each = (result["bytes_read"] + result["bytes_written"]) / (nodes + len(edges))
    table.add(
        seconds(result["seconds"]),
        seconds(result["cpu_seconds"]),
        number(result["blocks"]),
        at_most(result["peak"], memory_bytes(LARGE_MEMORY), megabytes),
        at_most(each, MOST_BYTES, number),
    )
    return table


def run(bench: Bench) -> Iterator[Table]:
    if shapes := bench.chosen(NODES):
        measured = {shape: measure(bench, shape) for shape in dict.fromkeys(["random", *shapes])}
        yield random_table(bench, measured["random"])
        yield shapes_table(measured)
    for name, nodes in LARGE_NODES.items():
        if name in (bench.options.only or ()):
            yield large_table(bench, nodes)
