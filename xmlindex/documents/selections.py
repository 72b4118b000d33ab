"""Lazy node sets, and the steps up and down and the set operations that build them.

A `Selection` is an expression tree that is evaluated one segment at a time, on demand. So `--limit`
reads only the first segments, memory does not grow with the index, and threads can take a segment
each. All that an operator needs from other segments is which open nodes are members.

Prefer the functions at the end to the classes: they simplify on the path table first.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from xmlindex.base import threads
from xmlindex.base.arrays import NO_INTS, Ints, Mask, rises
from xmlindex.documents.forest import SLOT_BITS, Forest, by_position
from xmlindex.documents.segment import _runs, _steps
from xmlindex.documents.segment._match import Matcher

BATCH = 1 << 17
_FEW = 16  # nodes, which cost little more to test than one
_SMALL_PART = 256
_CACHE_BYTES = 4 << 20


class Sparse(NamedTuple):
    """What a look-up in an index has shown of a set."""

    positions: list[int]  # ascending; no other segment has a member
    members: int  # a guess at their number, for choosing between a scan and another look-up


class Selection:
    """A lazy set of nodes. A subclass defines `compute`, and `part` caches its results.

    Some bounds are known without reading a segment: all members lie on `paths` (a mask over the
    path table), in the segments `first` to `last`, at `depth` or deeper. `empty` says that these
    bounds leave no room for a member; a set that is not `empty` may still have none.
    """

    sparse: Sparse | None = None

    def __init__(self, forest: Forest, paths: Mask, first: int = 0, last: int = 1 << 62) -> None:
        self.forest = forest
        self.paths = paths
        earliest, latest, self.depth = forest.paths.survey(paths)
        self.first, self.last = max(first, earliest), min(last, latest, forest.size - 1)
        self.empty = self.first > self.last
        self.shallow = forest.is_shallow(paths)
        self._parts: dict[int, bytes] = {}
        self._large: deque[int] = deque()  # the parts that may be evicted, oldest first
        self._large_bytes = 0
        self._tails: dict[int, int] = {}  # by position: the levels of the tails that are members

    def compute(self, position: int) -> bytes:
        raise NotImplementedError

    def confine(self, sparse: Sparse) -> None:
        """Tighten the bounds of a new set."""
        positions = [at for at in sparse.positions if self.first <= at <= self.last]
        self.sparse, self.empty = Sparse(positions, sparse.members), not positions
        self.first, self.last = (positions[0], positions[-1]) if positions else (1, 0)

    def part(self, position: int) -> bytes:
        """The members in one segment, as runs of slots (see `segment/_runs.pyx`). No ghosts."""
        if not self.first <= position <= self.last:
            return b""
        runs = self._parts.get(position)
        if runs is None:
            runs = self._parts[position] = self.compute(position)
            if len(runs) > _SMALL_PART:
                self._large.append(position)
                self._large_bytes += len(runs)
                while self._large_bytes > _CACHE_BYTES and len(self._large) > 8:
                    self._large_bytes -= len(self._parts.pop(self._large.popleft(), b""))
        return runs

    def leading(self, position: int, count: int) -> bytes:
        """`part`, or some of it that has its first `count` members in document order."""
        runs = self.part(position)
        if len(runs) <= 8 * count:
            return runs
        return _steps.column_heads(self.forest.segment_of(position, runs), runs, count)

    def ghost_levels(self, position: int) -> int:
        """The levels of a segment's ghosts that stand for members."""
        forest, levels = self.forest, 0
        if self.depth < forest.ghosts[position] and self.first < position:
            possible = _steps.open_levels(forest.segment(position, True), self.paths, False)
            for origin, own in forest.ghost_origins(position, possible):
                if origin not in self._tails:
                    runs = self.part(origin)
                    self._tails[origin] = (
                        _steps.tail_levels(forest.segment(origin, True), runs) if runs else 0
                    )
                levels |= own & self._tails[origin]
        return levels

    def within(self, paths: Mask) -> "Selection":
        """The members on `paths`."""
        paths = paths & self.paths
        if np.count_nonzero(paths) == np.count_nonzero(self.paths):
            return self
        return self.narrowed(paths)

    def narrowed(self, paths: Mask) -> "Selection":
        """`within` for a proper subset of `self.paths`. Subclasses push the filter down."""
        return IntersectionOf([Whole(self.forest, paths), self])

    @property
    def positions(self) -> Sequence[int]:
        """The segments that may have a member."""
        if self.sparse is not None:
            return self.sparse.positions
        return range(self.first, self.last + 1) if not self.empty else range(0)

    def count(self) -> int:
        return sum(threads.adaptive_map(self.count_in, self.positions, eager=True))

    def count_in(self, position: int) -> int:
        return _runs.count(self.part(position))

    def batches(self, ordered: bool = True) -> Iterator[Ints]:
        arrange = self.forest.ordered if ordered else lambda at, runs: _runs.handles(runs, at)
        for position, runs in self.parts():
            yield from in_batches(arrange(position, runs))

    def parts(self) -> Iterator[tuple[int, bytes]]:
        """Each position that has members, with their runs."""
        parts = zip(self.positions, threads.adaptive_map(self.part, self.positions), strict=True)
        return ((position, runs) for position, runs in parts if runs)


