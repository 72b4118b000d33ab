from collections.abc import Callable

from xmlindex.store.path_table import PathTable
from xmlindex.store.segment._segment import Segment
from xmlindex.store.segment.raw import RawSegment
from xmlindex.store.sources import SourceRun

class Unpacker:
    def __init__(
        self,
        table: PathTable,
        labels: list[bytes],
        emit: Callable[[RawSegment], object],
        segment_nodes: int = ...,
    ) -> None: ...
    def take(
        self, segment: Segment, sources: list[SourceRun], kept: bytes | None = None
    ) -> None: ...
    def finish(self) -> None: ...

def document_names(segment: Segment, start: int, stop: int) -> list[str]: ...
