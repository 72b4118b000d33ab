"""How a memory budget is divided.

No step holds more than five of the budget's six shares: a sort, a queue, a set of buckets, a
window of nodes and a table of families take one each at most. The sixth covers the pages and
chunks in transit.
"""

from typing import NamedTuple

PAIR, QUAD = 1, 2  # the 64-bit words in a record of two columns, and of four
HASH_BITS = 32

_SHARES = 6
_WINDOW_BYTES = 48  # for each node, with the copies made while reading labels or writing blocks
_RECORD_BYTES = 16
_SMALLEST = 16  # records in a page, and nodes in a window
_LARGEST_PAGE = 4096
_CACHED_WINDOW = 1 << 16  # what a processor's second-level cache holds
_CACHED_BUCKETS = 512


class Plan(NamedTuple):
    """`share` is in bytes, `page` in records and `chunk` in edges. A window is 2**shift nodes."""

    node_count: int
    share: int
    page: int
    shift: int
    chunk: int

    @property
    def window(self) -> int:
        return 1 << self.shift

    @property
    def windows(self) -> range:
        """The first node of each window."""
        return range(0, self.node_count, self.window)


def make_plan(node_count: int, memory: int) -> Plan:
    """Each window has a page in memory, so a budget is raised to about 1000 √n bytes at least."""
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
    return Plan(node_count, share, page, shift, max(_SMALLEST, min(share // 128, 1 << 15)))