def in_batches(handles: Ints) -> Iterator[Ints]:
    return (handles[start : start + BATCH] for start in range(0, len(handles), BATCH))


def runs_by_position(handles: Ints) -> dict[int, bytes]:
    """Handles in any order, as the runs of each segment that has some."""
    handles = np.ascontiguousarray(handles) if rises(handles) else np.sort(handles, kind="stable")
    return {at: _runs.of(handles[rows]) for at, rows in by_position(handles >> SLOT_BITS)}


class Whole(Selection):
    """Every node on some paths: a set that the 1-index describes exactly."""

    def compute(self, position: int) -> bytes:
        return _steps.whole(self.forest.segment(position, self.shallow), self.paths)

    def ghost_levels(self, position: int) -> int:
        return _steps.open_levels(self.forest.segment(position, True), self.paths, False)

    def narrowed(self, paths: Mask) -> Selection:
        return Whole(self.forest, paths)

    def count(self) -> int:
        return int(self.forest.paths.counts.dot(self.paths))


class Listed(Selection):
    """A set given by its handles."""

    def __init__(self, forest: Forest, handles: Ints) -> None:
        self.runs = runs_by_position(handles)
        paths = np.zeros(len(forest.paths), bool)
        for position, runs in self.runs.items():
            _steps.mark_paths(forest.segment_of(position, runs), runs, paths)
        super().__init__(forest, paths, min(self.runs, default=0), max(self.runs, default=-1))

    def compute(self, position: int) -> bytes:
        return self.runs.get(position, b"")


def _widened(sparse: Sparse, span: Callable[[int], tuple[int, int]]) -> Sparse:
    """With the first to the last segment of each one's `span`. Spans must come in order."""
    positions: list[int] = []
    for first, last in map(span, sparse.positions):
        positions += range(max(first, positions[-1] + 1) if positions else first, last + 1)
    return Sparse(positions, sparse.members)


class Down(Selection):
    """The children of `source` that are on `paths`.

    With `through`, its descendants that can be reached by way of those paths.
    """

    def __init__(self, source: Selection, paths: Mask, through: Mask | None) -> None:
        forest = source.forest
        super().__init__(forest, paths, source.first, forest.closed_in(source.last, source.depth))
        self.source = source
        self.through = through
        if source.sparse is not None:
            self.confine(
                _widened(source.sparse, lambda at: (at, forest.closed_in(at, source.depth)))
            )

    def compute(self, position: int) -> bytes:
        runs, segment = self.source.part(position), self.forest.segment
        if levels := self.source.ghost_levels(position):
            runs = _runs.union(runs, _steps.open_runs(segment(position, True), levels, False))
        return runs and _steps.down(segment(position, self.shallow), runs, self.paths, self.through)

    def narrowed(self, paths: Mask) -> Selection:
        above = self.forest.paths.above
        through = None if self.through is None else self.through & above(paths, deep=True)
        return Down(self.source, paths, through)


class Up(Selection):
    """The parents of `source` that are on `paths`.

    With `through`, its ancestors that can be reached by way of those paths.
    """

    def __init__(self, source: Selection, paths: Mask, through: Mask | None) -> None:
        forest = source.forest
        super().__init__(forest, paths, 0, source.last)
        self.first = max(self.first, forest.opened_in(source.first, self.depth))
        self.empty = self.first > self.last
        self.source = source
        self.through = through
        self._ghosts: dict[int, int] = {}  # by position: the levels of the ghosts that were reached
        if source.sparse is not None:
            self.confine(_widened(source.sparse, lambda at: (forest.opened_in(at, self.depth), at)))

    def _climb(self, position: int) -> bytes:
        runs, levels = self.source.part(position), 0
        if runs:
            segment = self.forest.segment_of(position, runs)
            runs, levels = _steps.up(segment, runs, self.paths, self.through)
        self._ghosts[position] = levels
        return runs

    def compute(self, position: int) -> bytes:
        runs, forest = self._climb(position), self.forest
        if self.depth >= forest.ghosts[position + 1] or position >= self.source.last:
            return runs
        # A tail is also a member if its ghost is reached in a later segment.
        segment, kept, found = forest.segment(position, True), int(forest.kept_open[position]), 0
        wanted = _steps.open_levels(segment, self.paths, True) >> kept << kept
        wanted &= ~_steps.tail_levels(segment, runs)
        for later in range(position + 1, self.source.last + 1):
            if not wanted:
                break
            if later not in self._ghosts:
                self._climb(later)
            found |= wanted & self._ghosts[later]
            wanted &= ~found & ((1 << int(forest.kept_open[later])) - 1)
        return _runs.union(runs, _steps.open_runs(segment, found, True)) if found else runs

    def narrowed(self, paths: Mask) -> Selection:
        return Up(self.source, paths, self.through)


