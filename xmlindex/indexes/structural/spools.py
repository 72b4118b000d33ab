"""Arrays that move to temporary files when they outgrow their share of the memory budget."""

import os
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from xmlindex.base.arrays import Array
from xmlindex.errors import StoreError
from xmlindex.partition.arrays import release

CHUNK = 1 << 16
# About twelve spools are alive at once, and the partitioning gets half of the budget.
_SPOOL_SHARE = 32


class Scratch:
    """Where a computation keeps its arrays. Its files have no names, so none is left behind."""

    def __init__(self, memory: int, tmp: str | os.PathLike[str] | None) -> None:
        self.memory = memory
        self.tmp = tmp
        self._files: list[IO[bytes]] = []

    def close(self) -> None:
        for file in self._files:
            file.close()

    def array(self, parts: Iterable[Array]) -> Array:
        spool = Spool(self)
        for part in parts:
            spool.append(part)
        return spool.finish()

    def zeros(self, count: int) -> Array:
        # Written out, since a full disk under a sparse file's map would end the process.
        sizes = (min(CHUNK, count - start) for start in range(0, count, CHUNK))
        return self.array(np.zeros(size, np.uint32) for size in sizes)

    def spill(self, file: IO[bytes] | None, parts: list[Array]) -> IO[bytes]:
        from tempfile import TemporaryFile, gettempdir

        try:
            if file is None:
                file = TemporaryFile(buffering=0, dir=self.tmp)  # noqa: SIM115
                self._files.append(file)
            for part in parts:
                data = part.data.cast("B")
                while data:
                    data = data[file.write(data) :]
        except OSError as error:
            raise StoreError(
                f"cannot write a temporary file in {self.tmp or gettempdir()}: {error.strerror}",
                hint="name a folder with room in --tmp, or raise --memory",
            ) from None
        return file


class Spool:
    """A flat array of uint32 that is appended to, and then read."""

    def __init__(self, scratch: Scratch) -> None:
        self.size = 0
        self._scratch = scratch
        self._parts: list[Array] = []
        self._file: IO[bytes] | None = None

    def append(self, values: Array) -> None:
        if values.size:
            self._parts.append(np.ascontiguousarray(values, np.uint32).reshape(-1))
            self.size += values.size
        if 4 * self.size * _SPOOL_SHARE > self._scratch.memory:
            self._file = self._scratch.spill(self._file, self._parts)
            self._parts = []

    def finish(self) -> Array:
        if self._file is not None:
            return np.memmap(self._file, np.uint32, "r+", shape=(self.size,))
        parts, self._parts = self._parts, []
        return np.concatenate([np.empty(0, np.uint32), *parts])


def pick(array: Array, where: "Array | slice") -> Array:
    """A copy of `array[where]` that leaves none of a mapped file's pages in this process."""
    values = np.array(array[where]) if isinstance(where, slice) else np.asarray(array)[where]
    release(array)
    return values


def slices(count: int) -> Iterator[slice]:
    return (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))


def chunks(array: Array) -> Iterator[Array]:
    return (pick(array, part) for part in slices(len(array)))
