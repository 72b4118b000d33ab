from collections.abc import Callable

from xmlindex.store.raw import RawSegment

class Packer:
    def __init__(self, compress: Callable[[memoryview], bytes], split_from: int) -> None: ...
    def pack(
        self, raw: RawSegment, label_kinds: bytes
    ) -> tuple[list[bytes], bytes, bytes, bytes, int]: ...
