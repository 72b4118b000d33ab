from typing import Protocol, type_check_only

from xmlindex.base.arrays import Array, Ints
from xmlindex.store.snapshot import Snapshot

@type_check_only
class _Tags(Protocol):
    def markup(self, number: int) -> tuple[bytes, bytes]: ...
    def inherited(self, key: bytes) -> bytes: ...
    def namespace_node(self, handle: int) -> bytes: ...

class Serialiser:
    def __init__(
        self, snapshot: Snapshot, tags: _Tags, handles: Ints, ending: bytes, piece_size: int
    ) -> None: ...
    def __iter__(self) -> Serialiser: ...
    def __next__(self) -> bytes: ...
    def text(self) -> str: ...

@type_check_only
class _Marks(Protocol):
    def marks(self, position: int) -> Array: ...
    def next_marked(self, position: int) -> int: ...

class Extractor(Serialiser):
    def __init__(
        self,
        snapshot: Snapshot,
        tags: _Tags,
        documents: Ints,
        piece_size: int,
        plan: _Marks,
        values: list[tuple[bytes, bytes]],
    ) -> None: ...
