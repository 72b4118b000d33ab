"""Indexing real graphs and asking for a node's relatives, against networkx."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import xmlindex
from benchmarks.frame import (
    XMLINDEX,
    Bench,
    Table,
    Timed,
    agree,
    best_of,
    folder_size,
    megabytes,
    number,
    run_process,
    seconds,
    timed,
    times,
)
from benchmarks.frame.tables import Cell


class Case(NamedTuple):
    file: str
    flags: tuple[str, ...]
    node: str
    axis: str


ALL = ("--relations", "all")
CASES = {
    "go": Case("go.obo", (), "GO:0005634", "descendant"),
    "go-all": Case("go.obo", ALL, "GO:0005634", "descendant"),
    "chebi": Case("chebi.obo", ALL, "CHEBI:15377", "ancestor"),
    "taxonomy": Case("nodes.dmp", (), "9606", "ancestor"),
}


def plain_edges(source: Path, case: Case) -> Iterator[tuple[str, str]]:
    """The edges, read as a short script would read them."""
    link = re.compile(r"(?:is_a:|relationship: \S+) (\S+)" if case.flags else r"is_a: (\S+)")
    term, in_term = "", False
    with source.open(encoding="utf-8") as lines:
        for line in lines:
            if source.suffix == ".dmp":
                child, parent, _ = line.split("\t|\t", 2)
                yield parent, child
            elif line.startswith("["):
                in_term = line.startswith("[Term]")
            elif line.startswith("id: "):
                term = line.split()[1]
            elif in_term and (found := link.match(line)):
                yield found[1], term


def with_networkx(source: Path, case: Case) -> set[str]:
    import networkx

    graph = networkx.DiGraph(plain_edges(source, case))
    graph = graph if case.axis == "descendant" else graph.reverse(copy=False)
    return {child for _, child in networkx.edge_bfs(graph, case.node)}


def with_index(path: Path, case: Case) -> set[str]:
    with xmlindex.open(path) as index:
        return set(index.xpath(f"//*[@id = '{case.node}']/{case.axis}::*").strings())


def measure(bench: Bench, case: Case) -> list[Cell]:
    source, index = bench.data(case.file), bench.scratch("graph.xidx")

    def build() -> Timed:
        usage = run_process((*XMLINDEX, "graph", source, *case.flags, "-o", index, "--force"))
        return Timed(usage.seconds)

    contenders = {
        "build": build,
        "query": lambda: timed(lambda: with_index(index, case)),
        "networkx": lambda: with_networkx(source, case),
    }
    best = best_of(bench.repeat, contenders)
    agree(case.file, {name: best[name].answer for name in ("query", "networkx")})
    with xmlindex.open(index) as opened:
        edges = opened.info()["edges"]
    return [
        number(edges),
        seconds(best["build"].seconds),
        megabytes(folder_size(index)),
        f"{len(best['query'].answer):,} {case.axis}s of {case.node}",
        seconds(best["query"].seconds),
        seconds(best["networkx"].seconds),
        times(best["networkx"].seconds / best["query"].seconds),
    ]


def run(bench: Bench) -> Iterator[Table]:
    bench.need_peer("networkx")
    table = Table(
        "Real graphs",
        ["graph", "edges", "build", "index", "answer", "open and query", "networkx", "ratio"],
        "The build is a whole `xmlindex graph` process, which stores every property and the "
        "forward summary. networkx has no index, so its time includes reading the edges alone.",
    )
    for name in bench.chosen(CASES):
        table.add(name, *measure(bench, CASES[name]))
    yield table
