"""Computes the 1-index and the A(k) summaries of documents.

A node's block in these depends only on its trace: the last labels on its path from the root. All
nodes on one path have the same trace, so it is enough to partition the tree of paths. If that does
not fit in the memory budget, `partition_graph` uses the paper's Algorithm 7.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xmlindex.base.arrays import Array
from xmlindex.base.scratch import Scratch, Spool, chunks, pick, release, slices
from xmlindex.base.sorting import sort_distinct
from xmlindex.indexes.structural.columns import ColumnAppender, SummaryColumn
from xmlindex.indexes.structural.kinds import meaning
from xmlindex.indexes.structural.labelling import summary_labels
from xmlindex.store.labels import ATTRIBUTE, ELEMENT
from xmlindex.store.paths import Paths
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.partition.arrays import Progress
    from xmlindex.store.writer import Writer


class TraceTable(NamedTuple):
    """A summary's stored columns, by name. A large one is a mapped scratch file."""

    labels: Array
    sizes: Array
    sources: Array
    targets: Array
    roots: Array
    paths: Array  # for each path, its block plus one; 0 if it has none


def compute(
    paths: Paths, kind: str, scratch: Scratch, progress: "Progress | None" = None
) -> TraceTable:
    from xmlindex.partition import partition_graph

    # The tree to partition has a node for each path that holds elements or attributes.
    node_paths = scratch.array(_summarised(paths, part) for part in slices(len(paths)))
    parts = list(slices(len(node_paths)))
    by_path = scratch.zeros(len(paths))  # each path's node, and later its block plus one
    for part in parts:
        _put(by_path, pick(node_paths, part), np.arange(part.start, part.stop))

    def edges_to(part: slice) -> Array:
        parents = paths.parents[pick(node_paths, part)]
        inner = np.flatnonzero(parents)
        return np.column_stack([pick(by_path, parents[inner]), inner + part.start])

    numbers = summary_labels(paths.names)
    labels = scratch.array(numbers[paths.labels[chosen]] for chosen in chunks(node_paths))
    edges = scratch.array(map(edges_to, parts)).reshape(-1, 2)
    blocks = scratch.zeros(len(labels))
    memory, tmp = max(scratch.memory // 2, 1), scratch.tmp
    _, report = partition_graph(
        labels, edges, *meaning(kind), memory=memory, tmp=tmp, progress=progress, out=blocks
    )

    block_labels, sizes = scratch.zeros(report.blocks), scratch.zeros(report.blocks, np.int64)
    roots = Spool(scratch)
    for part in parts:
        chosen, found = pick(node_paths, part), pick(blocks, part)
        _put(by_path, chosen, found + 1)
        _put(block_labels, found, pick(labels, part))
        np.add.at(sizes, found, paths.counts[chosen])
        release(sizes)
        roots.append(found[paths.parents[chosen] == 0])
    sources, targets = _distinct_edges((pick(blocks, rows) for rows in chunks(edges)), scratch)
    distinct_roots = scratch.array(sort_distinct(chunks(roots.finish()), scratch))
    return TraceTable(block_labels, sizes, sources, targets, distinct_roots, by_path)


def _summarised(paths: Paths, part: slice) -> Array:
    """The paths in a range that hold elements or attributes."""
    kinds = paths.kinds[part]
    chosen = np.flatnonzero(paths.live[part] & ((kinds == ELEMENT) | (kinds == ATTRIBUTE)))
    chosen += part.start
    return chosen


def _put(array: Array, where: Array, values: Array) -> None:
    array[where] = values
    release(array)


def _distinct_edges(edges: Iterable[Array], scratch: Scratch) -> tuple[Array, Array]:
    """The sources and targets of rows of (source, target), sorted and without repeats."""
    sources, targets = Spool(scratch), Spool(scratch)
    keys = (rows[:, 0].astype(np.uint64) << 32 | rows[:, 1] for rows in edges)
    for distinct in sort_distinct(keys, scratch):
        sources.append(distinct >> 32)
        targets.append(distinct & 0xFFFFFFFF)
    return sources.finish(), targets.finish()


def store(
    writer: "Writer", snapshot: Snapshot, kind: str, scratch: Scratch, progress: "Progress | None"
) -> None:
    """Computes and stores an A(k) summary, of which `snapshot` must have no columns."""
    table = compute(snapshot.exact().paths, kind, scratch, progress)
    for name, values in table._asdict().items():
        appender = ColumnAppender(writer, SummaryColumn(snapshot, kind, name))
        for part in chunks(values):
            appender.append(part)
        appender.close()
