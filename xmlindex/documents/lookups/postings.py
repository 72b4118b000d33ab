"""One index's postings as sets of nodes, and what it is worth paying to read them."""

from collections.abc import Callable, Iterable
from functools import partial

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
# A candidate may cost the decoding of a page, but one more key rules out only some of them.
_BYTES_PER_CANDIDATE = 4 << 10


class Posted(Selection):
    """The nodes on `paths` among the runs that `slots` gives for each position."""

    def __init__(
        self, forest: Forest, paths: Mask, slots: Callable[[int], bytes], sparse: Sparse
    ) -> None:
        super().__init__(forest, paths)
        self._slots, self._found = slots, sparse
        self.confine(sparse)

    def compute(self, position: int) -> bytes:
        runs, segment = self._slots(position), self.forest.segment
        return runs and _runs.intersection(
            runs, _steps.whole(segment(position, self.shallow), self.paths)
        )

    def narrowed(self, paths: Mask) -> Selection:
        return Posted(self.forest, paths, self._slots, self._found)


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

    def _slots(self, lists: dict[int, bytearray], position: int) -> bytes:
        if position not in lists:
            return b""
        entry = self.snapshot.manifest.segments[position]
        return _pages.slot_runs(lists[position], self.unit_bits, entry.nodes + entry.open_at_start)

    def find(self, ranges: Iterable[KeyRange], paths: Mask, allowance: float) -> Selection | None:
        """The nodes on `paths` in the units that have a key; None if that costs too much."""
        located = self.locate(ranges, allowance)
        return None if located is None else self.posted(located, paths)

    def posted(self, located: Located, paths: Mask) -> Selection:
        lists = self.lists(located)
        sparse = Sparse(sorted(lists), sum(map(len, lists.values())) << self.unit_bits)
        return Posted(self.forest, paths, partial(self._slots, lists), sparse)

    def in_all(self, keys: list[Located], paths: Mask, allowance: float) -> Selection | None:
        """The nodes on `paths` in the units that have all these keys, and perhaps some more.

        The rarest keys are read first, until another costs more than testing what is left.
        """
        found: dict[int, bytes] | None = None
        worth, members = allowance, 0
        for located in sorted(keys, key=lambda one: one.size):
            if located.size > min(worth, allowance):
                break
            lists = self.lists(located)
            slots = {at: self._slots(lists, at) for at in (lists if found is None else found)}
            if found is not None:
                slots = {at: _runs.intersection(found[at], slots[at]) for at in found}
            found = {at: runs for at, runs in slots.items() if runs}
            members = sum(map(_runs.count, found.values()))
            allowance -= located.size
            worth = (members >> self.unit_bits) * _BYTES_PER_CANDIDATE
        if found is None:
            return None
        sparse = Sparse(sorted(found), members)
        return Posted(self.forest, paths, lambda position: found.get(position, b""), sparse)


def allowance(nodes: Selection, bytes_per_value: float) -> float:
    """The bytes of postings that are quicker to read than `nodes` are to scan.

    Testing one value costs as much as reading `bytes_per_value` of them.
    """
    forest = nodes.forest
    values = forest.paths.counts.dot(nodes.paths) * len(nodes.positions) / max(forest.size, 1)
    if nodes.sparse is not None:
        values = min(values, nodes.sparse.members * _SCATTERED)
    return min(LEAST_ALLOWANCE + float(values) * bytes_per_value, _MOST_ALLOWANCE)
