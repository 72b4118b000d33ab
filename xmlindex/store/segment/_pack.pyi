from collections.abc import Callable
from typing import Any

from xmlindex.store.segment.raw import RawSegment

class Packer:
    def __init__(
        self,
        compress: Callable[[memoryview, list[int], bool], bytes],
        chunk_bytes: int,
        shared_bytes: int,
    ) -> None: ...
    def pack(
        self, raw: RawSegment, split_from: int, most_paths: int, kept_weight: int
    ) -> dict[str, Any]: ...
