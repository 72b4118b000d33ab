"""Our side of the comparisons that several sections make."""

from pathlib import Path

import xmlindex
from benchmarks.frame.processes import XMLINDEX, Usage, run_process
from benchmarks.frame.settings import Bench
from benchmarks.frame.timing import Timed, timed


def build_process(bench: Bench, source: Path, name: str) -> Usage:
    """A whole `xmlindex build`, into a fresh `built(bench, name)`."""
    return run_process([*XMLINDEX, "build", source, "-o", bench.scratch(f"{name}.xidx"), "--quiet"])


def built(bench: Bench, name: str) -> Path:
    return bench.work / "scratch" / f"{name}.xidx"


def opening(path: Path) -> Timed:
    result = timed(lambda: xmlindex.open(path))
    result.answer.close()
    return Timed(result.seconds)


def uncached(path: Path, query: str) -> Timed:
    """A query, its parsing included, on an index opened just for it. None other may be open."""
    with xmlindex.open(path) as index:
        return timed(lambda: index.xpath(query))


def cached(path: Path, query: str) -> Timed:
    """The second run of a query on an open index."""
    with xmlindex.open(path) as index:
        index.xpath(query)
        return timed(lambda: index.xpath(query))
