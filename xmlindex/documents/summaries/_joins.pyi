from xmlindex.base.arrays import Mask
from xmlindex.documents.summaries.twigs import Hop
from xmlindex.store.paths import Paths

class Joins:
    def __init__(self, table: Paths) -> None: ...
    def follow(
        self, paths: Mask | bytearray, hop: Hop, masks: list[Mask], climbs: bool
    ) -> bytearray | None: ...
    def nodes(self) -> int: ...
