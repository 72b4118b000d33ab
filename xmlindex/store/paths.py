"""The path table as numpy arrays, for matching queries against it."""

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.base.caching import cached_property
from xmlindex.store import _paths
from xmlindex.store.labels import Label, Labels
from xmlindex.store.path_table import FOLDED, PathTable


class Paths:
    """Every path of an index, as arrays by path number. A set of paths is a boolean mask.

    Where some are `folded`, the paths form no tree, and `below` and `above` give upper bounds.
    """

    def __init__(
        self,
        names: Labels,
        parents: Array,
        labels: Array,
        counts: Ints,
        first_segments: Array,
        last_segments: Array,
        flags: Array,
    ) -> None:
        self.names = names
        self.parents: Ints = parents.astype(np.int64)
        self.labels: Ints = labels.astype(np.int64)
        self.counts = counts
        self.first_segments: Ints = first_segments.astype(np.int64)
        self.last_segments: Ints = last_segments.astype(np.int64)
        self.flags = flags
        self.kinds = np.frombuffer(names.kinds, np.uint8)[self.labels]
        self.kind_bytes = self.kinds.tobytes()
        self.live: Mask = counts > 0
        self.folded: Mask | None = flags & FOLDED != 0 if flags.any() else None

    @classmethod
    def stored(cls, names: Labels, table: PathTable) -> "Paths":
        """The arrays may share memory with `table`, which must not change afterwards."""
        return cls(names, *(np.frombuffer(column, column.typecode) for column in table))

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def depths(self) -> Ints:
        """Each path's depth; for a folded one, the least that its nodes may have."""
        depths = np.zeros(len(self), np.int64)
        if self.folded is None:
            _paths.fill_depths(self.parents, depths)
        else:
            _paths.fill_folded_depths(self, depths)
        return depths

    @cached_property
    def varied(self) -> Mask | None:
        """The paths whose nodes differ in their prefixes, or None if there are none."""
        numbers = self.names.with_any_prefix()
        return np.isin(self.labels, numbers) if numbers else None

    def below(self, paths: Mask, deep: bool = False) -> Mask:
        """The children of `paths`, or if `deep` their descendants. Attributes count as children."""
        result = np.zeros(len(self), bool)
        if self.folded is None:
            _paths.mark_below(self.parents, paths, deep, result)
        else:
            _paths.mark_folded_below(self, paths, np.full(len(self), deep), result)
        return result

    def above(self, paths: Mask, deep: bool = False) -> Mask:
        """The parents of `paths`, or if `deep` their ancestors."""
        result = np.zeros(len(self), bool)
        if self.folded is None:
            _paths.mark_above(self.parents, paths, deep, result)
        else:
            _paths.mark_folded_above(self, paths, deep, result)
        return result

    def only_below(self, paths: Mask, sources: Mask, deep: bool = False) -> bool:
        """Whether every node on `paths`, which are `below` the `sources`, is below one on those."""
        if self.folded is None:
            return True
        others = self.live & ~sources
        if not deep:
            return not (paths & self.below(others)).any()
        roots, strays = np.zeros(len(self), bool), np.zeros(len(self), bool)
        roots[0] = others[0]
        _paths.mark_folded_below(self, roots, others, strays)
        return not (paths & strays).any()

    def survey(self, paths: Mask) -> tuple[int, int, int]:
        """The first and last segment that may hold a node on `paths`, and their least depth."""
        return _paths.survey(paths, self.first_segments, self.last_segments, self.depths)

    def label(self, path: int) -> Label:
        return self.names[int(self.labels[path])]

    def chain(self, path: int) -> list[int]:
        """The paths down to `path`: from the root element's, or from a folded one's parent."""
        chain = []
        while path:
            chain.append(path)
            if len(chain) > 1 and self.flags[chain[-2]] & FOLDED:
                break
            path = int(self.parents[path])
        return chain[::-1]
