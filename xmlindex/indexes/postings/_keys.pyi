from collections.abc import Callable
from typing import final

from xmlindex.store.segment._segment import Segment

class Keys:
    def __init__(
        self, segment: Segment, blob: int, fields: Callable[[int], int], unit_bits: int, memory: int
    ) -> None: ...
    def inverted(self) -> list[list[bytes]]: ...

@final
class ValueKeys(Keys): ...

@final
class TrigramKeys(Keys): ...

@final
class WordKeys(Keys): ...

def caseless(text: bytes) -> bytes: ...