class UnionOf(Selection):
    """The nodes in any of `sets`."""

    def __init__(self, sets: Sequence[Selection]) -> None:
        paths = np.logical_or.reduce([nodes.paths for nodes in sets])
        first, last = min(nodes.first for nodes in sets), max(nodes.last for nodes in sets)
        super().__init__(sets[0].forest, paths, first, last)
        self.sets = sets
        if len(known := [nodes.sparse for nodes in sets if nodes.sparse]) == len(sets):
            positions = {position for sparse in known for position in sparse.positions}
            self.confine(Sparse(sorted(positions), sum(sparse.members for sparse in known)))

    def compute(self, position: int) -> bytes:
        runs = b""
        for nodes in self.sets:
            runs = _runs.union(runs, nodes.part(position))
        return runs

    def leading(self, position: int, count: int) -> bytes:
        return reduce(_runs.union, (nodes.leading(position, count) for nodes in self.sets))


class IntersectionOf(Selection):
    """The nodes in all of `sets`. In each segment it stops at the first empty result."""

    def __init__(self, sets: Sequence[Selection]) -> None:
        paths = np.logical_and.reduce([nodes.paths for nodes in sets])
        first, last = max(nodes.first for nodes in sets), min(nodes.last for nodes in sets)
        super().__init__(sets[0].forest, paths, first, last)
        self.sets = sets
        if known := [nodes.sparse for nodes in sets if nodes.sparse]:
            positions = set(known[0].positions).intersection(*(one.positions for one in known[1:]))
            self.confine(Sparse(sorted(positions), min(sparse.members for sparse in known)))

    def compute(self, position: int) -> bytes:
        runs = self.sets[0].part(position)
        for nodes in self.sets[1:]:
            runs = runs and _runs.intersection(runs, nodes.part(position))
        return runs


class Subset(Selection):
    """The base class of filters, which keep some members of `source` and so share its bounds."""

    def __init__(self, source: Selection) -> None:
        super().__init__(source.forest, source.paths, source.first, source.last)
        self.source, self.sparse = source, source.sparse


class DifferenceOf(Subset):
    """The members of `source` that are not in `unwanted`."""

    def __init__(self, source: Selection, unwanted: Selection) -> None:
        super().__init__(source)
        self.unwanted = unwanted

    def compute(self, position: int) -> bytes:
        runs = self.source.part(position)
        return runs and _runs.difference(runs, self.unwanted.part(position))


class Matching(Subset):
    """The members of `source`, which must all have a stored value, whose value passes a test.

    `is_narrow` says that `source` is cheap, and has few members.
    """

    def __init__(self, source: Selection, matcher: Matcher, is_narrow: bool = False) -> None:
        super().__init__(source)
        self.matcher = matcher
        self.is_narrow = is_narrow

    def compute(self, position: int) -> bytes:
        if self.is_narrow:
            runs = self.source.part(position)
            return runs and self.matcher.each(self.forest.segment(position, self.shallow), runs)
        segment = self.forest.segment(position, self.shallow)
        if self.matcher.skips and not isinstance(self.source, Whole):
            # Try the Bloom filters and ranges first: they cost less than evaluating `source`.
            possible = self.matcher.possible(segment, _steps.whole(segment, self.paths))
            runs = possible and _runs.intersection(possible, self.source.part(position))
        else:
            runs = self.source.part(position)
        return runs and self.matcher.matching(segment, runs)

    def leading(self, position: int, count: int) -> bytes:
        runs = self.source.part(position) if self.is_narrow else b""
        if len(runs) > 8 * _FEW * count:  # Test the start of each column, which may be enough.
            segment = self.forest.segment(position, self.shallow)
            tested = _steps.column_heads(segment, runs, _FEW * count)
            found = self.matcher.each(segment, tested)
            hopes = _runs.union(found, _runs.difference(runs, tested))
            heads = _steps.column_heads(segment, found, count)
            if heads == _steps.column_heads(segment, hopes, count):
                return heads
        return super().leading(position, count)


