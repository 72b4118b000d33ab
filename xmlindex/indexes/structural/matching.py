"""Gives each node of a class forest its forward and F&B block: a stored one, or else a new one.

This is the paper's Section 4.1.1: forward bisimulation, then backward. Each pass partitions a graph
whose first nodes are the stored blocks, followed by the forest's nodes. No two stored blocks are
bisimilar, and blocks are numbered by first appearance, so the stored ones keep their numbers.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from xmlindex.base.arrays import Array, Ints, offsets_of, spread
from xmlindex.base.scratch import Scratch, chunks
from xmlindex.errors import damaged
from xmlindex.indexes.structural.columns import within
from xmlindex.indexes.structural.forest import ClassForest, tree_edges
from xmlindex.indexes.structural.quotient import parents_from_depths
from xmlindex.indexes.structural.tables import SubtreeTables
from xmlindex.partition import partition_graph
from xmlindex.partition.arrays import Progress


def forward_blocks(
    forest: ClassForest, tables: SubtreeTables, scratch: Scratch, progress: Progress | None
) -> Array:
    known = tables.forward_labels.rows
    labels = chain(tables.forward_labels.parts(), chunks(forest.labels))
    edges = chain(_stored_edges(forest, tables), forest.edges(known))
    return _partition(labels, edges, "forward", known, scratch, progress)


def fb_blocks(
    forest: ClassForest,
    forward: Array,
    tables: SubtreeTables,
    scratch: Scratch,
    progress: Progress | None,
) -> Array:
    """On a forest, F&B is backward bisimulation with the forward blocks for labels.

    A root's forward block determines its whole tree of F&B blocks. So a document matches at most
    one stored tree, and only the trees that match are read.
    """
    starts, stops = _matching_trees(forest, forward, tables)
    firsts = offsets_of(stops - starts)
    known = int(firsts[-1])
    trees = list(zip(starts.tolist(), stops.tolist(), firsts.tolist(), strict=False))
    labels = chain(
        (part for start, stop, _ in trees for part in tables.forward_of_fb.parts(start, stop)),
        chunks(forward),
    )
    edges = chain(*(_tree_edges(tables, *tree) for tree in trees), forest.edges(known))
    blocks = _partition(labels, edges, "backward", known, scratch, progress)
    if not tables.fb_labels.rows:
        return blocks
    # Turn places among the trees that were read back into rows of the whole table.
    shifts = np.append(starts, tables.fb_labels.rows) - firsts
    return scratch.array(
        part + shifts[firsts.searchsorted(part, "right") - 1] for part in chunks(blocks)
    )


def _partition(
    labels: Iterable[Array],
    edges: Iterable[Array],
    direction: str,
    known: int,
    scratch: Scratch,
    progress: Progress | None,
) -> Array:
    """Partitions a graph whose first `known` nodes are stored blocks. Returns the rest's blocks."""
    all_labels = scratch.array(labels)
    blocks = scratch.zeros(len(all_labels))
    partition_graph(
        all_labels,
        scratch.array(edges).reshape(-1, 2),
        direction,
        memory=max(scratch.memory // 2, 1),
        tmp=scratch.tmp,
        progress=progress,
        out=blocks,
    )
    if known and blocks[known - 1] != known - 1:
        raise damaged("two blocks of a summary are alike")
    return blocks[known:]


def _stored_edges(forest: ClassForest, tables: SubtreeTables) -> Iterator[Array]:
    """The forward summary's edges, and edges from each pinned node to its block's children.

    A pinned node has children in segments outside the forest, and the added edges stand for them.
    """
    known = tables.forward_labels.rows
    pins = tables.forward_of_fb.take(forest.pinned_blocks)
    order = pins.argsort()
    pins, nodes = pins[order], forest.pinned_nodes[order] + known
    for sources, targets in tables.forward_edges():
        if not within(sources, known) or not within(targets, known):
            raise damaged("an edge of the forward summary leads nowhere")
        yield np.column_stack([sources, targets])
        if len(pins):
            low = pins.searchsorted(sources)
            edges, ranks = spread(pins.searchsorted(sources, "right") - low)
            yield np.column_stack([nodes[low[edges] + ranks], targets[edges]])


def _matching_trees(
    forest: ClassForest, forward: Array, tables: SubtreeTables
) -> tuple[Ints, Ints]:
    """The first and end rows of the stored F&B trees that the forest's documents match."""
    roots = tables.forward_roots.read()
    starts = tables.fb_roots.read(len(roots), tables.fb_labels.rows).astype(np.int64)
    fits = np.zeros(len(roots), bool)
    if len(roots):
        for depths, blocks in zip(chunks(forest.depths), chunks(forward), strict=True):
            fits |= np.isin(roots, blocks[depths == 0], kind="table")
    return starts[fits], np.append(starts, tables.fb_labels.rows)[1:][fits]


def _tree_edges(tables: SubtreeTables, start: int, stop: int, first: int) -> Iterator[Ints]:
    """The edges of a stored tree, whose blocks are renumbered from `first`."""
    ancestors: list[int] = []
    for depths in tables.depths.parts(start, stop):
        yield tree_edges(parents_from_depths(depths, first, ancestors), first)
        first += len(depths)
