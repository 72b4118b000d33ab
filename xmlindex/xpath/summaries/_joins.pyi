from xmlindex.arrays import Mask
from xmlindex.store.paths import Paths
from xmlindex.xpath.summaries.twigs import Hop

class Joins:
    def __init__(self, table: Paths) -> None: ...
    def follow(
        self, paths: Mask | bytearray, hop: Hop, masks: list[Mask], climbs: bool
    ) -> bytearray | None: ...
    def nodes(self) -> int: ...
