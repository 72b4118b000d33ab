from xmlindex.partition.external._time_forward import Sweep
from xmlindex.partition.external.disk._buckets import Buckets
from xmlindex.partition.external.disk._files import Disk, RecordReader, RecordWriter

class Ranker(Sweep):
    def __init__(
        self, disk: Disk, near: RecordReader, far: Buckets, out: RecordWriter, hash_bits: int
    ) -> None: ...
