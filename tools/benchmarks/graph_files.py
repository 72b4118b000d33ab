"""Real graphs against networkx, obonet and pronto: go, go-all, chebi, taxonomy; and iris."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import xmlindex
from benchmarks.frame import (
    XMLINDEX,
    Bench,
    BenchmarkError,
    Table,
    Timed,
    agree,
    at_most,
    best_of,
    best_processes,
    folder_size,
    megabytes,
    number,
    run_process,
    seconds,
    timed,
    times,
)
from benchmarks.frame.tables import Cell
from xmlindex.base.budget import memory_bytes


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
# Each prints the number of terms in the OBO file that it is given.
LOADERS = {
    "obonet": "print(len(obonet.read_obo(sys.argv[1], ignore_obsolete=False)))",
    "pronto": "print(len(pronto.Ontology(sys.argv[1], import_depth=0, encoding='utf-8').terms()))",
}
IRIS, IRI_BYTES, IRIS_MEMORY = 2_000_000, 160, "128M"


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


def relatives_table(bench: Bench, names: list[str]) -> Table:
    table = Table(
        "Real graphs",
        ["graph", "edges", "build", "index", "answer", "open and query", "networkx", "ratio"],
        "The build is a whole `xmlindex graph` process, which stores every property and the "
        "forward summary. networkx has no index, so its time includes reading the edges alone.",
    )
    for name in names:
        table.add(name, *measure(bench, CASES[name]))
    return table


def loading_table(bench: Bench, names: list[str]) -> Table:
    table = Table(
        "Loading an ontology",
        ["ontology", "terms", "by", "time", "CPU time", "peak memory", "time, to xmlindex"],
        "Each is a whole process that reads every term and relation. Only xmlindex stores them.",
    )
    for name in names:
        source, index = bench.data(CASES[name].file), bench.scratch("graph.xidx")
        build = (*XMLINDEX, "graph", source, *ALL, "-o", index, "--force")
        best, refused = best_processes(bench.repeat, {"xmlindex": build}), []
        with xmlindex.open(index) as opened:
            terms = len(opened.xpath("//*"))
        for peer in filter(bench.has_peer, LOADERS):
            code = f"import sys, {peer}; {LOADERS[peer]}"
            try:
                load = (sys.executable, "-W", "ignore", "-c", code, source)
                best |= best_processes(min(bench.repeat, 2), {peer: load})
            except BenchmarkError as error:
                if "SyntaxError" not in str(error):
                    raise
                refused.append(peer)
            else:
                agree(name, {"xmlindex": terms, peer: int(best[peer].output)})
        for by, usage in best.items():
            figures = seconds(usage.seconds), seconds(usage.cpu_seconds), megabytes(usage.peak)
            ratio = times(usage.seconds / best["xmlindex"].seconds)
            table.add(name, number(terms), by, *figures, ratio)
        for peer in refused:
            table.add(name, number(terms), peer, "refuses the file", None, None, None)
    return table


def iris_table(bench: Bench) -> Table:
    table = Table(
        f"{IRIS:,} IRIs of {IRI_BYTES} bytes",
        ["edge list", "--memory", "time", "CPU time", "peak memory"],
        "The edges are a random tree's, in random order. Peak memory is the whole process's.",
    )
    source, index = bench.scratch("iris.tsv"), bench.scratch("iris.xidx")
    random, stem = np.random.default_rng(0), "http://example.org/"
    children = random.permutation(np.arange(1, IRIS))
    parents, iri = random.integers(children), f"{stem}%0{IRI_BYTES - len(stem)}d"
    with source.open("w") as file:
        file.writelines(f"{iri}\t{iri}\n" % edge for edge in zip(parents, children, strict=True))
    usage = run_process((*XMLINDEX, "graph", source, "-o", index, "--memory", IRIS_MEMORY))
    with xmlindex.open(index) as opened:
        found = opened.xpath("id($id)/*", variables={"id": iri % 1}).strings()
        expected = sorted(iri % child for child in children[parents == 1])
        answers = {
            "index": (len(opened.xpath("/*//*")), sorted(found)),
            "file": (IRIS - 1, expected),
        }
    agree("the tree", answers)
    table.add(
        megabytes(source.stat().st_size),
        IRIS_MEMORY,
        seconds(usage.seconds),
        seconds(usage.cpu_seconds),
        at_most(usage.peak, memory_bytes(IRIS_MEMORY), megabytes),
    )
    return table


def run(bench: Bench) -> Iterator[Table]:
    if names := bench.chosen(CASES):
        bench.need_peer("networkx")
        yield relatives_table(bench, names)
    if names := bench.chosen(["go", "chebi"]):
        yield loading_table(bench, names)
    if bench.chosen(["iris"]):
        yield iris_table(bench)
