"""Each node's label, chosen from all those that the input gives it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import Array, Ints
from xmlindex.base.scratch import Scratch, Spool
from xmlindex.base.sorting import RowBatch, RowSpool
from xmlindex.graphs.building.joins import by_window
from xmlindex.graphs.building.names import NameTable

# The ranks of labels. A node gets the first of its labels that have the highest rank.
DEFAULT, STATED, OVERRIDING, LISTED = range(1, 5)
NO_LABEL = 1  # the number of the label `node`


class Conflict(NamedTuple):
    """A row of a table that gives a node a second label."""

    rank: int
    line: int
    node: int
    first: int
    second: int


class LabelRows:
    """Collects labels for provisional nodes. Rows that have lines must not contradict others."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._rows = scratch, RowSpool(scratch)
        self.conflict: Conflict | None = None  # the earliest, once `resolve` has run

    def add(self, nodes: Ints, labels: Ints, rank: int, lines: Ints | None) -> None:
        """A label of 0 is none."""
        lines = np.zeros(len(nodes), np.int64) if lines is None else lines
        rows = RowBatch(nodes.astype(np.uint32), labels.astype(np.uint32), lines << 3 | rank)
        self._rows.append(rows if labels.all() else rows[labels > 0])

    def resolve(self, names: NameTable, count: int) -> Array:
        """The label of each of the `count` final nodes."""
        result = Spool(self._scratch)
        for start, stop, bucket in by_window(self._renumbered(names), count, self._scratch, 5):
            labels = np.full(stop - start, NO_LABEL, np.uint32)
            ranks = np.zeros(stop - start, np.uint8)
            for rows in bucket:
                own = rows.columns[2] & 7
                for rank in range(int(own.min()), int(own.max()) + 1):
                    self._apply(rows[own == rank], rank, start, labels, ranks)
            labels[: start == 0] = 0  # the document node
            result.append(labels)
            del labels, ranks
        self._rows.close()
        return result.finish()

    def _renumbered(self, names: NameTable) -> Iterator[RowBatch]:
        keys = names.final(rows.keys for rows in self._rows)
        for nodes, rows in zip(keys, self._rows, strict=True):
            yield RowBatch(nodes, *rows.columns[1:])

    def _apply(self, rows: RowBatch, rank: int, start: int, labels: Array, ranks: Array) -> None:
        nodes, given, lines = rows.keys - start, rows.columns[1], rows.columns[2] >> 3
        # Of several values for one item, numpy keeps the last.
        better = np.flatnonzero(ranks[nodes] < rank)[::-1]
        labels[nodes[better]], ranks[nodes[better]] = given[better], rank
        wrong = (labels[nodes] != given) & (ranks[nodes] == rank) & (lines > 0)
        if wrong.any():
            row = wrong.argmax()
            found = lines[row], rows.keys[row], labels[nodes[row]], given[row]
            conflict = Conflict(rank, *map(int, found))
            self.conflict = min(conflict, self.conflict or conflict)
