from collections.abc import Callable

from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external.disk._files import Disk, RecordReader
from xmlindex.partition.external.disk._sorting import PriorityQueue

class BlockAssigner:
    def __init__(
        self,
        disk: Disk,
        edges: RecordReader,
        queue: PriorityQueue,
        numbering: Numbering,
        node_count: int,
    ) -> None: ...
    def run(self, nodes: RecordReader, progress: Callable[[int], object]) -> None: ...
