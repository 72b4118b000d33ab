from typing import final

from xmlindex.base.strings import ValueTest
from xmlindex.store.segment._segment import Segment

@final
class Matcher:
    skips: bool
    def __init__(self, test: ValueTest) -> None: ...
    def possible(self, segment: Segment, members: bytes) -> bytes: ...
    def matching(self, segment: Segment, members: bytes) -> bytes: ...
