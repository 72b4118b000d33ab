"""Lazy node sets that depend on document order: the sibling axes, and positional predicates.

A *family* is the children of one parent. That of an open node spans several segments, so each
operator here passes its kernel a count or a state that sums up the rest of the family.
"""

from collections.abc import Callable, Iterator

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.documents.segment import _order, _runs, _steps
from xmlindex.documents.selections import BATCH, Selection, Subset
from xmlindex.query.source import LAST, Choice, Window

# The states of `NearestSibling`: which set the last sibling seen was in. 0 means none yet.
_WANTED, _OTHER = 1, 2


class Tally:
    """Counts a set's members in the segments before a given one, or with `later`, after it.

    Counts stop at `cap`, so that `[1]` need not read every segment. They are cached.
    """

    def __init__(self, nodes: Selection, later: bool, cap: int = LAST) -> None:
        self.nodes = nodes
        self.later = later
        self.cap = cap
        self._families: dict[int, Ints] = {}
        self._totals: dict[tuple[int, int], int] = {}

    def members(self, position: int) -> int:
        """The count of all members."""
        return self._total(position, -1, self.nodes.count_in)

    def children(self, position: int, relatives: bytes) -> Ints:
        """By level, the count for each open node that is a parent of one of `relatives`; else 0."""
        segment = self.nodes.forest.segment_of(position, relatives)
        totals = _steps.open_family_sizes(segment, relatives)[self.later]
        for level in np.flatnonzero(totals).tolist():
            totals[level] = self._under(position, level)
        return totals

    def _under(self, position: int, level: int) -> int:
        return self._total(position, level, lambda other: self._family(other, level))

    def _family(self, position: int, level: int) -> int:
        """How many members are children of a segment's ghost (if `later`) or tail at `level`."""
        if position not in self._families:
            runs = self.nodes.part(position)
            if not runs:
                return 0
            sizes = _steps.open_family_sizes(self.nodes.forest.segment_of(position, runs), runs)
            self._families[position] = sizes[not self.later]
        return int(self._families[position][level])

    def _total(self, position: int, level: int, count_in: Callable[[int], int]) -> int:
        """Sum `count_in` over the other segments that the node at `level` spans; for -1, all."""
        nodes, total, visited = self.nodes, 0, []
        while total < self.cap:
            if (position, level) in self._totals:
                total += self._totals[position, level]
                break
            if position >= nodes.last if self.later else position <= nodes.first:
                break
            visited.append((position, total))
            position += 1 if self.later else -1
            ends_here = level >= nodes.forest.kept_open[position]
            if ends_here or self._totals.get((position, level), 0) < self.cap:
                total += count_in(position)
            if ends_here:
                break
        # Cache the sum for each segment on the way, unless the cap cut it short.
        for position, nearer in visited:
            if total < self.cap or total - nearer >= self.cap:
                self._totals[position, level] = min(total - nearer, self.cap)
        return min(total, self.cap)


class BesideSibling(Subset):
    """The members of `source` that come after (or else before) a sibling that is in `marks`."""

    def __init__(self, source: Selection, marks: Selection, after: bool) -> None:
        super().__init__(source)
        self.marks = marks
        self.after = after
        self.elsewhere = Tally(marks, later=not after, cap=1)

    def compute(self, position: int) -> bytes:
        runs = self.source.part(position)
        if not runs:
            return b""
        segment, marks = self.forest.segment(position), self.marks.part(position)
        marked = self.elsewhere.children(position, runs)
        if not marks and not marked.any():
            return b""
        return _runs.kept(runs, _order.beside(segment, marks, runs, marked, self.after))


