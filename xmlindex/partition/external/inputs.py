"""The caller's graph in the form that the paper assumes: 32-bit labels, and children first."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xmlindex.base.scratch import Scratch, Spool
from xmlindex.partition import arrays
from xmlindex.partition.arrays import Edges, Ids, Integers, Progress
from xmlindex.partition.external._ordering import Ordering
from xmlindex.partition.external._string_sort import name_triples
from xmlindex.partition.external.disk._files import ArrayReader, Disk, RecordReader
from xmlindex.partition.external.disk._sorting import RecordSorter
from xmlindex.partition.external.disk.plan import PAIR, QUAD, make_plan

Slices: TypeAlias = Callable[[int, int], Ids]


class TopologicalOrder(NamedTuple):
    """An order of the nodes with children first. A node's id is its place in it."""

    orig_ids: Slices  # of a range of ids
    labels: Slices  # of a range of ids
    ids: Callable[[Ids], Ids]  # of some origIds


class InputGraph:
    """The paper's files N and E, read from the caller's arrays a piece at a time."""

    def __init__(
        self, labels: Integers, edges: Edges, scratch: Scratch, progress: Progress
    ) -> None:
        self._labels, self.edges, self.progress = labels, edges, progress
        self.node_count = edges.node_count
        self.disk = Disk(make_plan(edges.node_count, scratch.memory), scratch)
        edges.survey(self.disk.plan.chunk)
        # Labels that lie within 2³² of each other stay distinct when they are cut to 32 bits.
        self.labels: Slices = lambda start, stop: arrays.read(labels, start, stop, np.uint32)
        if labels.itemsize > 4 and len(labels) and self._label_spread() >= 2**32:
            self.rename_labels()

    def windows(self) -> Iterator[tuple[int, int]]:
        plan = self.disk.plan
        return ((start, min(start + plan.window, self.node_count)) for start in plan.windows)

    def sorter(self, words: int) -> RecordSorter:
        return RecordSorter(self.disk, words, self.disk.plan.share)

    def sorted(self, records: RecordReader, words: int = PAIR) -> RecordReader:
        sorter = self.sorter(words)
        sorter.extend(records)
        return sorter.sorted()

    def edge_chunks(self, stage: str) -> Iterator[Ids]:
        """All the edges, as rows of (parent, child). Progress is reported under `stage`."""
        done = 0
        for chunk in self.edges.chunks(self.disk.plan.chunk):
            self.progress(stage, done, len(self.edges))
            done += len(chunk)
            yield chunk

    def edges_by_parent(self) -> RecordReader:
        edges = pairs(self.edge_chunks("reading edges"))
        return edges if self.edges.sorted_by_parent else self.sorted(edges)

    def rename_labels(self) -> None:
        """Replaces each label by the number of the first node that has it, by sorting."""
        step = self.disk.plan.chunk

        def triples(start: int) -> NDArray[np.uint64]:
            values = arrays.read(self._labels, start, start + step, np.uint64)
            owners = np.arange(start, start + len(values), dtype=np.uint64)
            return np.column_stack([values, owners]).ravel()

        records = ArrayReader(QUAD, map(triples, range(0, self.node_count, step)))
        names, file = self.sorter(PAIR), Spool(self.disk.scratch, on_disk=True)
        name_triples(self.sorted(records, QUAD), names)
        for words in names.sorted():
            file.append(words.astype(np.uint32))
        self.labels = file.read

    def _label_spread(self) -> int:
        least = most = int(arrays.read(self._labels, 0, 1, np.int64)[0])
        for window in self.windows():
            values = arrays.read(self._labels, *window, np.int64)
            least, most = min(least, int(values.min())), max(most, int(values.max()))
        return most - least

    @property
    def descends(self) -> bool:
        """Whether the order is by descending origId. In any other, the nodes of a rank ascend."""
        return self.edges.parents_first and not self.edges.children_first

    def topological_order(self) -> TopologicalOrder | None:
        """None if there is a cycle. Finding an order, if need be, takes 16 bytes a node."""
        count, labels = self.node_count, self.labels
        if self.edges.children_first:
            return TopologicalOrder(_numbers, labels, lambda orig_ids: orig_ids)
        if self.descends:
            return TopologicalOrder(
                lambda start, stop: _numbers(count - stop, count - start)[::-1].copy(),
                lambda start, stop: labels(count - stop, count - start)[::-1].copy(),
                lambda orig_ids: np.uint32(count - 1) - orig_ids,
            )
        by_child = pairs(chunk[:, ::-1] for chunk in self.edge_chunks("ordering"))
        order = Ordering(self.disk, self.sorted(by_child)).children_first()
        if order is None:
            return None
        ids, ordered_labels = np.empty_like(order), np.empty_like(order)
        for start, stop in self.windows():
            ids[order[start:stop]] = _numbers(start, stop)
        for start, stop in self.windows():
            ordered_labels[ids[start:stop]] = labels(start, stop)
        return TopologicalOrder(
            lambda start, stop: order[start:stop],
            lambda start, stop: ordered_labels[start:stop],
            ids.take,
        )


def pairs(chunks: Iterable[Ids]) -> RecordReader:
    """Reads arrays of two columns as records of two fields."""

    def words(chunk: Ids) -> NDArray[np.uint64]:
        encoded = chunk[:, 0].astype(np.uint64)
        encoded <<= 32
        encoded |= chunk[:, 1]
        return encoded

    return ArrayReader(PAIR, map(words, chunks))


def _numbers(start: int, stop: int) -> Ids:
    return np.arange(start, stop, dtype=np.uint32)
