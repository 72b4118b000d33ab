from xmlindex.partition.arrays import Ids
from xmlindex.partition.external._numbering import Numbering
from xmlindex.partition.external.disk._files import Disk, RecordReader, RecordWriter
from xmlindex.partition.external.disk._sorting import PriorityQueue

class Renumbering:
    open_nodes: int
    selected_edges: int
    def __init__(self, disk: Disk) -> None: ...
    def number_nodes(
        self, ranks: RecordReader, nodes: RecordWriter, numbering: Numbering
    ) -> None: ...
    def select_edges(self, edges: Ids) -> None: ...
    def rewrite_edges(self, edges: RecordWriter, queue: PriorityQueue) -> None: ...
