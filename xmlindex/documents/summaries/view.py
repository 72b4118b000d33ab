"""A summary of documents as users see it: without its empty blocks, and numbered from 0."""

import numpy as np

from xmlindex.base.arrays import Array, Ints
from xmlindex.base.caching import cached_property
from xmlindex.documents.model import Tree
from xmlindex.documents.selections import Selection
from xmlindex.documents.summaries.extents import blocks_of, nodes_in
from xmlindex.documents.summaries.forced import quotient_of


class DocumentBlocks:
    def __init__(self, model: Tree, kind: str) -> None:
        self._forest = model.forest
        self._quotient = quotient_of(model, kind)

    def __len__(self) -> int:
        return self._quotient.rows - self._quotient.empty_rows

    @property
    def edge_count(self) -> int:
        return self._quotient.live_edge_count()

    @property
    def stored_bytes(self) -> int:
        return self._quotient.stored_bytes()

    @property
    def labels(self) -> Ints:
        return self._of_live(self._quotient.labels)

    @property
    def sizes(self) -> Ints:
        return self._of_live(self._quotient.sizes)

    @property
    def edges(self) -> Ints:
        sources, targets = (self._numbers[ends] for ends in self._quotient.edges)
        return np.column_stack([sources, targets])[sources >= 0]

    def extent(self, block: int) -> Selection:
        return nodes_in(self._forest, self._quotient, self._numbers[:-1] == block)

    def block_of(self, handles: Ints) -> Ints:
        return self._numbers[blocks_of(self._forest, self._quotient, handles)]

    def _of_live(self, column: Array) -> Ints:
        return column[self._quotient.live].astype(np.int64)

    @cached_property
    def _numbers(self) -> Ints:
        """For each row of the table, its block or -1; and a last -1, for what has no row."""
        live = self._quotient.live
        return np.append(np.where(live, live.cumsum() - 1, -1), -1)
