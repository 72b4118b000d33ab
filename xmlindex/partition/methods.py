"""`bisimulation`: checks its arguments, chooses a method, and reports what was done."""

import os
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xmlindex.base.budget import DEFAULT_MEMORY, memory_bytes
from xmlindex.base.scratch import Scratch
from xmlindex.errors import InputError, XMLIndexWarning
from xmlindex.partition import arrays
from xmlindex.partition.arrays import Edges, Integers, Progress
from xmlindex.partition.external.disk.plan import HASH_BITS
from xmlindex.partition.memory import _families
from xmlindex.partition.memory import algorithms as in_memory

DIRECTIONS = ("forward", "backward", "both")
METHODS = ("auto", "memory", "external")
_ASKED = "that method was asked for"
_CYCLES = "a graph with cycles"
_K_OUTSIDE_FORESTS = "k, except on a forest"
_WRITE_CHUNK = 1 << 20


class Report(NamedTuple):
    """How a graph was partitioned, and why. `method` is "memory" or "external"."""

    method: str
    algorithm: str
    reason: str
    blocks: int
    bytes_read: int = 0
    bytes_written: int = 0

    def __str__(self) -> str:
        where = "in memory" if self.method == "memory" else "from disk"
        return f"{where}, by {self.algorithm}: {self.reason}"


class _Request(NamedTuple):
    labels: Integers
    relations: list[Edges]
    k: int | None
    memory: int  # as given
    free: int  # of that, what the caller does not use itself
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
    """Groups the nodes of a graph into blocks of bisimilar nodes, and returns each node's block.

    `labels` has an integer for each node, and `edges` has rows of (parent, child) in any order.
    Either may be memory-mapped. Two nodes share a block when their labels are equal and their
    children lie in the same set of blocks. The `direction` "backward" compares parents instead, and
    "both" compares both. `k` limits the comparison to nodes at most that many steps away. Blocks
    are numbered from 0, in order of first appearance.

    Here node 0 has the children 1 and 2, and only node 2 has a child of its own:

    >>> import xmlindex
    >>> labels, edges = [7, 8, 8, 8], [(0, 1), (0, 2), (2, 3)]
    >>> xmlindex.bisimulation(labels, edges).tolist()
    [0, 1, 2, 1]
    >>> xmlindex.bisimulation(labels, edges, direction="backward").tolist()
    [0, 1, 1, 2]

    The `method` "external" stays within `memory` by using temporary files in `tmp`. It takes a DAG
    and one direction; with `k`, it takes only a forest and "backward". "auto" chooses it when the
    graph does not fit in `memory`. `progress` is called with (stage, done, total), and its last
    stage says which algorithm was chosen and why.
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
    reserved: int = 0,
) -> tuple[Integers, Report]:
    """`bisimulation`, with a report. The blocks go into `out`, which may be memory-mapped.

    `reserved` is how many bytes of `memory` the caller needs meanwhile; at most half are granted.
    `hash_bits` and `by_levels` choose among the external algorithms, and never change the result.
    `hash_bits=0` gives Algorithm 1 in place of 4, and `by_levels=False` treats a forest as a DAG.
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
    k = None if k is None else int(k)
    given = memory_bytes(memory)
    free = given - min(reserved, given // 2)
    request = _Request(labels, relations, k, given, free, out, progress or _ignore)

    needed = in_memory.candidates(relations, k)[0].bytes_needed(relations)
    # What the external method cannot take. A cycle, or a node with two parents, shows by trying.
    if k is not None:
        limit = (
            _K_OUTSIDE_FORESTS if direction == "backward" else "k, except in the backward direction"
        )
    else:
        limit = "both directions" if direction == "both" else _CYCLES
    report = None
    if method == "external" or (method == "auto" and needed > free):
        if limit in (_CYCLES, _K_OUTSIDE_FORESTS):
            reason = _ASKED if method == "external" else _exceeds(needed, request)
            by_levels &= direction == "backward"
            with Scratch(free, tmp) as scratch:
                report = _from_disk(request, reason, scratch, hash_bits, by_levels)
        if report is None and method == "external":
            raise _refusal(limit, down)
    if report is None:
        report = _in_memory(request, method == "memory", limit)
    request.progress(f"partitioned {report}", len(labels), len(labels))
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
    request: _Request, reason: str, scratch: Scratch, hash_bits: int, by_levels: bool
) -> Report | None:
    """Runs the external algorithm that suits the graph. None if there is none."""
    # Imported here because they load a dozen compiled modules, which most runs never need.
    from xmlindex.partition.external import dags, forests, inputs

    labels, (edges,), k, _, _, out, progress = request
    graph = inputs.InputGraph(labels, edges, scratch, progress)
    # No path has as many steps as there are nodes, so a larger k is no limit.
    if k is not None and k < len(labels):
        purpose, blocks = "A(k)", forests.ak_index(graph, k)
    elif by_levels and (blocks := forests.one_index(graph)):
        purpose = "forests"
    else:
        purpose, blocks = "DAGs", dags.partition(graph, hash_bits)
    if blocks is None:
        return None
    for start, stop in graph.windows():
        progress("numbering blocks", start, len(out))
        arrays.write(out, start, blocks.window(start, stop - start))
    algorithm, moved = f"the paper's algorithm for {purpose}", scratch.counts
    if not edges.children_first and not edges.parents_first:
        algorithm += f", after ordering the nodes in {_size(16 * len(labels))} more"
    return Report(
        "external", algorithm, reason, blocks.count, moved.bytes_read, moved.bytes_written
    )


def _in_memory(request: _Request, asked: bool, limit: str) -> Report:
    """`asked` is whether the caller chose this method; `limit` is what rules the other one out."""
    request.progress("partitioning", 0, len(request.labels))
    warned = False
    for algorithm in in_memory.candidates(request.relations, request.k):
        needed = algorithm.bytes_needed(request.relations)
        if asked:
            reason = _ASKED
        elif needed <= request.free:
            reason = f"the graph takes about {_size(needed)} of the {_size(request.memory)} given"
        else:
            reason = _exceeds(needed, request)
            reason += f", but the external method cannot take {limit}"
            if not warned:
                warnings.warn(f"partitioning in memory: {reason}", XMLIndexWarning, stacklevel=4)
                warned = True
        blocks = algorithm.run(request.labels, request.relations, request.progress)
        if blocks is not None:
            break
    assert blocks is not None, "the last candidate takes any graph"
    count = _families.renumber(blocks)
    for start in range(0, len(blocks), _WRITE_CHUNK):
        arrays.write(request.out, start, blocks[start : start + _WRITE_CHUNK])
    return Report("memory", algorithm.name, reason, count)


def _exceeds(needed: int, request: _Request) -> str:
    part = f"{_size(request.free)} that are free of the " * (needed <= request.memory)
    budget = f"{part}{_size(request.memory)} given"
    return f"the graph takes about {_size(needed)} in memory, over the {budget}"


def _size(size: int) -> str:
    return f"{size / 2**20:,.0f} MiB" if size >= 10 << 20 else f"{-(-size // 2**10):,} KiB"


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is not a {name}", hint=f"choose from {', '.join(choices)}")


def _ignore(stage: str, done: int, total: int) -> None:
    pass
