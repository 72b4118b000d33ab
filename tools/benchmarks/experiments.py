"""The paper's four experiments, by default at a tenth of its sizes, as tables and as plots.

Times are CPU times. Bytes are those of temporary files, read plus written.
"""

import argparse
import tempfile
import time
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from benchmarks.frame import BenchmarkError, Table, number
from generators import dags
from generators.auction import Auction
from xmlindex.partition import partition_graph

DOCS = Path(__file__).resolve().parents[2] / "docs"
# At the paper's sizes, which --scale multiplies.
MEMORY = 1600 << 20
NODES = 1_000_000_000
PAPERS_BYTES = 32
HASHED = "rank, label and hash"


class Point(NamedTuple):
    """Time and bytes are for each node or edge."""

    x: float
    series: str
    nanoseconds: float
    bytes: float
    blocks: int


class Settings(NamedTuple):
    scale: float
    repeat: int
    folder: Path

    def generate(self, shape: str, nodes: float, degree: float) -> tuple[dags.Array, dags.Array]:
        dags.save(self.folder, shape, int(nodes), degree)
        return dags.load(self.folder)

    def compare(
        self,
        x: float,
        graph: tuple[dags.Array, dags.Array],
        series: dict[str, dict[str, Any]],
        direction: str = "forward",
    ) -> Iterator[Point]:
        """A point for each set of options. All must give the blocks of the in-memory method."""
        labels, edges = graph
        size = len(labels) + len(edges)
        common = {"memory": int(MEMORY * self.scale), "direction": direction, "tmp": self.folder}
        expected = partition_graph(labels, edges, direction, method="memory")[0]
        for name, options in series.items():
            options = {**common, **options}
            times = []
            for _ in range(self.repeat):
                start = time.process_time()
                blocks, report = partition_graph(labels, edges, method="external", **options)
                times.append(time.process_time() - start)
            if not np.array_equal(blocks, expected):
                raise BenchmarkError(f"{name} differs from the in-memory method at {x}")
            moved = report.bytes_read + report.bytes_written
            yield Point(x, name, 1e9 * min(times) / size, moved / size, report.blocks)


def against_nodes(settings: Settings) -> Iterator[Point]:
    """Experiment 1: random DAGs, with and without the hash"""
    for share in (0.1, 0.4, 1):
        nodes = share * NODES * settings.scale
        graph = settings.generate("random", nodes, dags.DEGREE)
        series: dict[str, dict[str, Any]] = {HASHED: {}, "rank and label": {"hash_bits": 0}}
        yield from settings.compare(nodes / 1e6, graph, series)


def against_edges(settings: Settings) -> Iterator[Point]:
    """Experiment 2: a fixed set of nodes, from sparse to complete"""
    nodes = int(50_000 * settings.scale**0.5)
    for density in (0.05, 0.2, 0.5, 1):
        graph = settings.generate("pairs", nodes, density * (nodes - 1) / 2)
        yield from settings.compare(len(graph[1]) / 1e6, graph, {HASHED: {}})


def against_memory(settings: Settings) -> Iterator[Point]:
    """Experiment 3: the smallest DAG of experiment 1, with more and more memory"""
    graph = settings.generate("random", 0.1 * NODES * settings.scale, dags.DEGREE)
    for megabytes in (4, 8, 16, 32, 64, 128, 256):
        yield from settings.compare(megabytes, graph, {HASHED: {"memory": megabytes << 20}})


def on_documents(settings: Settings) -> Iterator[Point]:
    """Experiment 4: the 1-index of auction documents"""
    series: dict[str, dict[str, Any]] = {
        "for DAGs (Algorithms 1-4)": {"by_levels": False},
        "for forests (Algorithms 5-6)": {},
    }
    for size in (50, 150, 500):
        factor = size * settings.scale
        yield from settings.compare(factor, document_tree(Auction(factor)), series, "backward")


def document_tree(document: Auction) -> tuple[dags.Array, dags.Array]:
    """The labels and edges of the elements and attributes."""
    names: dict[str, int] = {}
    labels, parents, path = array("I"), array("I"), [0]

    def start(name: str, attributes: dict[str, str]) -> None:
        path.append(len(labels))
        parents.append(path[-2])
        labels.append(names.setdefault(name, len(names)))
        for attribute in attributes:
            parents.append(path[-1])
            labels.append(names.setdefault(f"@{attribute}", len(names)))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: path.pop()
    for chunk in document.chunks():
        parser.Parse(chunk)
    return np.asarray(labels), np.column_stack([parents, np.arange(len(labels), dtype=np.uint32)])[
        1:
    ]


EXPERIMENTS: dict[Callable[[Settings], Iterator[Point]], str] = {
    against_nodes: "nodes, millions",
    against_edges: "edges, millions",
    against_memory: "memory, MiB",
    on_documents: "scale factor",
}


def plot(title: str, x_label: str, points: list[Point], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    figure.suptitle(title)
    time_axes, byte_axes = figure.subplots(1, 2)
    series = list(dict.fromkeys(point.series for point in points))
    for name, marker in zip(series, "os", strict=False):
        xs, _, times, sizes, _ = zip(*(p for p in points if p.series == name), strict=True)
        time_axes.plot(xs, times, marker=marker, label=name)
        byte_axes.plot(xs, sizes, marker=marker)
    if x_label == EXPERIMENTS[against_nodes]:
        byte_axes.axhline(
            PAPERS_BYTES, color="grey", linestyle=":", label="the paper's largest run"
        )
    for axes, unit in ((time_axes, "CPU nanoseconds"), (byte_axes, "temporary bytes")):
        axes.set(xlabel=x_label, ylabel=f"{unit}\nfor each node or edge")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.spines[["top", "right"]].set_visible(False)
        if x_label == EXPERIMENTS[against_memory]:
            axes.set_xscale("log", base=2)
            axes.xaxis.set_major_formatter("{x:g}")
    if len(series) > 1:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": title}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/experiments", description=__doc__)
    add = parser.add_argument
    add("numbers", nargs="*", type=int, metavar="N", help="which to run, of 1 to 4 (default: all)")
    add("--scale", type=float, default=0.1, help="the share of the paper's sizes (default: 0.1)")
    add("--repeat", type=int, default=1, metavar="N", help="take the best of N (default: 1)")
    add("--plots", type=Path, default=DOCS, metavar="DIR", help="write them here (default: docs)")
    add("--tmp", type=Path, metavar="DIR", help="the folder for graphs and temporary files")
    options = parser.parse_args()
    if not set(options.numbers) <= {1, 2, 3, 4} or options.scale < 1e-6 or options.repeat < 1:
        parser.error("experiments are 1 to 4, --scale is 0.000001 or more, and --repeat 1 or more")
    options.plots.mkdir(parents=True, exist_ok=True)
    for place, (experiment, x_label) in enumerate(EXPERIMENTS.items(), 1):
        if options.numbers and place not in options.numbers:
            continue
        with tempfile.TemporaryDirectory(prefix="xmlindex-", dir=options.tmp) as folder:
            points = list(experiment(Settings(options.scale, options.repeat, Path(folder))))
        title = experiment.__doc__ or ""
        table = Table(title, [x_label, "algorithm", "ns each", "bytes each", "blocks"])
        for x, series, *figures in points:
            table.add(number(x), series, *map(number, figures))
        print(table.markdown(), end="\n\n", flush=True)
        plot(title, x_label, points, options.plots / f"experiment-{place}.svg")
