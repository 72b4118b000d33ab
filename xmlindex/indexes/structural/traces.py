"""The 1-index and the A(k) summaries, whose blocks are unions of storage paths.

A node's k-trace is its path's, so the paper's Algorithm 7 can run on the path table instead of
on the nodes.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xmlindex.base.arrays import Array, firsts
from xmlindex.indexes.structural.columns import Appender, Column
from xmlindex.indexes.structural.kinds import meaning
from xmlindex.indexes.structural.labelling import path_labels
from xmlindex.store.labels import ATTRIBUTE, ELEMENT
from xmlindex.store.paths import Paths
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer


class TraceTable(NamedTuple):
    """The fields are the names of the stored columns."""

    labels: Array
    sizes: Array
    sources: Array
    targets: Array
    roots: Array
    paths: Array  # for each storage path, its block plus one; 0 if it has none


def compute(paths: Paths, kind: str) -> TraceTable:
    from xmlindex.partition import partition_graph

    covered = paths.live & ((paths.kinds == ELEMENT) | (paths.kinds == ATTRIBUTE))
    chosen = np.flatnonzero(covered)
    labels, parents = path_labels(paths)[chosen], paths.parents[chosen]
    inner = np.flatnonzero(parents)
    above = (covered.cumsum() - 1)[parents[inner]]
    edges = np.column_stack([above, inner])
    found, report = partition_graph(labels, edges, *meaning(kind), method="memory")
    blocks = np.asarray(found, np.int64)

    block_labels, sizes = np.zeros((2, report.blocks), np.int64)
    block_labels[blocks] = labels
    np.add.at(sizes, blocks, paths.counts[chosen])
    pairs = np.sort(blocks[above] * report.blocks + blocks[inner])
    sources, targets = np.divmod(pairs[firsts(pairs)], report.blocks)
    roots = np.flatnonzero(np.bincount(blocks[parents == 0]))
    path_blocks = np.zeros(len(paths), np.int64)
    path_blocks[chosen] = blocks + 1
    return TraceTable(block_labels, sizes, sources, targets, roots, path_blocks)


def store(writer: "Writer", snapshot: Snapshot, kind: str) -> None:
    """`snapshot` must have no table of this kind."""
    for name, values in compute(snapshot.paths, kind)._asdict().items():
        appender = Appender(writer, Column(snapshot, kind, name))
        appender.append(values)
        appender.close()