class Filtered(Subset):
    """The members of `source` that `keep` picks from each batch of handles."""

    def __init__(self, source: Selection, keep: Callable[[Ints], Mask]) -> None:
        super().__init__(source)
        self.keep = keep

    def compute(self, position: int) -> bytes:
        runs = self.source.part(position)
        if not runs:
            return b""
        batches = in_batches(_runs.handles(runs, position))
        return _runs.kept(runs, np.concatenate([self.keep(batch) for batch in batches]))

    def leading(self, position: int, count: int) -> bytes:
        runs = b"" if position in self._parts else self.source.part(position)
        if _runs.count(runs) <= 2 * count:
            return self.part(position)
        waiting, found, size = self.forest.ordered(position, runs), NO_INTS, max(count, _FEW)
        while len(waiting) and len(found) < count:
            batch, waiting = np.sort(waiting[:size]), waiting[size:]
            found, size = np.append(found, batch[self.keep(batch)]), min(4 * size, BATCH)
        runs = _runs.of(np.sort(found))
        if not len(waiting) and len(runs) <= _SMALL_PART:
            self._parts[position] = runs
        return runs


class Followed(Selection):
    """The nodes that the function `follow` finds from `source`, all of them within `possible`.

    A result may lie in any segment, so all results are held. `horizon(position)` is the last
    segment of `source` that can yield one at `position`, and so says how far to read ahead.
    """

    def __init__(
        self,
        source: Selection,
        possible: Selection,
        follow: Callable[[Ints], Ints],
        horizon: Callable[[int], int],
    ) -> None:
        super().__init__(source.forest, possible.paths, possible.first, possible.last)
        self.source = source
        self.follow = follow
        self.horizon = horizon
        self._found: dict[int, bytes] = {}
        self._next = source.first
        self._lock = threading.Lock()

    def compute(self, position: int) -> bytes:
        with self._lock:
            while self._next <= min(self.horizon(position), self.source.last):
                for batch in in_batches(_runs.handles(self.source.part(self._next), self._next)):
                    for target, runs in runs_by_position(self.follow(batch)).items():
                        self._found[target] = _runs.union(self._found.get(target, b""), runs)
                self._next += 1
            return self._found.get(position, b"")


def down(source: Selection, paths: Mask, deep: bool = False) -> Selection:
    """The children of `source` on `paths`; with `deep`, the descendants. Attributes count."""
    table = source.forest.paths
    if source.empty:
        return nothing(source.forest)
    paths = paths & table.below(source.paths, deep)
    if isinstance(source, Whole) and table.only_below(paths, source.paths, deep):
        return Whole(source.forest, paths)
    return Down(source, paths, table.above(paths, deep=True) if deep else None)


def up(source: Selection, paths: Mask, deep: bool = False) -> Selection:
    """The parents of `source` on `paths`; with `deep`, the ancestors."""
    table = source.forest.paths
    if source.empty:
        return nothing(source.forest)
    paths = paths & table.above(source.paths, deep)
    return Up(source, paths, table.below(paths, deep=True) if deep else None)


def union(sets: Sequence[Selection]) -> Selection:
    forest = sets[0].forest
    wholes = [nodes.paths for nodes in sets if isinstance(nodes, Whole) and not nodes.empty]
    others = [nodes for nodes in sets if not isinstance(nodes, Whole) and not nodes.empty]
    if wholes:
        whole = Whole(forest, np.logical_or.reduce(wholes))
        others = [whole, *(nodes for nodes in others if (nodes.paths > whole.paths).any())]
    return UnionOf(others) if len(others) > 1 else others[0] if others else nothing(forest)


def intersection(sets: Sequence[Selection]) -> Selection:
    others = [nodes for nodes in sets if not isinstance(nodes, Whole)] or [sets[0]]
    result = IntersectionOf(others) if len(others) > 1 else others[0]
    for nodes in sets:
        if isinstance(nodes, Whole):
            result = result.within(nodes.paths)
    return result


def difference(nodes: Selection, unwanted: Selection) -> Selection:
    if unwanted.empty:
        return nodes
    if isinstance(unwanted, Whole):
        return nodes.within(~unwanted.paths)
    return DifferenceOf(nodes, unwanted)


def nothing(forest: Forest) -> Selection:
    return Whole(forest, np.zeros(len(forest.paths), bool))
