from array import array

from xmlindex.store._segment import Segment
from xmlindex.store.manifest import PathTable

def audit(
    segment: Segment, table: PathTable, position: int, totals: array[int]
) -> tuple[int, int, int]: ...
