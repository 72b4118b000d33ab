"""Divides the memory budget among the buffers of the external algorithms.

The budget is cut into six equal shares. A sort, a queue, a set of buckets, a window of nodes and
a table of families each take at most one, and no step holds more than five of these at once. The
sixth share is for the pages and edges that are being read or written.
"""

from typing import NamedTuple

PAIR, QUAD = 1, 2  # the 64-bit words in a record of two fields, and of four
HASH_BITS = 32

_SHARES = 6
_WINDOW_BYTES = 48  # for each node, with the copies made while reading labels or writing blocks
_RECORD_BYTES = 16
_SMALLEST = 16  # records in a page, and nodes in a window
_LARGEST_PAGE = 4096
_CACHED_WINDOW = 1 << 16  # what a processor's second-level cache holds
_CACHED_BUCKETS = 512


class MemoryPlan(NamedTuple):
    node_count: int
    share: int  # bytes
    page: int  # records that are read or written at once
    shift: int  # a window is 2**shift nodes
    chunk: int  # input edges that are read at once

    @property
    def window(self) -> int:
        return 1 << self.shift

    @property
    def windows(self) -> range:
        """The first node of each window."""
        return range(0, self.node_count, self.window)


def make_plan(node_count: int, memory: int) -> MemoryPlan:
    """A budget under about 1000 √n bytes is raised: each window's bucket needs a page."""
    share = max(memory // _SHARES, _SMALLEST * _WINDOW_BYTES)
    shift = _SMALLEST.bit_length() - 1

    def buckets() -> int:
        return (node_count >> shift) + 1

    def fits(page: int) -> bool:
        return buckets() * page * _RECORD_BYTES <= share

    while (2 << shift) * _WINDOW_BYTES <= share and (
        1 << shift < min(node_count, _CACHED_WINDOW)
        or buckets() > _CACHED_BUCKETS
        or not fits(_LARGEST_PAGE)
    ):
        shift += 1
    while not fits(_SMALLEST):
        shift += 1
        share = max(share, _WINDOW_BYTES << shift)
    # Even with few buckets, a merge should have room for the pages of many runs.
    page = share // (_RECORD_BYTES * max(buckets(), 64))
    page = max(_SMALLEST, min(page, _LARGEST_PAGE))
    return MemoryPlan(node_count, share, page, shift, max(_SMALLEST, min(share // 128, 1 << 15)))
