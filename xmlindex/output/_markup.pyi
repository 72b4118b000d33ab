from xmlindex.arrays import Ints
from xmlindex.output.markup import Source
from xmlindex.store.snapshot import Snapshot

class Serialiser:
    def __init__(
        self, snapshot: Snapshot, source: Source, handles: Ints, ending: bytes, piece_size: int
    ) -> None: ...
    def __iter__(self) -> Serialiser: ...
    def __next__(self) -> bytes: ...
