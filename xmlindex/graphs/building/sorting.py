"""A stable sort of rows that need not fit in memory, and the files that hold them meanwhile."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, firsts, joined, offsets_of
from xmlindex.base.budget import memory_bytes
from xmlindex.base.strings import Strings
from xmlindex.errors import StoreError
from xmlindex.graphs._pages import packed
from xmlindex.graphs.columns import BATCH
from xmlindex.store.segment.raw import Bytes


class Scratch(ExitStack):
    """A memory budget, and a folder for temporary files. They have no name, so none can be left."""

    def __init__(self, memory: int | str, folder: str | os.PathLike[str] | None) -> None:
        super().__init__()
        self.memory = memory_bytes(memory)
        self.folder = folder

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            folder = self.folder or tempfile.gettempdir()
            raise StoreError(
                f"cannot keep temporary files in {folder}: {error.strerror}",
                hint="name a folder that has room with --tmp",
            ) from None


class File:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        with scratch.reporting():
            self.handle = scratch.enter_context(
                tempfile.TemporaryFile(buffering=0, dir=scratch.folder)  # noqa: SIM115
            )
        self.size = 0

    def write(self, data: Bytes) -> None:
        view = memoryview(data)
        self.size += len(view)
        with self._scratch.reporting():
            while view:
                view = view[self.handle.write(view) :]

    def read(self, start: int, stop: int) -> bytes:
        parts = []
        with self._scratch.reporting():
            while start < stop and (part := os.pread(self.handle.fileno(), stop - start, start)):
                parts.append(part)
                start += len(part)
        return b"".join(parts)

    def integers(self, start: int, stop: int) -> Ints:
        return np.frombuffer(self.read(8 * start, 8 * stop), np.int64)


class Rows(NamedTuple):
    """Keys, each with a text or all without."""

    keys: Ints
    texts: Strings | None = None

    @classmethod
    def chained(cls, parts: list["Rows"]) -> "Rows":
        texts = [part.texts for part in parts if part.texts is not None]
        return cls(joined([part.keys for part in parts]), Strings.chained(texts) if texts else None)

    @property
    def weight(self) -> int:
        """Bytes in memory."""
        if self.texts is None:
            return self.keys.nbytes
        return 3 * self.keys.nbytes + int(self.texts.sizes.sum())

    def cut(self, start: int, stop: int) -> "Rows":
        return Rows(self.keys[start:stop], None if self.texts is None else self.texts[start:stop])

    def sorted(self) -> "Rows":
        """Rows without a text also lose their repeats."""
        if self.texts is None:
            keys = np.sort(self.keys)
            return Rows(keys[firsts(keys)])
        order = self.keys.argsort(kind="stable")
        return Rows(self.keys[order], self.texts[order])


class Spool:
    """Rows on disk, in the order in which they came."""

    def __init__(self, scratch: Scratch) -> None:
        self._files = self._keys, self._starts, self._text = [File(scratch) for _ in range(3)]
        self._starts.write(bytes(8))

    def __len__(self) -> int:
        return self._keys.size // 8

    def add(self, rows: Rows) -> None:
        self._keys.write(rows.keys.tobytes())
        if rows.texts is not None:
            self._starts.write((rows.texts.sizes.cumsum() + self._text.size).tobytes())
            self._text.write(packed(rows.texts))

    def read(self, start: int, stop: int, weight: int) -> Rows:
        """The first rows of a range: at least one, and no more than about `weight` bytes."""
        if self._starts.size == 8:
            return Rows(self._keys.integers(start, min(stop, start + weight // 8 + 1)))
        offsets = self._starts.integers(start, min(stop, start + weight // 48 + 1) + 1)
        offsets = offsets[: max(2, int(offsets.searchsorted(offsets[0] + weight // 2)))]
        data, offsets = self._text.read(int(offsets[0]), int(offsets[-1])), offsets - offsets[0]
        keys = self._keys.integers(start, start + len(offsets) - 1)
        return Rows(keys, Strings(data, offsets[:-1], offsets[1:]))

    def __iter__(self) -> Iterator[Rows]:
        start = 0
        while start < len(self):
            rows = self.read(start, len(self), 16 * BATCH)
            start += len(rows.keys)
            yield rows

    def close(self) -> None:
        for file in self._files:
            file.handle.close()


def sort(batches: Iterator[Rows], scratch: Scratch) -> Iterator[Rows]:
    """All rows by ascending key, in bounded batches. Rows without a text lose their repeats."""
    # Sorting holds the rows three times over, and the caller needs room too.
    room = max(scratch.memory // 8, 256)
    runs, bounds = Spool(scratch), [0]
    held, weight = [Rows(NO_INTS)], 0
    for rows in batches:
        if weight >= room:
            for part in _sliced(_emptied(held)):
                runs.add(part)
            bounds.append(len(runs))
            weight = 0
        held.append(rows)
        weight += rows.weight
    if len(bounds) == 1:
        yield from _sliced(_emptied(held))
    else:
        for part in _sliced(_emptied(held)):
            runs.add(part)
        yield from _merged(runs, [*bounds, len(runs)], room)
    runs.close()


def _emptied(held: list[Rows]) -> Rows:
    rows = Rows.chained(held)
    held.clear()
    return rows.sorted()


def _sliced(rows: Rows) -> Iterator[Rows]:
    for start in range(0, len(rows.keys), BATCH):
        yield rows.cut(start, start + BATCH)


def _merged(runs: Spool, bounds: list[int], room: int) -> Iterator[Rows]:
    """Each round reads ahead in every run, and passes on what nothing unread can precede."""
    places, stops = bounds[:-1], bounds[1:]
    heads = [Rows(NO_INTS)] * len(places)
    share, last = room // 2 // len(places), -1
    while True:
        for run, head in enumerate(heads):
            if not len(head.keys) and places[run] < stops[run]:
                heads[run] = runs.read(places[run], stops[run], share)
                places[run] += len(heads[run].keys)
        live = [run for run, head in enumerate(heads) if len(head.keys)]
        if not live:
            return
        pivot, shortest = min((heads[run].keys[-1], run) for run in live)
        parts = []
        for run in live:
            # Equal keys in later runs wait for those that the shortest has still to read.
            count = int(heads[run].keys.searchsorted(pivot + (run <= shortest)))
            if count:
                parts.append(_compact(heads[run].cut(0, count)))
                heads[run] = heads[run].cut(count, len(heads[run].keys))
        rows = _emptied(parts)
        if rows.texts is None and rows.keys[0] == last:
            rows = Rows(rows.keys[1:])
        last = int(pivot)
        yield from _sliced(rows)


def _compact(rows: Rows) -> Rows:
    if rows.texts is None:
        return rows
    offsets = offsets_of(rows.texts.sizes)
    return Rows(rows.keys, Strings(packed(rows.texts), offsets[:-1], offsets[1:]))
