from collections.abc import Callable
from typing import Protocol, type_check_only

from xmlindex.base.arrays import Ints

@type_check_only
class _UsageCounters(Protocol):
    paths: set[int]
    growth: int

class Segment:
    column_count: int
    chunk_count: int
    page_count: int
    size: int
    slot_count: int
    ghosts: int
    tails: int
    path_count: int
    weight: int
    def __init__(
        self,
        head: bytes,
        path_kinds: bytes,
        read: Callable[[int, int, int], bytes],
        usage: _UsageCounters,
    ) -> None: ...
    def add_namespaces(self, first_paths: Ints, counts: Ints, path_count: int) -> None: ...
    def check(self) -> None: ...
