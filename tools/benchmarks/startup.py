"""A whole query process for a lookup by value, against importing numpy and lmdb."""

import sys
from collections.abc import Iterator

from benchmarks.frame import XMLINDEX, Bench, Table, at_most, best_processes, seconds

IMPORTS = (sys.executable, "-c", "import numpy, lmdb")


def run(bench: Bench) -> Iterator[Table]:
    table = Table(
        "A whole query process",
        ["file", "xmlindex query", "import numpy, lmdb", "ratio"],
        "Each file's `equality` query, printing its results as XML.",
    )
    for name, queries in bench.queries().items():
        for query in (query for kind, query in queries if kind == "equality"):
            command = (*XMLINDEX, "query", bench.index(bench.data(name)), query)
            best = best_processes(bench.repeat, {"ours": command, "imports": IMPORTS})
            ours, imports = best["ours"].seconds, best["imports"].seconds
            table.add(name, seconds(ours), seconds(imports), at_most(ours / imports, 2))
    yield table
