"""The integer columns of a summary's table. They are stored in parts, so updates rewrite few."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from xmlindex.base.arrays import Array, Ints
from xmlindex.errors import damaged
from xmlindex.indexes.structural.catalog import PREFIX, catalog_of
from xmlindex.store import _integers
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer

PART_ROWS = 1 << 17
_TYPES = {1: np.uint8, 2: np.uint16, 4: np.uint32, 8: np.int64}


class SummaryColumn:
    """One column, as stored in a snapshot. A column that was never written is empty."""

    def __init__(self, snapshot: Snapshot, kind: str, name: str) -> None:
        self.snapshot = snapshot
        self.name = f"{kind}/{name}"
        self.rows = catalog_of(snapshot.manifest)["rows"].get(self.name, 0)
        self._last_read: tuple[int, Array] | None = None

    def part(self, number: int) -> Array:
        """One part's rows, in the narrowest type that holds them."""
        rows = min(PART_ROWS, self.rows - number * PART_ROWS)
        if rows <= 0:
            return np.empty(0, np.uint8)
        if self._last_read is None or self._last_read[0] != number:
            data = self.snapshot.integers(f"{PREFIX}{self.name}/{number}", rows)
            if len(data) % rows or len(data) // rows not in _TYPES:
                raise damaged(f"the summary column {self.name} has the wrong size")
            self._last_read = number, np.frombuffer(data, _TYPES[len(data) // rows])
        return self._last_read[1]

    def parts(self, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        stop = self.rows if stop is None else stop
        for first in range(start - start % PART_ROWS, stop, PART_ROWS):
            yield self.part(first // PART_ROWS)[max(start - first, 0) : stop - first]

    def read(self, rows: int | None = None, below: int | None = None) -> Array:
        """The whole column. Reports damage unless it has `rows` values, all less than `below`."""
        parts = list(self.parts()) or [self.part(0)]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if rows not in (None, len(values)) or (below is not None and not within(values, below)):
            raise damaged(f"the summary column {self.name} does not fit its table")
        return values

    def take(self, rows: Array) -> Ints:
        if not within(rows, self.rows):
            raise damaged(f"the summary column {self.name} is too short")
        values = np.empty(len(rows), np.int64)
        numbers, places = np.divmod(rows, PART_ROWS)
        for number in np.flatnonzero(np.bincount(numbers)).tolist():
            chosen = numbers == number
            values[chosen] = self.part(number)[places[chosen]]
        return values

    def write_part(self, writer: "Writer", number: int, values: Array) -> None:
        page = _integers.encode(np.ascontiguousarray(values).data, values.itemsize)
        writer.attach(f"{PREFIX}{self.name}/{number}", page)
        rows = catalog_of(writer.manifest)["rows"]
        rows[self.name] = max(rows.get(self.name, 0), number * PART_ROWS + len(values))


class ColumnAppender:
    """Appends rows to a column. `close` writes the last part, which may be incomplete."""

    def __init__(self, writer: "Writer", column: SummaryColumn) -> None:
        self._writer = writer
        self._column = column
        self._number = column.rows // PART_ROWS
        self._waiting: Array | None = None

    def append(self, values: Array) -> None:
        if not len(values):
            return
        before = self._column.part(self._number) if self._waiting is None else self._waiting
        waiting = np.concatenate([before, values])
        while len(waiting) >= PART_ROWS:
            self._column.write_part(self._writer, self._number, waiting[:PART_ROWS])
            self._number, waiting = self._number + 1, waiting[PART_ROWS:]
        self._waiting = waiting

    def close(self) -> None:
        if self._waiting is not None and len(self._waiting):
            self._column.write_part(self._writer, self._number, self._waiting)


def within(values: Array, limit: int) -> bool:
    """Whether `values` can index an array of `limit` items."""
    if not len(values):
        return True
    return bool(values.max() < limit and (values.dtype.kind == "u" or values.min() >= 0))
