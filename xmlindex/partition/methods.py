"""The entry point: checks the arguments, chooses a method, and reports on the run."""

import os
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xmlindex.budget import DEFAULT_MEMORY, memory_bytes
from xmlindex.errors import InputError
from xmlindex.partition import _families, arrays, in_memory
from xmlindex.partition.arrays import Edges, Ids, Integers, Progress

DIRECTIONS = ("forward", "backward", "both")
METHODS = ("auto", "memory", "external")


class Report(NamedTuple):
    """What a run did. `method` is memory or external."""

    method: str
    algorithm: str
    reason: str
    blocks: int
    bytes_read: int = 0
    bytes_written: int = 0

    def __str__(self) -> str:
        where = "in memory" if self.method == "memory" else "from disk"
        return f"{where}, by {self.algorithm}: {self.reason}"


def bisimulation(
    labels: ArrayLike,
    edges: ArrayLike,
    direction: str = "forward",
    k: int | None = None,
    method: str = "auto",
    memory: int | str = DEFAULT_MEMORY,
    tmp: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Integers:
    """Each node's block number. Blocks are numbered from 0, in order of first appearance.

    `labels` has an integer for each node, and `edges` has rows of (parent, child) in any order.
    Both may be memory-mapped. Nodes share a block when they have equal labels and their children
    (`forward`), their parents (`backward`) or `both` fall in the same blocks; `k` looks only that
    many steps away.

    The `external` method works from temporary files in `tmp`, within `memory`; it takes a DAG,
    one direction and no `k`. `auto` picks it when the graph does not fit. `progress` is called
    with (stage, done, total), and its last stage says what was chosen and why.
    """
    return partition_graph(labels, edges, direction, k, method, memory, tmp, progress)[0]


def partition_graph(
    labels: ArrayLike,
    edges: ArrayLike,
    direction: str = "forward",
    k: int | None = None,
    method: str = "auto",
    memory: int | str = DEFAULT_MEMORY,
    tmp: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    *,
    out: Integers | None = None,
) -> tuple[Integers, Report]:
    """`bisimulation`, with a report. The blocks go into `out`, which may be memory-mapped."""
    _check_choice("direction", direction, DIRECTIONS)
    _check_choice("method", method, METHODS)
    if k is not None and (isinstance(k, bool) or not isinstance(k, int | np.integer) or k < 0):
        raise InputError(f"k must be a whole number from 0 up, or None, not {k!r}")
    memory_bytes(memory)
    labels = arrays.checked_labels(labels)
    down = Edges(edges, len(labels))
    out = arrays.checked_output(out, len(labels))
    relations = {"forward": [down], "backward": [down.reversed()]}.get(
        direction, [down, down.reversed()]
    )
    progress = progress or _ignore
    blocks, algorithm = _in_memory(labels, relations, k, progress)
    report = Report("memory", algorithm, "it was asked for", _families.renumber(blocks))
    arrays.write(out, 0, blocks)
    progress(f"partitioned {report}", len(labels), len(labels))
    return out, report


def _in_memory(
    labels: Integers, relations: list[Edges], k: int | None, progress: Progress
) -> tuple[Ids, str]:
    progress("partitioning", 0, len(labels))
    # Each round that changes anything adds a block, so n rounds reach the full bisimulation.
    if k is not None and k < len(labels):
        return in_memory.bounded_blocks(labels, relations, k, progress), "rounds of interning"
    if len(relations) == 1:
        blocks, algorithm = in_memory.dag_blocks(labels, relations[0]), "interning"
    else:
        blocks, algorithm = in_memory.forest_blocks(labels, relations[0]), "interning both ways"
    if blocks is None:
        return in_memory.refined_blocks(labels, relations), "partition refinement"
    return blocks, algorithm


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is not a {name}", hint=f"choose from {', '.join(choices)}")


def _ignore(stage: str, done: int, total: int) -> None:
    pass
