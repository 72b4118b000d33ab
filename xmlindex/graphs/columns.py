"""Reading the columns of a stored graph, a page at a time through the snapshot's cache.

Pages are grouped into bundles, which keeps the manifest short. docs/format.md gives the layout.
"""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, firsts, joined, offsets_of, spread
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.errors import damaged
from xmlindex.graphs._pages import ColumnPages
from xmlindex.graphs._reach import Traversal
from xmlindex.store.snapshot import Snapshot

BATCH = 1 << 16
# A key is two numbers, `high << 32 | low`, each under MOST.
MOST = 1 << 31
LOW = (1 << 32) - 1
# A page of bytes holds 2 ** BYTES_SHIFT times as many items as a page of integers.
BYTES_SHIFT = 2
PAGE_SIZES = struct.Struct("<II")  # stored, and decoded


def bundle_name(column: str, number: int) -> str:
    return f"graph/{column}/{number}"


def whole_number(record: Any, key: str, most: int) -> int:
    """`record[key]` from the manifest's settings, checked to be an integer from 0 to `most`."""
    value = record.get(key) if isinstance(record, dict) else None
    if type(value) is not int or not 0 <= value <= most:
        raise damaged(f"the graph's settings have no valid entry for {key}")
    return value


class _CachedPage:
    """A decoded page's entry in the snapshot's cache. Evicting it frees the page."""

    def __init__(self, pages: ColumnPages, number: int, weight: int) -> None:
        self._pages, self._number, self.weight = pages, number, weight

    def __del__(self) -> None:
        self._pages.drop(self._number)


class GraphColumns:
    """Opens the columns of the graph in a snapshot, by name."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.settings = snapshot.manifest.settings["graph"]
        self.shift = whole_number(self.settings, "page_bits", 24)
        self._bundle_bits = whole_number(self.settings, "bundle_bits", 12)

    def length(self, name: str) -> int:
        most = len(self.snapshot.manifest.attachments) << self._bundle_bits
        most <<= self.shift + BYTES_SHIFT
        return whole_number(self.settings.get("columns"), name, most)

    def pages(self, name: str, limit: int | None, length: int | None = None) -> ColumnPages:
        def read(number: int) -> bytes:
            page = self._read(name, number)
            self.snapshot.cache((pages, number), _CachedPage(pages, number, 8 << self.shift))
            return page

        if length not in (None, self.length(name)):
            raise damaged(f"the graph's column {name} has the wrong length")
        pages = ColumnPages(
            self.length(name), self.shift + BYTES_SHIFT * (limit is None), limit, read
        )
        return pages

    @property
    def capacity(self) -> int:
        """How many pages the cache holds."""
        return max(8, self.snapshot.cache_bytes >> self.shift + 3)

    def stored_bytes(self, prefix: str = "") -> int:
        attachments = self.snapshot.manifest.attachments.items()
        bundles = (bundle for name, bundle in attachments if name.startswith(f"graph/{prefix}"))
        return sum(bundle.stored + bundle.appendix for bundle in bundles)

    def _read(self, column: str, page: int) -> bytes:
        bundle, place = divmod(page, 1 << self._bundle_bits)
        name = bundle_name(column, bundle)
        directory = self.snapshot.attachment(name)[: (place + 1) * PAGE_SIZES.size]
        if len(directory) != (place + 1) * PAGE_SIZES.size:
            raise damaged(f"page {page} of the graph's column {column} is missing")
        *before, (stored, size) = PAGE_SIZES.iter_unpack(directory)
        self.snapshot.usage.pages_read += 1
        return self.snapshot.appendix(name, sum(sizes[0] for sizes in before), stored, size)


class IntColumn:
    """A column of integers from 0 up to, but not including, `limit`."""

    def __init__(
        self, columns: GraphColumns, name: str, limit: int, length: int | None = None
    ) -> None:
        self.columns = columns
        self.pages = columns.pages(name, limit, length)

    def __len__(self) -> int:
        return self.pages.length

    def take(self, indices: Ints) -> Ints:
        if len(self) >> self.columns.shift < self.columns.capacity // 4:
            return self.pages.take(np.ascontiguousarray(indices))
        # A column that may not fit the cache is read from front to back.
        order = indices.argsort(kind="stable")
        values = np.empty(len(indices), np.int64)
        values[order] = self.pages.take(indices[order])
        return values

    def ranges(self, starts: Ints, stops: Ints) -> Ints:
        return np.frombuffer(self.pages.ranges(starts, stops), np.int64)

    def between(self, start: int, stop: int) -> Ints:
        return self.ranges(np.array([start]), np.array([stop]))

    def whole(self) -> Ints:
        return self.between(0, len(self))

    def batches(self) -> Iterator[tuple[int, Ints]]:
        """The whole column in batches, each with the index at which it starts."""
        for start in range(0, len(self), BATCH):
            yield start, self.between(start, min(start + BATCH, len(self)))


class KeyColumn(IntColumn):
    """A sorted column. Each page's first key is also stored apart, so a search reads one page."""

    def __init__(self, columns: GraphColumns, name: str) -> None:
        super().__init__(columns, name, MOST << 32)
        pages = -(-len(self) >> columns.shift)
        self.firsts = IntColumn(columns, f"{name}.firsts", MOST << 32, pages)

    def search(self, keys: Ints) -> Ints:
        """How many stored keys are less than each of `keys`."""
        order = keys.argsort(kind="stable")
        keys = keys[order]
        places = np.empty(len(keys), np.int64)
        places[order] = self.pages.search(keys, np.maximum(self._firsts.searchsorted(keys) - 1, 0))
        return places

    def within(self, lows: Ints, width: int) -> tuple[Ints, Ints]:
        """For each stored key with `low <= key < low + width`: the row of `lows`, and its index."""
        starts = self.search(lows)
        rows, ranks = spread(np.maximum(self.search(lows + width) - starts, 0))
        return rows, starts[rows] + ranks

    @cached_property
    def _firsts(self) -> Ints:
        return self.firsts.whole()


