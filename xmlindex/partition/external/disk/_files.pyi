from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import NDArray

from xmlindex.base.scratch import Scratch
from xmlindex.partition.external.disk.plan import MemoryPlan

class Disk:
    plan: MemoryPlan
    scratch: Scratch
    def __init__(self, plan: MemoryPlan, scratch: Scratch) -> None: ...

class RecordReader:
    def __iter__(self) -> Self: ...
    def __next__(self) -> NDArray[np.uint64]: ...

class ArrayReader(RecordReader):
    def __init__(self, words: int, arrays: Iterable[NDArray[np.uint64]]) -> None: ...

class PageReader(RecordReader): ...

class RecordWriter:
    def extend(self, reader: RecordReader) -> None: ...

class RecordFile(RecordWriter):
    def __init__(self, disk: Disk, words: int) -> None: ...
    def mark(self) -> int: ...
    def read(self, start: int = 0, stop: int | None = None) -> PageReader: ...
