"""Joins the classes of consecutive segments into one forest.

The forest is bisimilar to the documents and usually far smaller, so it is partitioned in their
place. An element that spans several segments has a class in each, and these become one node.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import NO_INTS, Array, Ints, joined
from xmlindex.base.scratch import Scratch, Spool, pick, slices
from xmlindex.errors import InputError
from xmlindex.indexes.structural.classes import Classes
from xmlindex.partition.arrays import MAX_NODES


class ClassForest(NamedTuple):
    """A forest of classes, with its nodes in preorder. A large array is a mapped scratch file."""

    labels: Array
    depths: Array
    parents: Array  # a root is its own parent
    # For each class of each segment in turn: its node here, and its number of document nodes.
    class_nodes: Array
    class_counts: Array
    segments: dict[int, slice]  # for each segment's blob, its range of those two arrays
    # Elements that continue in a segment outside the forest, and the F&B blocks they must keep.
    pinned_nodes: Ints
    pinned_blocks: Ints

    def edges(self, shift: int) -> Iterator[Ints]:
        """Rows of (parent, child), with `shift` added to every node number."""
        for part in slices(len(self.parents)):
            yield tree_edges(pick(self.parents, part), part.start) + shift


def tree_edges(parents: Array, first: int) -> Ints:
    """Rows of (parent, child), given the parents of the nodes from `first` on."""
    children = np.flatnonzero(parents != np.arange(first, first + len(parents)))
    return np.column_stack([parents[children], children + first])


class ClassForestBuilder:
    def __init__(self, scratch: Scratch, path_labels: Ints) -> None:
        self._path_labels = path_labels.astype(np.uint32)
        self._labels, self._depths, self._parents = (Spool(scratch) for _ in range(3))
        self._class_nodes, self._class_counts = Spool(scratch), Spool(scratch)
        self._segments: dict[int, slice] = {}
        self._open: Array = NO_INTS
        self._pinned_nodes: list[Ints] = []
        self._pinned_blocks: list[Ints] = []

    def add(
        self,
        blob: int,
        classes: Classes,
        before: "Array | None" = None,
        after: "Array | None" = None,
    ) -> None:
        """Adds a segment. Its ghosts are identified with the elements that the last one left open.

        If the segment before or after it is not in the forest, `before` or `after` gives the F&B
        blocks of the elements that are shared with that segment.
        """
        known = len(classes.ghosts) if before is None else 0
        first = self._labels.size
        if first + len(classes.places) > MAX_NODES:
            raise InputError(
                "the documents have too many distinct shapes for the forward and fb summaries",
                hint="leave those two out, or split the documents over several indexes",
            )
        nodes = np.arange(first - known, first - known + len(classes.places), dtype=np.uint32)
        nodes[:known] = self._open[:known]
        self._labels.append(self._path_labels[classes.paths[known:]])
        self._depths.append(classes.depths[known:])
        self._parents.append(nodes[classes.parents[known:]])

        class_nodes = nodes[classes.places]
        start = self._class_nodes.size
        self._segments[blob] = slice(start, start + len(class_nodes))
        self._class_nodes.append(class_nodes)
        self._class_counts.append(classes.counts)
        self._open = class_nodes[classes.tails]
        for edge, blocks in ((classes.ghosts, before), (classes.tails, after)):
            if blocks is not None:
                self._pinned_nodes.append(class_nodes[edge].astype(np.int64))
                self._pinned_blocks.append(blocks.astype(np.int64))

    def finish(self) -> ClassForest:
        return ClassForest(
            self._labels.finish(),
            self._depths.finish(),
            self._parents.finish(),
            self._class_nodes.finish(),
            self._class_counts.finish(),
            self._segments,
            joined(self._pinned_nodes),
            joined(self._pinned_blocks),
        )
