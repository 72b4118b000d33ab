"""The generator of the paper's appendix: random DAGs, trees and chains, in a stream.

Children have lower numbers than their parents, and edges come by ascending parent, except in a
tree. The same arguments always give the same graph.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = Callable[[int, float, np.random.Generator], Iterator[Array]]

CHUNK = 1 << 18
DEGREE = 3.3


def _ranges(start: int, stop: int, step: int = CHUNK) -> Iterator[Array]:
    return (np.arange(first, min(first + step, stop)) for first in range(start, stop, step))


def _random(count: int, degree: float, rng: np.random.Generator) -> Iterator[Array]:
    """Experiments 1 and 3: a node draws earlier nodes as children until a coin comes up tails."""
    for nodes in _ranges(1, count, max(1, int(CHUNK / (1 + degree)))):
        parents = np.repeat(nodes, rng.geometric(1 / (1 + degree), len(nodes)) - 1)
        # A child drawn twice counts once. The others stay in the order drawn.
        children = rng.integers(parents)
        edges, keys = np.column_stack([parents, children]), (parents - nodes[0]) * count + children
        # Most chunks of a large graph have no repeat, and a plain sort shows that much sooner.
        if not np.diff(np.sort(keys)).all():
            edges = edges[np.sort(np.unique(keys, return_index=True)[1])]
        yield edges


def _pairs(count: int, degree: float, rng: np.random.Generator) -> Iterator[Array]:
    """Experiment 2: each pair of nodes is an edge with the same probability."""
    total, passed = count * (count - 1) // 2, 0
    while passed < total and degree > 0:
        # Pair number v(v - 1)/2 + u is (v, u), and the gaps between edges are geometric.
        chosen = passed - 1 + np.cumsum(rng.geometric(min(1, degree * count / total), CHUNK))
        passed, chosen = int(chosen[-1]) + 1, chosen[chosen < total]
        parents = (0.5 + np.sqrt(0.25 + 2.0 * chosen)).astype(np.int64)
        parents -= parents * (parents - 1) // 2 > chosen  # the root's rounding error
        yield np.column_stack([parents, chosen - parents * (parents - 1) // 2])


def _closure(count: int, degree: float, rng: np.random.Generator) -> Iterator[Array]:
    return _pairs(count, count, rng)


def _tree(count: int, degree: float, rng: np.random.Generator) -> Iterator[Array]:
    for nodes in _ranges(0, count - 1):
        yield np.column_stack([rng.integers(nodes + 1, count), nodes])


def _chain(count: int, degree: float, rng: np.random.Generator) -> Iterator[Array]:
    for nodes in _ranges(1, count):
        yield np.column_stack([nodes, nodes - 1])


def _star(count: int, degree: float, rng: np.random.Generator) -> Iterator[Array]:
    for nodes in _ranges(0, count - 1):
        yield np.column_stack([np.full_like(nodes, count - 1), nodes])


SHAPES: dict[str, Shape] = {
    "random": _random,
    "pairs": _pairs,
    "tree": _tree,
    "chain": _chain,
    "closure": _closure,
    "star": _star,
}


def edge_chunks(shape: str, count: int, degree: float = DEGREE, seed: int = 0) -> Iterator[Array]:
    """Rows of (parent, child). `degree` is the mean number of children, for random and pairs."""
    return SHAPES[shape](count, degree, np.random.default_rng([seed, 0]))


def label_chunks(count: int, kinds: int | None = None, seed: int = 0) -> Iterator[Array]:
    """Uniform labels, by default of log2(count) kinds."""
    rng = np.random.default_rng([seed, 1])
    for nodes in _ranges(0, count):
        yield rng.integers(kinds or count.bit_length(), size=len(nodes))


def graph(shape: str, count: int, degree: float = DEGREE, seed: int = 0) -> tuple[Array, Array]:
    """Labels and edges, in memory."""
    labels = np.concatenate([np.empty(0, np.int64), *label_chunks(count, seed=seed)])
    chunks = edge_chunks(shape, count, degree, seed)
    return labels, np.concatenate([np.empty((0, 2), np.int64), *chunks])


def save(
    folder: Path,
    shape: str,
    count: int,
    degree: float = DEGREE,
    seed: int = 0,
    kinds: int | None = None,
) -> None:
    """Writes `labels.npy` and `edges.npy`, of 32-bit integers."""
    folder.mkdir(parents=True, exist_ok=True)
    save_chunks(folder / "labels.npy", label_chunks(count, kinds, seed), ())
    save_chunks(folder / "edges.npy", edge_chunks(shape, count, degree, seed), (2,))


def load(folder: Path) -> tuple[Array, Array]:
    """The labels and edges that `save` wrote, memory-mapped."""
    return np.load(folder / "labels.npy", "r"), np.load(folder / "edges.npy", "r")


def save_chunks(path: Path, chunks: Iterator[Array], row: tuple[int, ...]) -> None:
    def write_header(file: BinaryIO, rows: int) -> None:
        # numpy pads the header, so that the count of rows can grow in place.
        header = {"descr": "<u4", "fortran_order": False, "shape": (rows, *row)}
        file.seek(0)
        np.lib.format.write_array_header_1_0(file, header)

    rows = 0
    with path.open("wb") as file:
        write_header(file, rows)
        for chunk in chunks:
            file.write(chunk.astype("<u4").tobytes())
            rows += len(chunk)
        write_header(file, rows)


def write_rows(file: BinaryIO, rows: Array, form: bytes) -> None:
    file.write(form * len(rows) % tuple(rows.ravel().tolist()))


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="tools/generate-dag",
        description="Generate a DAG, as an edge list on standard output or as numpy arrays.",
    )
    add = parser.add_argument
    add("nodes", type=lambda text: int(float(text)), help="how many, such as 5e6")
    add("--shape", choices=SHAPES, default="random")
    add("--degree", type=float, default=DEGREE, help="mean children, for random and pairs")
    add("--kinds", type=int, help="how many labels there are (default: log2 of the nodes)")
    add("--seed", type=int, default=0)
    add("--labels", type=Path, metavar="FILE", help="with an edge list, write id,label rows here")
    add("--arrays", type=Path, metavar="DIR", help="write labels.npy and edges.npy here instead")
    options = parser.parse_args()
    count, degree, kinds, seed = options.nodes, options.degree, options.kinds, options.seed
    if not (0 <= count < 2**32 and degree >= 0 and seed >= 0 and (kinds is None or kinds > 0)):
        parser.error("no number may be negative, kinds must be 1 or more, and nodes under 2^32")
    if options.arrays:
        save(options.arrays, options.shape, count, degree, seed, kinds)
        return 0
    if options.labels:
        with options.labels.open("wb") as file:
            for rows in zip(_ranges(0, count), label_chunks(count, kinds, seed), strict=True):
                write_rows(file, np.column_stack(rows), b"%d,l%d\n")
    try:
        for chunk in edge_chunks(options.shape, count, degree, seed):
            write_rows(sys.stdout.buffer, chunk, b"%d,%d\n")
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
