from xmlindex.partition.arrays import Ids
from xmlindex.partition.external.disk._files import Disk

class Numbering:
    count: int
    def __init__(self, disk: Disk) -> None: ...
    def window(self, start: int, size: int) -> Ids: ...
