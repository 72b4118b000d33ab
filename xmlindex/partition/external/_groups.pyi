from collections.abc import Callable

from xmlindex.partition.external._disk import Disk, Source
from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external._sorting import Queue

class Assigner:
    def __init__(
        self, disk: Disk, edges: Source, queue: Queue, numbering: Numbering, node_count: int
    ) -> None: ...
    def run(self, nodes: Source, progress: Callable[[int], object]) -> None: ...
