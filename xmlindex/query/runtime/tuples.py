"""Tuples that a sort or a grouping holds, and the spill files for those that do not fit."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from io import BytesIO
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, firsts
from xmlindex.base.scratch import Scratch, Spool
from xmlindex.query.compile.plan import ROW, Expression
from xmlindex.query.items.composite import ArrayItem, FunctionItem, MapItem
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.source import Source
from xmlindex.query.values.columns import array_of, stacked
from xmlindex.query.values.records import weight
from xmlindex.query.values.rows import Flat, Items, Value, flat

# Sorting or grouping holds its tuples a few times over, and the rest of the query needs room too.
SHARE = 8


def outer_rows(frame: Frame) -> Ints:
    """For each tuple, the row that the FLWOR is evaluated for."""
    return np.broadcast_to(array_of(frame.get(ROW)), frame.size)


class Tuples:
    """Settled columns, each with a row for every tuple; and each tuple's outer row."""

    def __init__(self, rows: Ints, columns: Sequence[Value]) -> None:
        self.rows = rows
        self.columns = columns

    @classmethod
    def of(cls, frames: Iterable[Frame], expressions: Sequence[Expression]) -> Iterator["Tuples"]:
        def work(part: Frame) -> Tuples:
            values = [part.evaluate(one).broadcast(part.size).settled() for one in expressions]
            return cls(outer_rows(part), values)

        return (tuples for frame in frames for _, tuples in frame.in_parts(work))

    @classmethod
    def chained(cls, parts: Sequence["Tuples"]) -> "Tuples":
        columns = zip(*(part.columns for part in parts), strict=True)
        return cls(np.concatenate([part.rows for part in parts]), list(map(stacked, columns)))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, places: Ints) -> "Tuples":
        return Tuples(self.rows[places], [rows_of(column, places) for column in self.columns])

    @property
    def nbytes(self) -> int:
        return 8 * len(self) + sum(map(weight, self.columns))


def rows_of(column: Value, places: Ints) -> Value:
    return (
        column[places]
        if isinstance(column, Items)
        else column.at(places).broadcast(len(places)).settled()
    )


def take_up_to(batches: Iterator[Tuples], budget: int) -> tuple[list[Tuples], bool]:
    """The next batches, until they outgrow the budget; and whether those are all."""
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        if (size := size + batch.nbytes) > budget:
            return held, False
    return held, True


class SpilledTuples:
    """Batches of tuples on disk, each filed under a number.

    A node is stored as its handle, so constructed trees and function items stay in memory.
    """

    def __init__(self, scratch: Scratch) -> None:
        self._spool = Spool(scratch, np.uint8, on_disk=True)
        self._spans: dict[int, list[tuple[int, int]]] = {}
        self._kept: dict[int, Any] = {}
        self.nbytes = 0  # that the tuples take in memory

    def add(self, tuples: Tuples, number: int = 0) -> None:
        buffer, start = BytesIO(), self._spool.size
        pickler = pickle.Pickler(buffer, pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._keep  # type: ignore[method-assign]
        pickler.dump(
            (
                np.array(tuples.rows),
                [(c.sizes if isinstance(c, Flat) else None, c.items()) for c in tuples.columns],
            )
        )
        self._spool.append(np.frombuffer(buffer.getbuffer(), np.uint8))
        self._spans.setdefault(number, []).append((start, self._spool.size))
        self.nbytes += tuples.nbytes

    def _keep(self, item: Any) -> int | None:
        is_function = isinstance(item, FunctionItem) and not isinstance(item, MapItem | ArrayItem)
        if not is_function and Source not in type(item).__mro__:
            return None
        self._kept[id(item)] = item
        return id(item)

    def read(self, number: int = 0) -> Iterator[Tuples]:
        for start, stop in self._spans.get(number, ()):
            unpickler = pickle.Unpickler(BytesIO(self._spool.read_bytes(start, stop)))
            unpickler.persistent_load = self._kept.__getitem__  # type: ignore[method-assign]
            rows, columns = unpickler.load()
            yield Tuples(
                rows, [items if sizes is None else flat(sizes, items) for sizes, items in columns]
            )

    def partitioned(
        self, scratch: Scratch, choose: Callable[[Tuples], Ints], budget: int
    ) -> Iterator[Tuples]:
        """The tuples of each partition in turn, in the order in which they came.

        `choose` gives each tuple's partition. This file is closed on the way.
        """
        parts, batches, is_last = SpilledTuples(scratch), self.read(), False
        while not is_last:
            held, is_last = take_up_to(batches, budget)
            if held:
                tuples = Tuples.chained(held)
                numbers = choose(tuples)
                order = numbers.argsort(kind="stable")
                for own in np.split(order, np.flatnonzero(firsts(numbers[order]))[1:]):
                    parts.add(tuples[own], int(numbers[own[0]]))
        self._spool.close()
        return (Tuples.chained(list(parts.read(number))) for number in sorted(parts._spans))