class TextColumn:
    """A column of strings, stored as their concatenated UTF-8 and the offset of each."""

    def __init__(self, columns: GraphColumns, name: str, count: int) -> None:
        self.data = columns.pages(f"{name}.text", None)
        self.starts = IntColumn(columns, f"{name}.starts", self.data.length + 1, count + 1)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def take(self, rows: Ints) -> Strings:
        if np.any(rows[1:] <= rows[:-1]):
            rows, places = np.unique(rows, return_inverse=True)
            return self.take(rows)[places]
        starts, stops = self.starts.take(rows), self.starts.take(rows + 1)
        data, offsets = self.data.ranges(starts, stops), offsets_of(stops - starts)
        return Strings(data, offsets[:-1], offsets[1:])

    def whole(self) -> Strings:
        return self.take(np.arange(len(self)))


class ListColumn:
    """A column of `count` ascending lists of numbers below `limit`, such as adjacency lists."""

    def __init__(self, columns: GraphColumns, name: str, count: int, limit: int) -> None:
        self.items = IntColumn(columns, f"{name}.items", limit)
        self.starts = IntColumn(columns, f"{name}.starts", len(self.items) + 1, count + 1)
        self.limit = limit

    def bounds(self, owners: Ints) -> tuple[Ints, Ints]:
        starts, stops = self.starts.take(owners), self.starts.take(owners + 1)
        if np.any(starts > stops):
            raise damaged("the offsets in a column of the graph are out of order")
        return starts, stops

    def pairs(self, owners: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The items in the lists `owners`, in bounded batches of (row of `owners`, item)."""
        starts, stops = self.bounds(owners)
        offsets = offsets_of(stops - starts)
        for first in range(0, int(offsets[-1]), BATCH):
            low, high = offsets.searchsorted([first + 1, first + BATCH]) - [1, 0]
            cuts = offsets[low : high + 1].clip(first, first + BATCH)
            shifts = starts[low:high] - offsets[low : low + len(cuts) - 1]
            rows = np.repeat(np.arange(low, low + len(shifts)), np.diff(cuts))
            yield rows, self.items.ranges(cuts[:-1] + shifts, cuts[1:] + shifts)

    def all_pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Every (owner, item), in bounded batches."""
        count = len(self.starts) - 1
        for start in range(0, count, BATCH):
            for rows, items in self.pairs(np.arange(start, min(start + BATCH, count))):
                yield rows + start, items

    def union(self, owners: Ints) -> Ints:
        """The items of any of `owners`, ascending."""
        if len(owners) * 64 < self.limit:
            return unique(joined([items for _, items in self.pairs(owners)]))
        found = np.zeros(self.limit, bool)
        for start in range(0, len(owners), BATCH):
            for _, items in self.pairs(owners[start : start + BATCH]):
                found[items] = True
        return np.flatnonzero(found)


class Links:
    """The edges of a graph, as each node's list of children and its list of parents."""

    def __init__(self, columns: GraphColumns, prefix: str, count: int) -> None:
        self.children = ListColumn(columns, f"{prefix}children", count, count)
        self.parents = ListColumn(columns, f"{prefix}parents", count, count)

    def lists(self, down: bool) -> ListColumn:
        return self.children if down else self.parents

    def walk(self, down: bool) -> Traversal:
        return Traversal(self.lists(down).starts.pages, self.lists(down).items.pages, not down)

    def follow(self, sources: Ints, down: bool, deep: bool) -> Ints:
        """The children or parents of the sorted `sources`; if `deep`, descendants or ancestors.

        The result is sorted. Node 0 counts as an ancestor of every other, even of one on a cycle
        that no root leads to.
        """
        if not deep or not len(sources):
            return self.lists(down).union(sources)
        if down and sources[0] == 0:
            return np.arange(1, self.children.limit)
        found = self.walk(down).from_all(np.ascontiguousarray(sources))
        if not down and sources[-1]:
            found = np.append(found, np.zeros(1, found.dtype))
        return unique(found).astype(np.int64)


def unique(values: Ints) -> Ints:
    """`numpy.unique`, by sorting, which is many times quicker than its hash table."""
    ordered = np.sort(values)
    return ordered[firsts(ordered)]
