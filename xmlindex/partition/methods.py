"""The entry point: checks the arguments, chooses a method, and reports on the run."""

import os
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xmlindex.base.budget import DEFAULT_MEMORY, memory_bytes
from xmlindex.errors import InputError, XMLIndexWarning
from xmlindex.partition import arrays
from xmlindex.partition.arrays import Edges, Integers, Progress
from xmlindex.partition.external.plan import HASH_BITS
from xmlindex.partition.memory import _families
from xmlindex.partition.memory import algorithms as in_memory

DIRECTIONS = ("forward", "backward", "both")
METHODS = ("auto", "memory", "external")
_ASKED = "that method was asked for"
_CYCLES = "a graph with cycles"
_WRITE_CHUNK = 1 << 20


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


class _Job(NamedTuple):
    labels: Integers
    relations: list[Edges]
    k: int | None
    memory: int
    out: Integers
    progress: Progress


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
    hash_bits: int = HASH_BITS,
    by_levels: bool = True,
) -> tuple[Integers, Report]:
    """`bisimulation`, with a report. The blocks go into `out`, which may be memory-mapped.

    The last two choose among the external algorithms, and never change the result: 0 `hash_bits`
    is the paper's basic variant, and without `by_levels` a forest is treated as any other DAG.
    """
    _check_choice("direction", direction, DIRECTIONS)
    _check_choice("method", method, METHODS)
    if k is not None and (isinstance(k, bool) or not isinstance(k, int | np.integer) or k < 0):
        raise InputError(f"k must be a whole number from 0 up, or None, not {k!r}")
    if not 0 <= hash_bits <= HASH_BITS:
        raise InputError(f"hash_bits must be from 0 to {HASH_BITS}")
    labels = arrays.checked_labels(labels)
    down = Edges(edges, len(labels))
    out = arrays.checked_output(out, len(labels))
    up = down.reversed()
    relations = {"forward": [down], "backward": [up], "both": [down, up]}[direction]
    job = _Job(labels, relations, k, memory_bytes(memory), out, progress or _ignore)

    needed = in_memory.INTERNING.bytes_needed(relations)
    # What rules the external method out. Whether there is a cycle shows only by trying.
    limit = "k" if k is not None else "both directions" if direction == "both" else _CYCLES
    report = None
    if method == "external" or (method == "auto" and needed > job.memory):
        if limit == _CYCLES:
            reason = _ASKED if method == "external" else _exceeds(needed, job.memory)
            by_levels &= direction == "backward"
            report = _from_disk(job, reason, tmp, hash_bits, by_levels)
        if report is None and method == "external":
            raise _refusal(limit, down)
    if report is None:
        report = _in_memory(job, method == "memory", limit)
    job.progress(f"partitioned {report}", len(labels), len(labels))
    return out, report


def _refusal(limit: str, edges: Edges) -> InputError:
    message, hint = f"the external method cannot take {limit}", "use the method auto or memory"
    for chunk in edges.chunks() if limit == _CYCLES else ():
        if len(loops := chunk[chunk[:, 0] == chunk[:, 1], 0]):
            return InputError(
                f"{message}: node {loops[0]} is its own parent",
                hint=f"{hint}, or drop the loops: edges[edges[:, 0] != edges[:, 1]]",
            )
    return InputError(message, hint=hint)


def _from_disk(
    job: _Job, reason: str, tmp: str | os.PathLike[str] | None, hash_bits: int, by_levels: bool
) -> Report | None:
    """None if the graph has a cycle."""
    # A dozen compiled modules, which most runs never need.
    from xmlindex.partition.external.algorithms import partition_from_disk

    (edges,) = job.relations
    outcome = partition_from_disk(
        job.labels,
        edges,
        job.out,
        memory=job.memory,
        tmp=None if tmp is None else os.fspath(tmp),
        hash_bits=hash_bits,
        by_levels=by_levels,
        progress=job.progress,
    )
    if outcome is None:
        return None
    algorithm = f"the paper's algorithm for {'forests' if outcome.by_levels else 'DAGs'}"
    if not edges.targets_first and not edges.sources_first:
        algorithm += f", after ordering the nodes in {_size(16 * len(job.labels))} more"
    return Report(
        "external", algorithm, reason, outcome.blocks, outcome.bytes_read, outcome.bytes_written
    )


def _in_memory(job: _Job, asked: bool, limit: str) -> Report:
    """`limit` is what would rule out the external method."""
    job.progress("partitioning", 0, len(job.labels))
    warned = False
    for algorithm in in_memory.candidates(job.relations, job.k):
        needed = algorithm.bytes_needed(job.relations)
        if asked:
            reason = _ASKED
        elif needed <= job.memory:
            reason = f"the graph takes about {_size(needed)} of the {_size(job.memory)} given"
        else:
            reason = f"{_exceeds(needed, job.memory)}, but the external method cannot take {limit}"
            if not warned:
                warnings.warn(f"partitioning in memory: {reason}", XMLIndexWarning, stacklevel=4)
                warned = True
        blocks = algorithm.run(job.labels, job.relations, job.progress)
        if blocks is not None:
            break
    assert blocks is not None, "the last candidate takes any graph"
    count = _families.renumber(blocks)
    for start in range(0, len(blocks), _WRITE_CHUNK):
        arrays.write(job.out, start, blocks[start : start + _WRITE_CHUNK])
    return Report("memory", algorithm.name, reason, count)


def _exceeds(needed: int, memory: int) -> str:
    return f"the graph takes about {_size(needed)} in memory, over the {_size(memory)} given"


def _size(size: int) -> str:
    return f"{size / 2**20:,.0f} MiB" if size >= 10 << 20 else f"{-(-size // 2**10):,} KiB"


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is not a {name}", hint=f"choose from {', '.join(choices)}")


def _ignore(stage: str, done: int, total: int) -> None:
    pass
