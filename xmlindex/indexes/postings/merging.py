"""Merging runs on all cores, and holding the runs that wait to be merged."""

import heapq
import os
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Protocol, TypeVar

from xmlindex.base.threads import ThreadPool
from xmlindex.indexes.key_ranges import PAST_ALL_KEYS, KeyRange
from xmlindex.indexes.postings import _pages

if TYPE_CHECKING:
    from xmlindex.base._spill import SpillFile

T = TypeVar("T")

# A merge is cut into ranges of keys, and each of those reads up to a page too many of every run.
FAN_IN = 64
_SMALLEST_PART = 256 << 10
_LARGEST_PART = 8 << 20


class Mergeable(Protocol):
    @property
    def size(self) -> int: ...
    def listing(self) -> Iterator[tuple[bytes, int]]: ...
    def pages(self, keys: KeyRange) -> list[bytes]: ...


class PageStore(ExitStack):
    """Keeps pages in memory while they fit in `memory` bytes, and then in a temporary file."""

    def __init__(self, memory: int, tmp: str | os.PathLike[str] | None) -> None:
        super().__init__()
        self._room, self._tmp = memory, tmp
        self._file: SpillFile | None = None

    def put(self, page: bytes) -> bytes | int:
        """The page itself, or its place in the file."""
        self._room -= len(page)
        if self._room >= 0:
            return page
        if self._file is None:
            from xmlindex.base._spill import SpillFile
            from xmlindex.base.scratch import Scratch

            self._file = SpillFile(self.enter_context(Scratch(1, self._tmp)))
        self._file.append(page)
        return self._file.size - len(page)

    def get(self, kept: bytes | int, size: int) -> bytes:
        if isinstance(kept, bytes):
            return kept
        assert self._file is not None
        return self._file.read(kept, kept + size)


class DraftRun:
    """A run that is only a step towards a stored one."""

    def __init__(self, store: PageStore, pages: Iterator[bytes] | list[bytes]) -> None:
        self._store = store
        self._keys: list[bytes] = []
        self._kept: list[bytes | int] = []
        self._sizes = array("I")
        for page in pages:
            self._keys.append(_pages.first_key(page))
            self._kept.append(store.put(page))
            self._sizes.append(len(page))
        self.size = sum(self._sizes)

    def listing(self) -> Iterator[tuple[bytes, int]]:
        return zip(self._keys, self._sizes, strict=True)

    def pages(self, keys: KeyRange) -> list[bytes]:
        first, stop = bisect_left(self._keys, keys.low), bisect_left(self._keys, keys.high)
        numbers = range(max(first - 1, 0), stop)
        return [self._store.get(self._kept[number], self._sizes[number]) for number in numbers]


class RunMerger:
    """Merges on `workers` threads of `pool`, each of which holds about `memory` bytes."""

    def __init__(self, pool: ThreadPool, workers: int, memory: int) -> None:
        self._pool, self._workers = pool, workers
        # A part is held as its inputs, as one buffer, as pages and as frames.
        self._part_bytes = min(_LARGEST_PART, memory // 4)

    def parts(
        self, runs: Sequence[Mergeable], dead: set[int], finish: Callable[[list[bytes]], T]
    ) -> Iterator[T]:
        """`finish(pages)` for each part of the merged run, which has no records of `dead` blobs."""
        dead_blobs = array("I", sorted(dead))
        share = sum(run.size for run in runs) // (4 * self._workers)
        size = max(_SMALLEST_PART, min(self._part_bytes, share))

        def merge(keys: KeyRange) -> list[T]:
            pages = _pages.merge([run.pages(keys) for run in runs], *keys, dead_blobs)
            return [finish(pages)] if pages else []

        ranges = map(KeyRange._make, pairwise(_cuts(runs, size)))
        return chain.from_iterable(self._pool.map(merge, ranges, self._workers + 1))

    def fewer(self, runs: list[Mergeable], store: PageStore) -> list[Mergeable]:
        """The same records in at most FAN_IN runs."""
        while len(runs) > FAN_IN:
            count = min(FAN_IN, len(runs) - FAN_IN + 1)
            pages = chain.from_iterable(self.parts(runs[:count], set(), list))
            runs = [*runs[count:], DraftRun(store, pages)]
        return runs


def _cuts(runs: Sequence[Mergeable], size: int) -> Iterator[bytes]:
    """Sort keys, with about `size` bytes of the runs between one and the next."""
    yield b""
    held = 0
    for key, page_size in heapq.merge(*(run.listing() for run in runs)):
        if held >= size:
            yield key
            held = 0
        held += page_size
    yield PAST_ALL_KEYS
