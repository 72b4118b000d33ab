"""Counting queries on a freshly opened index, against the peers on their loaded trees."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any
from xml.etree.ElementTree import iterparse

from benchmarks.frame import (
    Bench,
    Table,
    Timed,
    agree,
    at_least,
    best_of,
    number,
    peers,
    seconds,
    times,
)
from benchmarks.frame.basex import BaseX
from benchmarks.frame.indexes import cached, opening, uncached

CONTENDERS = ("uncached", "cached", "pugixml", "lxml", "basex")
# The summary answers these kinds by itself, so more is asked of them.
PLAIN_KINDS = ("path", "descendant")

Row = dict[str, Timed]


def root_prefixes(source: Path) -> dict[str, str]:
    """The prefixes that the root element declares."""
    prefixes = {}
    with source.open("rb") as file:
        for event, item in iterparse(file, ["start-ns", "start"]):
            if event == "start":
                break
            prefix, uri = item
            prefixes[prefix] = uri
    return {prefix: uri for prefix, uri in prefixes.items() if prefix}


def measure(bench: Bench, source: Path, queries: list[str]) -> list[Row]:
    """Every contender's time for each query, once they agree on its answer."""
    index = bench.index(source)
    trees = {peer: load(str(source)) for peer, load in peers.TREES.items() if bench.has_peer(peer)}
    rows = []
    for query in queries:
        contenders: dict[str, Callable[[], Any]] = {
            "uncached": partial(uncached, index, query),
            "cached": partial(cached, index, query),
            **{peer: partial(tree.number, query) for peer, tree in trees.items()},
        }
        rows.append(best_of(bench.repeat, contenders))
    if bench.has_peer("basex"):
        basex = BaseX(bench.scratch("basex"))
        basex.create(source)
        results = basex.numbers(queries, root_prefixes(source), bench.repeat)
        for row, result in zip(rows, results, strict=True):
            row["basex"] = result
    for query, row in zip(queries, rows, strict=True):
        agree(query, {name: result.answer for name, result in row.items()})
    return rows


def lead(rows: list[Row], peer: str, ours: str = "uncached") -> float:
    """How many times faster than the peer we are, in the geometric mean."""
    return geometric_mean(row[peer].seconds / row[ours].seconds for row in rows)


def run(bench: Bench) -> Iterator[Table]:
    bench.need_peer("pugixml")
    means = Table(
        "Speed against the peers, geometric means",
        ["queries", "to pugixml", "cached, to pugixml", "to lxml", "to BaseX", "opening the index"],
        "Uncached, unless said otherwise. Opening is not part of a query's time, nor is loading "
        "part of a peer's.",
    )

    def add_mean(label: str, rows: list[Row], target: float, opened: Timed | None = None) -> None:
        means.add(
            label,
            at_least(lead(rows, "pugixml"), target),
            times(lead(rows, "pugixml", "cached")),
            *(times(lead(rows, peer)) if peer in rows[0] else None for peer in ("lxml", "basex")),
            seconds(opened.seconds) if opened else None,
        )

    everything: list[Row] = []
    for name, queries in bench.queries().items():
        source = bench.data(name)
        rows = measure(bench, source, [f"count({query})" for _, query in queries])
        table = Table(
            f"count(query) on {name}",
            ["query", "answer", "uncached", "cached", "pugixml", "lxml", "BaseX", "to pugixml"],
        )
        for (kind, _), row in zip(queries, rows, strict=True):
            table.add(
                kind,
                number(row["pugixml"].answer),
                *(seconds(row[each].seconds) if each in row else None for each in CONTENDERS),
                at_least(lead([row], "pugixml"), 10 if kind in PLAIN_KINDS else 1),
            )
        yield table
        opened = best_of(bench.repeat, {"open": partial(opening, bench.index(source))})["open"]
        add_mean(name, rows, 5, opened)
        everything += rows
    if everything:
        add_mean(f"all {len(everything)}", everything, 10)
        add_mean(f"all {len(everything)}, the goal", everything, 50)
    yield means
