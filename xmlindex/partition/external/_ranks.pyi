from xmlindex.partition.arrays import Ids
from xmlindex.partition.external._buckets import Buckets
from xmlindex.partition.external._disk import Disk, Sink, Source

def split_edges(edges: Ids, near: Sink, far: Buckets) -> None: ...

class Sweep:
    def __init__(self, disk: Disk, near: Source, far: Buckets, out: Sink) -> None: ...
    def visit(self, start: int, nodes: Ids, labels: Ids) -> None: ...

class Ranker(Sweep):
    def __init__(
        self, disk: Disk, near: Source, far: Buckets, out: Sink, hash_bits: int
    ) -> None: ...

class Leveller(Sweep):
    too_deep: bool
