"""A stored run: its pages, in parts, and the two levels of directories that find them."""

import struct
from array import array
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from xmlindex.errors import damaged
from xmlindex.indexes.key_ranges import KeyRange
from xmlindex.indexes.postings import _pages
from xmlindex.store import frames
from xmlindex.store.contents import Contents

_COUNT = struct.Struct("<I")

# Gives the object for a key, which `load(*arguments)` makes if it is not cached.
Cache = Callable[[Hashable, Callable[..., Any], Any], Any]


class Directory:
    """A run's parts or a part's pages. As a sequence, it has the first sort key of each."""

    def __init__(self, data: bytes) -> None:
        self._count: int = _COUNT.unpack_from(data)[0] if len(data) >= _COUNT.size else 0
        width = self._count + 1
        self._keys_at = _COUNT.size + 12 * width
        if len(data) < self._keys_at:
            raise damaged("a directory of an index is cut short")
        numbers = memoryview(data)[_COUNT.size : self._keys_at].cast("I")
        self._data, self.weight = data, len(data)
        self._key_starts = numbers[:width]
        self.starts = numbers[width : 2 * width]  # in the part's appendix
        self.sizes = numbers[2 * width :]  # decoded

    @staticmethod
    def encode(keys: Sequence[bytes], stored: Sequence[int], sizes: Sequence[int]) -> bytes:
        numbers = array("I", [len(keys), *accumulate(map(len, keys), initial=0)])
        numbers.extend([*accumulate(stored, initial=0), *sizes, 0])
        return b"".join([numbers, *keys])

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int) -> bytes:
        starts, shift = self._key_starts, self._keys_at
        return self._data[shift + starts[number] : shift + starts[number + 1]]

    def overlapping(self, keys: KeyRange) -> range:
        first = bisect_left(self, keys.low)
        if first == self._count or self[first] >= keys.high:
            return range(max(first - 1, 0), first)
        return range(max(first - 1, 0), bisect_left(self, keys.high, first))


class Page(NamedTuple):
    """Where a page is stored."""

    part: str
    start: int
    stored: int
    size: int


class PackedPart(NamedTuple):
    first_key: bytes
    size: int  # of its pages, decoded
    directory: bytes
    frames: bytes

    @classmethod
    def of(cls, pages: list[bytes]) -> "PackedPart":
        keys, sizes = list(map(_pages.first_key, pages)), list(map(len, pages))
        packed = list(map(frames.compress, pages))
        directory = Directory.encode(keys, list(map(len, packed)), sizes)
        return cls(keys[0], sum(sizes), directory, b"".join(packed))


class PostingsRun:
    """The run whose attachments have names that start with `name`."""

    def __init__(self, contents: Contents, name: str, cache: Cache | None = None) -> None:
        self.contents, self.name, self._cache = contents, name, cache
        self.parts = self._load_directory(f"{name}parts")

    @property
    def size(self) -> int:
        """Of its pages, decoded."""
        return sum(self.parts.sizes)

    def segments(self) -> dict[int, int]:
        """The blob of each segment that it was made for, with that one's number of nodes."""
        data = self.contents.attachment(f"{self.name}segments")
        if len(data) % 8:
            raise damaged("an index's list of segments is cut short")
        return dict(struct.iter_unpack("<II", data))

    def directory(self, part: int) -> Directory:
        name = f"{self.name}{part}"
        if self._cache is None:
            return self._load_directory(name)
        found: Directory = self._cache(name, self._load_directory, name)
        return found

    def _load_directory(self, name: str) -> Directory:
        return Directory(self.contents.attachment(name))

    def locate(self, keys: KeyRange) -> Iterator[Page]:
        """The pages that may hold records in a range."""
        for part in self.parts.overlapping(keys):
            pages, name = self.directory(part), f"{self.name}{part}"
            starts, sizes = pages.starts, pages.sizes
            for number in pages.overlapping(keys):
                yield Page(name, starts[number], starts[number + 1] - starts[number], sizes[number])

    def pages(self, keys: KeyRange) -> list[bytes]:
        return [read_page(self.contents, page) for page in self.locate(keys)]

    def listing(self) -> Iterator[tuple[bytes, int]]:
        """Each page's first sort key, and its size."""
        for part in range(len(self.parts)):
            pages = self.directory(part)
            yield from ((pages[number], pages.sizes[number]) for number in range(len(pages)))


def read_page(contents: Contents, page: Page) -> bytes:
    if page.stored <= 0:
        raise damaged("a directory of an index is out of order")
    return contents.appendix(*page)
