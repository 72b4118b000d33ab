"""Sets of a graph's nodes and attributes, and the set operations on them.

A set that consists of whole blocks, or of all attributes with certain names, is held as a mask. It
is expanded into handles only when an operation has no other way.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, joined
from xmlindex.base.caching import cached_property
from xmlindex.graphs.columns import BATCH, unique
from xmlindex.graphs.partitions import GraphSummary, Partition
from xmlindex.graphs.stored import StoredGraph


class GraphSet(ABC):
    """A set of handles, of which there are `count`."""

    count: int

    @abstractmethod
    def batches(self) -> Iterator[Ints]:
        """The handles in ascending order, in arrays of bounded size."""

    @abstractmethod
    def contains(self, handles: Ints) -> Mask: ...

    @cached_property
    def handles(self) -> Ints:
        return joined(list(self.batches()))


class HandleSet(GraphSet):
    """A set given by its handles, which must be distinct and ascending."""

    def __init__(self, handles: Ints) -> None:
        self.handles = handles
        self.count = len(handles)

    def batches(self) -> Iterator[Ints]:
        return sliced(self.handles)

    def contains(self, handles: Ints) -> Mask:
        if not self.count:
            return np.zeros(len(handles), bool)
        found: Mask = self.handles.take(self.handles.searchsorted(handles), mode="clip") == handles
        return found


class Blocks(GraphSet):
    """The nodes in the `chosen` blocks of a partition.

    `steps` counts the steps that led here from a set of labels. A summary of depth k is exact for
    only k of them.
    """

    def __init__(self, partition: Partition, chosen: Mask, steps: int = 0) -> None:
        self.partition, self.chosen, self.steps = partition, chosen, steps
        self.count = int(partition.block_sizes[chosen].sum())

    def batches(self) -> Iterator[Ints]:
        return self.partition.members(self.chosen, self.count)

    def contains(self, handles: Ints) -> Mask:
        found = handles < len(self.partition.blocks)
        if self.chosen[1:].all():
            return found if self.chosen[0] else found & (handles > 0)
        found[found] = self.chosen[self.partition.blocks.take(handles[found])]
        return found

    def on(self, partition: Partition) -> Mask | None:
        """This set as a mask over the blocks of `partition`; None if that means reading nodes."""
        if partition is self.partition:
            return self.chosen
        return (
            None
            if isinstance(self.partition, GraphSummary)
            else self.chosen[partition.block_labels]
        )


class Attributes(GraphSet):
    """All attributes that have one of the chosen names."""

    def __init__(self, graph: StoredGraph, chosen: Mask) -> None:
        self.graph, self.chosen = graph, chosen
        self.count = int(np.diff(graph.name_starts)[chosen].sum())

    def batches(self) -> Iterator[Ints]:
        changes = np.flatnonzero(np.diff(self.chosen, prepend=False, append=False))
        for start, stop in self.graph.name_starts[changes].reshape(-1, 2).tolist():
            for first in range(start, stop, BATCH):
                yield np.arange(first, min(first + BATCH, stop))

    def contains(self, handles: Ints) -> Mask:
        return np.append(False, self.chosen)[self.graph.name_starts.searchsorted(handles, "right")]


NOTHING = HandleSet(NO_INTS)


def sliced(handles: Ints) -> Iterator[Ints]:
    return (handles[start : start + BATCH] for start in range(0, len(handles), BATCH))


def union(first: GraphSet, second: GraphSet) -> GraphSet:
    if not first.count or not second.count:
        return first if first.count else second
    return _combine_masks(first, second, np.logical_or) or HandleSet(
        unique(np.append(first.handles, second.handles))
    )


def intersection(first: GraphSet, second: GraphSet) -> GraphSet:
    smaller, larger = sorted([first, second], key=lambda nodes: nodes.count)
    return _combine_masks(first, second, np.logical_and) or _filtered(smaller, larger, True)


def difference(nodes: GraphSet, unwanted: GraphSet) -> GraphSet:
    if not unwanted.count:
        return nodes
    return _combine_masks(nodes, unwanted, np.greater) or _filtered(nodes, unwanted, False)


def _filtered(nodes: GraphSet, other: GraphSet, inside: bool) -> GraphSet:
    """The members of `nodes` that are in `other`, or without `inside`, that are not."""
    return HandleSet(joined([part[other.contains(part) == inside] for part in nodes.batches()]))


def _combine_masks(first: GraphSet, second: GraphSet, combine: np.ufunc) -> GraphSet | None:
    """Do a set operation on the masks alone; None unless both are over the same blocks or names."""
    if isinstance(first, Attributes) and isinstance(second, Attributes):
        return Attributes(first.graph, combine(first.chosen, second.chosen))
    if isinstance(first, Blocks) and isinstance(second, Blocks):
        partition = (first if isinstance(first.partition, GraphSummary) else second).partition
        left, right = first.on(partition), second.on(partition)
        if left is not None and right is not None:
            return Blocks(partition, combine(left, right), max(first.steps, second.steps))
    return None
