"""Between blocks and nodes."""

import numpy as np

from xmlindex.base.arrays import Ints, Mask
from xmlindex.documents.forest import SLOT_BITS, Forest, by_position
from xmlindex.documents.selections import Selection, Whole
from xmlindex.indexes.structural._codes import Codes
from xmlindex.indexes.structural.quotient import ByClass, ByPath, Quotient


class InBlocks(Selection):
    """Every node of some blocks. Their number is known without reading a page."""

    def __init__(self, forest: Forest, quotient: ByClass, blocks: Mask, paths: Mask) -> None:
        super().__init__(forest, paths)
        self.quotient = quotient
        self.blocks = blocks

    def compute(self, position: int) -> bytes:
        stored, blocks = self.quotient.classes(position)
        chosen = self.blocks.take(blocks)
        if not chosen.any():
            return b""
        return Codes(self.forest.segment(position), stored).runs(chosen, self.paths)

    def count(self) -> int:
        return self.quotient.count(self.blocks)


class OnExactPaths(Selection):
    """Every node on some paths that the stored table has folded. `paths` bounds them there."""

    def __init__(self, forest: Forest, paths: Mask, exact: Whole) -> None:
        super().__init__(forest, paths)
        self.exact = exact

    def compute(self, position: int) -> bytes:
        return self.exact.part(position)

    def count(self) -> int:
        return self.exact.count()


def nodes_in(forest: Forest, quotient: Quotient, blocks: Mask) -> Selection:
    if isinstance(quotient, ByClass):
        return InBlocks(forest, quotient, blocks, quotient.paths_of(blocks))
    assert isinstance(quotient, ByPath)
    exact = forest.exact()
    nodes = Whole(exact, quotient.exact_paths_of(blocks))
    return nodes if exact is forest else OnExactPaths(forest, quotient.paths_of(blocks), nodes)


def blocks_of(forest: Forest, quotient: Quotient, handles: Ints) -> Ints:
    """-1 for a node that is neither an element nor an attribute."""
    if isinstance(quotient, ByPath):
        return quotient.path_blocks[forest.exact().paths_of(handles)]
    assert isinstance(quotient, ByClass)
    order, found = handles.argsort(), np.empty(len(handles), np.int64)
    ordered = handles[order]
    for position, rows in by_position(ordered >> SLOT_BITS):
        stored, blocks = quotient.classes(position)
        slots = ordered[rows] - (position << SLOT_BITS)
        classes = np.empty_like(slots)
        Codes(forest.segment(position), stored).classes_of(slots, classes)
        found[order[rows]] = np.append(blocks, -1)[classes]
    return found
