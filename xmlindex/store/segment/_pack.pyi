from collections.abc import Callable

from xmlindex.store.segment.raw import RawSegment

class Packer:
    def __init__(self, compress: Callable[[memoryview], bytes]) -> None: ...
    def pack(
        self, raw: RawSegment, label_kinds: bytes, split_from: int
    ) -> tuple[list[bytes], bytes, bytes, bytes, int]: ...
