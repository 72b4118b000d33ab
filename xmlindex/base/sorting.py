"""Batches of rows, a spill file for them, and an external merge sort."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Ints, firsts, joined_slices, offsets_of
from xmlindex.base.scratch import Scratch, Spool, slices
from xmlindex.base.strings import Strings

READ_BYTES = 1 << 20


class RowBatch:
    """Columns of equal length, each a numpy array or Strings. The first holds numeric sort keys."""

    def __init__(self, keys: Array, *others: "Array | Strings") -> None:
        self.keys = keys
        self.columns: tuple[Any, ...] = (keys, *others)

    @classmethod
    def chained(cls, batches: Sequence["RowBatch"]) -> "RowBatch":
        """The rows of one or more batches, in turn."""
        if len(batches) == 1:
            return batches[0]
        columns: list[Any] = [
            Strings.chained(parts) if isinstance(parts[0], Strings) else np.concatenate(parts)
            for parts in zip(*(batch.columns for batch in batches), strict=True)
        ]
        return cls(*columns)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, rows: Array | slice) -> "RowBatch":
        return RowBatch(*(column[rows] for column in self.columns))

    @property
    def nbytes(self) -> int:
        """The memory that these rows take."""
        return sum(
            16 * len(self) + int(column.sizes.sum())
            if isinstance(column, Strings)
            else column.nbytes
            for column in self.columns
        )

    def parts(self) -> Iterator["RowBatch"]:
        """The rows in slices that are bounded in their number, and in the size of their strings."""
        texts = [column for column in self.columns if isinstance(column, Strings)]
        for part in slices(len(self)):
            rows, start = self[part], 0
            ends = np.cumsum(sum(column[part].sizes for column in texts))
            while texts and ends[-1] - ends[start] > READ_BYTES:
                stop = int(ends.searchsorted(ends[start] + READ_BYTES, "right"))
                yield rows[start:stop]
                start = stop
            yield rows[start:] if start else rows

    def compacted(self) -> "RowBatch":
        """The same rows, with their strings copied out of any larger buffer."""
        columns: list[Any] = [
            _compacted(column) if isinstance(column, Strings) else column for column in self.columns
        ]
        return RowBatch(*columns)


def _compacted(texts: Strings) -> Strings:
    offsets = offsets_of(texts.sizes)
    return Strings(joined_slices(texts.data, texts.starts, texts.ends), offsets[:-1], offsets[1:])


class RowSpool:
    """Rows in spill files, in the order in which they came. All batches have the same types."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        # For each column: its values; or, for strings, their offsets and their bytes.
        self._columns: list[tuple[Spool, Spool | None]] = []
        self._row_bytes = 0  # without the text of strings

    def __len__(self) -> int:
        return self._columns[0][0].size if self._columns else 0

    def __iter__(self) -> Iterator[RowBatch]:
        return self.between(0, len(self))

    def key_batches(self) -> Iterator[Array]:
        """The keys alone, in batches of their own."""
        return self._columns[0][0].batches() if self._columns else iter(())

    def between(self, start: int, stop: int) -> Iterator[RowBatch]:
        """The rows from `start` to `stop`, in batches of bounded size."""
        while start < stop:
            batch = self.read(start, stop, READ_BYTES)
            start += len(batch)
            yield batch

    def append(self, batch: RowBatch) -> None:
        self._columns = self._columns or list(map(self._new_column, batch.columns))
        for part in batch.parts():
            for (values, text), column in zip(self._columns, part.compacted().columns, strict=True):
                if text is None:
                    values.append(column)
                else:
                    values.append(column.ends + text.size)
                    text.append(np.frombuffer(column.data, np.uint8))

    def read(self, start: int, stop: int, most_bytes: int) -> RowBatch:
        """The first rows from `start` to `stop`: at least one, and about `most_bytes` at most."""
        share = most_bytes // (1 + sum(text is not None for _, text in self._columns))
        stop = min(stop, start + share // self._row_bytes + 1)
        offsets = {}
        for values, text in self._columns:
            if text is not None:
                offsets[text] = bounds = values.read(start, stop + 1)
                stop = start + max(1, int(bounds.searchsorted(bounds[0] + share)) - 1)
        columns: list[Any] = []
        for values, text in self._columns:
            if text is None:
                columns.append(values.read(start, stop))
            else:
                bounds = offsets[text][: stop - start + 1]
                data = text.read_bytes(int(bounds[0]), int(bounds[-1]))
                columns.append(Strings(data, bounds[:-1] - bounds[0], bounds[1:] - bounds[0]))
        return RowBatch(*columns)

    def close(self) -> None:
        for spool in (spool for pair in self._columns for spool in pair if spool is not None):
            spool.close()

    def _new_column(self, column: "Array | Strings") -> tuple[Spool, Spool | None]:
        if not isinstance(column, Strings):
            self._row_bytes += column.itemsize
            return Spool(self._scratch, column.dtype, on_disk=True), None
        self._row_bytes += 16
        offsets = Spool(self._scratch, np.int64, on_disk=True)
        offsets.append(np.zeros(1))
        return offsets, Spool(self._scratch, np.uint8, on_disk=True)


# Sorts batches in memory. It empties the list, so that their memory is freed early.
_Drain = Callable[[list[RowBatch]], Iterator[RowBatch]]


def sort(batches: Iterable[RowBatch], scratch: Scratch) -> Iterator[RowBatch]:
    """All rows by ascending key, in bounded batches. The sort is stable, and NaN comes last."""
    return _sort(batches, scratch, _drain_sorted)


def sort_distinct(keys: Iterable[Array], scratch: Scratch) -> Iterator[Array]:
    """The distinct keys, ascending, in bounded batches."""
    last = None
    for batch in _sort(map(RowBatch, keys), scratch, _drain_distinct):
        fresh, last = batch.keys[int(batch.keys[0] == last) :], batch.keys[-1]
        if len(fresh):
            yield fresh


def stable_order(keys: Array) -> Ints:
    """`keys.argsort(kind="stable")`, which is several times slower on integers of a small range."""
    place_bits = len(keys).bit_length()
    if keys.dtype.kind not in "iu" or not len(keys):
        return keys.argsort(kind="stable")
    least = keys.min()
    if (int(keys.max()) - int(least)) >> (63 - place_bits):
        return keys.argsort(kind="stable")
    order: Ints = np.subtract(keys, least, dtype=np.int64, casting="unsafe")
    order <<= place_bits
    order |= np.arange(len(keys))
    order.sort()
    order &= (1 << place_bits) - 1
    return order


def _drain_sorted(held: list[RowBatch]) -> Iterator[RowBatch]:
    rows = RowBatch.chained(held)
    held.clear()
    order = stable_order(rows.keys)
    return (piece for part in slices(len(rows)) for piece in rows[order[part]].parts())


def _drain_distinct(held: list[RowBatch]) -> Iterator[RowBatch]:
    keys = np.concatenate([batch.keys for batch in held])
    held.clear()
    keys.sort()
    keys = keys[firsts(keys)]
    return (RowBatch(keys[part]) for part in slices(len(keys)))


def _sort(batches: Iterable[RowBatch], scratch: Scratch, drain: _Drain) -> Iterator[RowBatch]:
    # Sorting holds the rows three times over, and the caller needs room too.
    room = max(scratch.memory // 8, 256)
    runs, bounds = RowSpool(scratch), [0]
    held: list[RowBatch] = []
    held_bytes = 0

    def spill() -> None:
        for part in drain(held):
            runs.append(part)
        bounds.append(len(runs))

    for batch in filter(len, batches):
        if held_bytes >= room:
            spill()
            held_bytes = 0
        held.append(batch)
        held_bytes += batch.nbytes
    if len(runs):
        spill()
        yield from _merge(runs, bounds, room, drain)
        runs.close()
    elif held:
        yield from drain(held)


def _merge(runs: RowSpool, bounds: list[int], room: int, drain: _Drain) -> Iterator[RowBatch]:
    """Merge sorted runs. Each round emits the buffered rows that no unread row can precede."""
    positions, stops = bounds[:-1], bounds[1:]
    share = room // 2 // len(stops)
    buffers: list[RowBatch | None] = [None] * len(stops)
    full = [0] * len(stops)  # the rows that each buffer had when it was filled
    while True:
        for run, buffer in enumerate(buffers):
            # A nearly empty buffer would end the round early, so read on from its first row.
            left = len(buffer) if buffer else 0
            if 2 * left <= full[run] and positions[run] < stops[run]:
                buffers[run] = buffer = runs.read(positions[run] - left, stops[run], share)
                positions[run], full[run] = positions[run] - left + len(buffer), len(buffer)
        live = [(run, buffer) for run, buffer in enumerate(buffers) if buffer]
        if not live:
            return
        last_keys = np.array([buffer.keys[-1] for _, buffer in live])
        first = last_keys.argsort(kind="stable")[0]
        parts = []
        for place, (run, buffer) in enumerate(live):
            # For stability, equal keys in later runs wait for those that `first` has yet to read.
            count = buffer.keys.searchsorted(last_keys[first], "left" if place > first else "right")
            if count:
                parts.append(buffer[:count].compacted())
                buffers[run] = buffer[count:]
        yield from drain(parts)
