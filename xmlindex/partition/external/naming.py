"""Names for strings of any length, by sorting: equal strings, and only those, share a name.

This is the string sort of Algorithm 3, line 14, on records of fixed size. A round cuts each string
into pieces of three symbols, and sorts the pieces to replace each by a name. That leaves a third
of the symbols, so all rounds together cost O(Sort(symbols)). Equal strings shrink alike, and are
down to one piece in the same round.
"""

from xmlindex.partition.external import _pieces
from xmlindex.partition.external._disk import Disk, Source, Tape
from xmlindex.partition.external._sorting import Sorter
from xmlindex.partition.external.plan import PAIR, QUAD


def name_strings(disk: Disk, symbols: Source) -> Source:
    """From (owner, symbol) by ascending owner, to (owner, the lowest owner of an equal string)."""
    memory = disk.plan.share // 3
    names = Sorter(disk, PAIR, memory)
    while True:
        whole, pieces = Sorter(disk, QUAD, memory), Sorter(disk, QUAD, memory)
        owners = Tape(disk, PAIR)
        piece_count = _pieces.cut(symbols, whole, pieces, owners)
        _pieces.name_equals(whole.sorted(), names)
        if not piece_count:
            return names.sorted()
        piece_names, shorter = Sorter(disk, PAIR, memory), Tape(disk, PAIR)
        _pieces.name_equals(pieces.sorted(), piece_names)
        _pieces.join(owners.read(), piece_names.sorted(), shorter)
        symbols = shorter.read()
