from collections.abc import Iterator
from typing import Any, Protocol, final, type_check_only

from xmlindex.base.arrays import Ints
from xmlindex.documents.forest import Forest
from xmlindex.query.source import Source
from xmlindex.query.steps import NodeTest
from xmlindex.store.snapshot import Snapshot

@type_check_only
class _Batch(Protocol):
    handles: Ints
    @property
    def labels(self) -> Ints: ...

@final
class LabelFilter:
    def __init__(self, source: Source[Any], tests: tuple[NodeTest, ...]) -> None: ...

class Navigator:
    source: Source[Any]
    def __init__(
        self, snapshot: Snapshot, source: Source[Any], forest: Forest | None, node_type: type
    ) -> None: ...
    def close(self) -> None: ...
    def nodes(self, neighbours: _Batch, start: int, stop: int) -> Iterator[Any]: ...
    def block_of(self, node: NodeCursor) -> tuple[tuple[int, int, int], int]: ...
    def block(self, position: int, number: int, label: int) -> tuple[Ints, list[int]]: ...

class NodeCursor:
    _navigator: Any
    _handle: int
    _neighbours: Any
    def _batch(self) -> tuple[Any, int]: ...
