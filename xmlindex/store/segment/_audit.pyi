from array import array

from xmlindex.store.path_table import PathTable
from xmlindex.store.segment._segment import Segment

def audit(
    segment: Segment, table: PathTable, position: int, totals: array[int], uses: array[int]
) -> tuple[int, int, int]: ...
