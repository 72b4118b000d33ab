from xmlindex.partition.arrays import Ids
from xmlindex.partition.external._time_forward import Sweep
from xmlindex.partition.external.disk._files import RecordReader, RecordWriter

def have_one_parent(edges: RecordReader) -> bool: ...

class DocumentLeveller:
    def __init__(self, edges: RecordReader, out: RecordWriter, memory: int) -> None: ...
    def visit(self, start: int, labels: Ids) -> bool: ...

class SweepLeveller(Sweep):
    too_deep: bool

def split_levels(
    levels: RecordReader, nodes: RecordWriter, edges: RecordWriter, descending: bool
) -> None: ...
