from typing import final

from xmlindex.base._spill import SpillFile
from xmlindex.base.arrays import Array
from xmlindex.base.scratch import Scratch

@final
class PagedSearch:
    def __init__(
        self, scratch: Scratch, starts: SpillFile, parents: SpillFile, node_count: int, memory: int
    ) -> None: ...
    @property
    def cyclic(self) -> bool: ...
    def fill(self, order: Array) -> int: ...
