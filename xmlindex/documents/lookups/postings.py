"""One index's postings as sets of nodes, and what it is worth paying to read them."""

from collections.abc import Iterable

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.base.caching import cached_property
from xmlindex.documents.forest import Forest
from xmlindex.documents.segment import _runs, _steps
from xmlindex.documents.selections import Selection, Sparse
from xmlindex.errors import InputError, damaged
from xmlindex.indexes.key_ranges import KeyRange
from xmlindex.indexes.postings import _pages
from xmlindex.indexes.postings.catalog import IndexEntry
from xmlindex.indexes.postings.coverage import Coverage
from xmlindex.indexes.postings.reading import Located, PostingsReader
from xmlindex.store.labels import ATTRIBUTE, TEXT

# A look-up may always read this many bytes of postings, and never more than that many.
LEAST_ALLOWANCE = 256 << 10
_MOST_ALLOWANCE = 32 << 20
# Testing a node that is far from the last costs about as much as this many in a row.
_SCATTERED = 64


class Posted(Selection):
    """The nodes on `paths` that lie in the units of `lists`, which has them by position."""

    def __init__(
        self, forest: Forest, paths: Mask, lists: dict[int, bytearray], unit_bits: int
    ) -> None:
        super().__init__(forest, paths)
        self._lists, self._unit_bits = lists, unit_bits
        self.confine(Sparse(sorted(lists), sum(map(len, lists.values())) << unit_bits))

    def compute(self, position: int) -> bytes:
        if position not in self._lists:
            return b""
        segment = self.forest.segment(position, self.shallow)
        slots = _pages.slot_runs(self._lists[position], self._unit_bits, segment.size)
        return _runs.intersection(slots, _steps.whole(segment, self.paths))

    def narrowed(self, paths: Mask) -> Selection:
        return Posted(self.forest, paths, self._lists, self._unit_bits)


class Postings(PostingsReader):
    """An index, for the queries on `forest`."""

    def __init__(self, forest: Forest, kind: str, entry: IndexEntry) -> None:
        super().__init__(forest.snapshot, kind, entry)
        self.forest = forest
        try:
            self._coverage = Coverage(self.snapshot.manifest, entry["on"])
        except InputError:
            raise damaged(f"the paths of the {kind} index are malformed") from None
        kinds = forest.paths.kinds
        self._covered: Mask = (kinds == ATTRIBUTE) | (kinds == TEXT)
        self._unknown = self._covered & (not self._coverage.is_total)

    @cached_property
    def _positions(self) -> dict[int, int]:
        return {entry.blob: at for at, entry in enumerate(self.snapshot.manifest.segments)}

    def covered(self, paths: Mask) -> Mask:
        """Those of `paths` whose values are in the index."""
        for path in (paths & self._unknown).nonzero()[0].tolist():
            self._covered[path] = self._coverage.field(path)
            self._unknown[path] = False
        return paths & self._covered

    def fields(self, paths: Mask) -> list[int]:
        """The fields of some covered paths, as `Coverage.field` gives them."""
        table, numbers = self.forest.paths, paths.nonzero()[0]
        owners = np.where(table.kinds[numbers] == TEXT, table.parents[numbers], numbers)
        return sorted(set(table.labels[owners].tolist()))

    def lists(self, located: Located) -> dict[int, bytearray]:
        """By position, for the segments that have not been removed."""
        positions = self._positions
        return {
            positions[blob]: own for blob, own in self.read(located).items() if blob in positions
        }

    def posted(self, located: Located, paths: Mask) -> Selection:
        return Posted(self.forest, paths, self.lists(located), self.unit_bits)

    def find(self, ranges: Iterable[KeyRange], paths: Mask, allowance: float) -> Selection | None:
        """The nodes on `paths` in the units that have a key; None if that costs too much."""
        located = self.locate(ranges, allowance)
        return None if located is None else self.posted(located, paths)


def allowance(nodes: Selection, bytes_per_value: float) -> float:
    """The bytes of postings that are quicker to read than `nodes` are to scan.

    Testing one value costs as much as reading `bytes_per_value` of them.
    """
    forest = nodes.forest
    values = forest.paths.counts.dot(nodes.paths) * len(nodes.positions) / max(forest.size, 1)
    if nodes.sparse is not None:
        values = min(values, nodes.sparse.members * _SCATTERED)
    return min(LEAST_ALLOWANCE + float(values) * bytes_per_value, _MOST_ALLOWANCE)
