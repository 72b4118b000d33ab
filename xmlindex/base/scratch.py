"""Scratch space: arrays that spill to temporary files when they outgrow a memory budget."""

import mmap
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, TYPE_CHECKING, Any
from weakref import WeakSet

import numpy as np
from numpy.lib.array_utils import byte_bounds

from xmlindex.base._spill import SpillCounts, SpillFile
from xmlindex.base.arrays import Array, Ints
from xmlindex.base.budget import memory_bytes
from xmlindex.base.platform import unmap_pages
from xmlindex.errors import StoreError

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

# How many items of a large array are handled at a time.
CHUNK = 1 << 16
# A spool stays in memory up to this fraction of the budget: a computation may have a dozen.
_SPOOL_SHARE = 32
_MAPPED_AROUND = 2 << 20  # touching one page of a mapped file can map its neighbours too


class Scratch(ExitStack):
    """One computation's memory budget, and its spill files in the folder `tmp`.

    Closing it closes the files. They have no names, so even a killed process leaves none behind.
    """

    def __init__(self, memory: int | str, tmp: str | os.PathLike[str] | None) -> None:
        super().__init__()
        self.memory = memory_bytes(memory)
        self.tmp = tmp
        self.counts = SpillCounts()
        self.files: WeakSet[SpillFile] = WeakSet()
        self.callback(_close_all, self.files)

    def open_temporary(self) -> IO[bytes]:
        """The file behind a new `SpillFile`."""
        from tempfile import TemporaryFile

        with self.reporting():
            return TemporaryFile(buffering=0, dir=self.tmp)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn an OSError in the block into a StoreError that names the folder."""
        try:
            yield
        except OSError as error:
            from tempfile import gettempdir

            raise StoreError(
                f"cannot keep temporary files in {self.tmp or gettempdir()}: {error.strerror}",
                hint="name a folder that has room with --tmp, or raise --memory",
            ) from None

    def array(self, parts: Iterable[Array], dtype: "DTypeLike" = np.uint32) -> Array:
        """The parts as one flat array, which is a mapped file if it is large."""
        spool = Spool(self, dtype)
        for part in parts:
            spool.append(part)
        return spool.finish()

    def zeros(self, count: int, dtype: "DTypeLike" = np.uint32) -> Array:
        # The zeros are written out: writing to a sparse file's map on a full disk kills a process.
        return self.array((np.zeros(s.stop - s.start, dtype) for s in slices(count)), dtype)


def _close_all(files: Iterable[SpillFile]) -> None:
    for file in list(files):
        file.close()


class Spool:
    """A flat array that is appended to, and then read.

    It moves to a spill file once it outgrows its share of the budget, or at once if `on_disk`.
    """

    def __init__(
        self, scratch: Scratch, dtype: "DTypeLike" = np.uint32, on_disk: bool = False
    ) -> None:
        self.size = 0  # in items
        self._scratch = scratch
        self._dtype = np.dtype(dtype)
        self._most_held = 0 if on_disk else scratch.memory // _SPOOL_SHARE
        self._held = bytearray()
        self.file: SpillFile | None = None

    def append(self, values: Array) -> None:
        data = np.ascontiguousarray(values, self._dtype).reshape(-1).view(np.uint8).data
        self.size += values.size
        if self.size * self._dtype.itemsize <= self._most_held:
            self._held += data
            return
        self.file = self.file or SpillFile(self._scratch)
        self.file.append(self._held)
        self.file.append(data)
        self._held = bytearray()

    def read(self, start: int, stop: int) -> Array:
        """A read-only copy of the items from `start` to `stop`."""
        return np.frombuffer(self.read_bytes(start, stop), self._dtype)

    def read_bytes(self, start: int, stop: int) -> bytes:
        start, stop = start * self._dtype.itemsize, stop * self._dtype.itemsize
        return bytes(self._held[start:stop]) if self.file is None else self.file.read(start, stop)

    def batches(self) -> Iterator[Array]:
        """Read-only copies of all the items, CHUNK at a time."""
        return (self.read(part.start, part.stop) for part in slices(self.size))

    def finish(self) -> Array:
        """All items as a writable array, which maps the spill file if there is one."""
        if self.file is not None:
            return np.memmap(self.file.handle, self._dtype, "r+", shape=(self.size,))
        held, self._held = self._held, bytearray()
        return np.frombuffer(held, self._dtype)

    def close(self) -> None:
        """Give back the disk space before the scratch space is closed."""
        if self.file is not None:
            self.file.close()


def release(part: Array) -> None:
    """Unmap the pages behind a part of a mapped file, which count as this process's memory."""
    owner: Any = part
    while isinstance(owner, np.ndarray) and not isinstance(owner.base, mmap.mmap):
        owner = owner.base
    # The pages of a copy-on-write map hold the only copy of its changes.
    if isinstance(owner, np.memmap) and owner.mode != "c" and isinstance(owner.base, mmap.mmap):
        origin = byte_bounds(np.frombuffer(owner.base, np.uint8))[0]
        first, last = (bound - origin for bound in byte_bounds(part))
        first = max(0, first - first % mmap.PAGESIZE - _MAPPED_AROUND)
        unmap_pages(owner.base, first, last - first + _MAPPED_AROUND)


def pick(array: Array, where: "Array | slice") -> Array:
    """A copy of `array[where]`. If the array is a mapped file, its pages are released."""
    values = np.array(array[where]) if isinstance(where, slice) else np.asarray(array)[where]
    release(array)
    return values


def slices(count: int) -> Iterator[slice]:
    """Slices of at most CHUNK items that cover `count` items."""
    return (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))


def chunks(array: Array) -> Iterator[Array]:
    """Copies of a possibly mapped array, CHUNK items at a time."""
    return (pick(array, part) for part in slices(len(array)))


def numbered(array: Array) -> Iterator[tuple[int, Ints]]:
    """`chunks` as 64-bit integers, each with the index at which it starts."""
    return ((part.start, pick(array, part).astype(np.int64)) for part in slices(len(array)))
