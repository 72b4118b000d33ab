from collections.abc import Callable
from typing import Protocol, type_check_only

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
    folded: int
    def __init__(self, read: Callable[[int, int, int], bytes], usage: _UsageCounters) -> None: ...
    def check(self) -> None: ...