class NearestSibling(Subset):
    """The members of `source` whose nearest preceding sibling in `wanted` or `others` is `wanted`.

    With `from_back`, it is the nearest following sibling. The two sets may overlap.
    """

    def __init__(
        self, source: Selection, wanted: Selection, others: Selection, from_back: bool
    ) -> None:
        super().__init__(source)
        self.wanted = wanted
        self.others = others
        self.from_back = from_back
        self._end_states: dict[int, Array] = {}

    def compute(self, position: int) -> bytes:
        runs = self.source.part(position)
        if not runs:
            return b""
        sizes = _steps.open_family_sizes(self.forest.segment(position), runs)[self.from_back]
        states = np.zeros(len(sizes), np.uint8)
        for level in np.flatnonzero(sizes).tolist():
            states[level] = self._state(position, level)
        if not self.wanted.part(position) and _WANTED not in states:
            return b""
        return _runs.intersection(runs, self._walk(position, runs, states))

    def _walk(self, position: int, runs: bytes, states: Array) -> bytes:
        wanted, others = self.wanted.part(position), self.others.part(position)
        members = _runs.union(_runs.union(runs, wanted), others)
        roles = _runs.labelled(members, [(others, _OTHER), (wanted, _WANTED)])
        segment = self.forest.segment(position)
        found, self._end_states[position] = _order.nearest(
            segment, members, roles, states, self.from_back
        )
        return _runs.kept(members, found)

    def _state(self, position: int, level: int) -> int:
        """The state in which the family of the open node at `level` enters this segment."""
        forest, state, passed = self.forest, 0, []
        while not state and (
            position < self.wanted.last if self.from_back else position > self.wanted.first
        ):
            position += 1 if self.from_back else -1
            if position not in self._end_states:
                self._walk(
                    position, b"", np.zeros(forest.ghosts[position + self.from_back], np.uint8)
                )
            passed.append(self._end_states[position])
            state = passed[-1][level]
            if level >= forest.kept_open[position]:
                break
        for states in passed:
            states[level] = state or _OTHER
        return int(state)


class Positioned(Subset):
    """The members chosen by their position in the whole set, as in `(//a)[3]`."""

    def __init__(self, source: Selection, choice: Window | Choice) -> None:
        super().__init__(source)
        self.choice = choice
        cap = choice.stop if isinstance(choice, Window) else LAST
        if isinstance(choice, Window) and choice.stop >= LAST:
            cap = choice.start
        self.tallies = Tally(source, False, cap), Tally(source, True, cap)
        self._front: Window | None = None  # the choice, if only the set's first members matter
        if type(self) is Positioned and isinstance(choice, Window) and not choice.from_back:
            self._front = choice if choice.stop < LAST else None

    def parts(self) -> Iterator[tuple[int, bytes]]:
        left = LAST if self._front is None else self._front.stop - self._front.start
        for position, runs in super().parts():
            yield position, runs
            if (left := left - _runs.count(runs)) <= 0:
                break

    def passed(self, position: int, window: Window) -> bool:
        """Whether the window is known to end before it reaches this segment."""
        return self.tallies[window.from_back].members(position) >= window.stop

    def ranks(self, position: int, runs: bytes, from_back: bool) -> Ints:
        """For each member in slot order, how many precede it; with `from_back`, how many follow."""
        ranks = np.arange(_runs.count(runs))[:: -1 if from_back else 1]
        order = _order.document_order(self.forest.segment_of(position, runs), runs)
        if order is not None:
            ranks[order] = ranks.copy()
        return ranks + self.tallies[from_back].members(position)

    def compute(self, position: int) -> bytes:
        choice = self.choice
        if isinstance(choice, Window) and self.passed(position, choice):
            return b""
        if self._front is None:
            runs = self.source.part(position)
        else:
            runs = self.source.leading(
                position, self._front.stop - self.tallies[0].members(position)
            )
        if not runs:
            return b""
        if isinstance(choice, Choice):
            return _runs.kept(runs, self._chosen(position, runs, choice))
        ranks = self.ranks(position, runs, choice.from_back)
        return _runs.kept(runs, (ranks >= choice.start) & (ranks < choice.stop))

    def _chosen(self, position: int, runs: bytes, choice: Choice) -> Mask:
        handles = _runs.handles(runs, position)
        places = sizes = self.ranks(position, runs, False) + 1
        if choice.needs_size:
            sizes = places + self.ranks(position, runs, True)
        batches = (slice(start, start + BATCH) for start in range(0, len(handles), BATCH))
        return np.concatenate([choice.keep(handles[at], places[at], sizes[at]) for at in batches])


class PositionedAmongSiblings(Positioned):
    """The members chosen by their position among those with the same parent, as in `//a[3]`."""

    def passed(self, position: int, window: Window) -> bool:
        return False

    def ranks(self, position: int, runs: bytes, from_back: bool) -> Ints:
        elsewhere = self.tallies[from_back].children(position, runs)
        segment = self.forest.segment_of(position, runs)
        return _order.sibling_ranks(segment, runs, elsewhere, from_back)
