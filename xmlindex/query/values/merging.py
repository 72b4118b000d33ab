"""Unions and differences of sorted groups, which list only the smaller side of each row."""

from collections.abc import Callable

import numpy as np

from xmlindex.base.arrays import Ints, Mask, offsets_of, spread
from xmlindex.query.groups import Groups

# Gives the numbers by which members are sorted within a row.
Key = Callable[[Ints], Ints]


def _themselves(members: Ints) -> Ints:
    return members


def count_before(groups: Groups, rows: Ints, limits: Ints, key: Key = _themselves) -> Ints:
    """For each of `rows`, how many of its members have a key below its limit."""
    low, high = np.zeros(len(rows), np.int64), groups.sizes[rows]
    while len(unsure := np.flatnonzero(low < high)):
        middle = (low[unsure] + high[unsure]) // 2
        before = key(groups.take(rows[unsure], middle)) < limits[unsure]
        low[unsure[before]], high[unsure[~before]] = middle[before] + 1, middle[~before]
    return low


def located(groups: Groups, rows: Ints, members: Ints, key: Key) -> tuple[Ints, Mask]:
    """The rank that each of `members` has or would have in its row, and whether it is there."""
    ranks = count_before(groups, rows, key(members), key)
    is_there = ranks < groups.sizes[rows]
    is_there[is_there] = groups.take(rows[is_there], ranks[is_there]) == members[is_there]
    return ranks, is_there


class _Marks:
    """Some sorted numbers for each row, which are ranks or one past the last."""

    def __init__(self, sizes: Ints, rows: Ints, numbers: Ints) -> None:
        self.counts = np.bincount(rows, minlength=len(sizes))
        self._starts, self._firsts = offsets_of(sizes + self.counts + 1), offsets_of(self.counts)
        self._marks = self._starts[rows] + numbers

    def up_to(self, rows: Ints, numbers: Ints) -> tuple[Ints, Ints]:
        """How many marks are at or before each number: in all rows so far, and in its own."""
        passed = self._marks.searchsorted(self._starts[rows] + numbers, "right")
        return passed, passed - self._firsts[rows]


def _ranks_in_row(count: int, rows: Ints) -> Ints:
    return spread(np.bincount(rows, minlength=count))[1]


def without(large: Groups, small: Groups, key: Key = _themselves) -> Groups:
    rows, members = small.pairs()
    ranks, is_there = located(large, rows, members, key)
    rows, ranks = rows[is_there], ranks[is_there]
    gaps = _Marks(large.sizes, rows, ranks - _ranks_in_row(len(large), rows))
    return Groups(
        large.sizes - gaps.counts,
        lambda rows, ranks: large.take(rows, ranks + gaps.up_to(rows, ranks)[1]),
    )


def united(left: Groups, right: Groups, key: Key = _themselves) -> Groups:
    count, is_swapped = len(left), left.sizes < right.sizes
    sides = [np.flatnonzero(~is_swapped), np.flatnonzero(is_swapped)]
    large, small = (
        Groups.gathered(
            count, [(rows, side.at(rows)) for rows, side in zip(sides, own, strict=True)]
        )
        for own in ((left, right), (right, left))
    )
    rows, extras = small.pairs()
    ranks, is_there = located(large, rows, extras, key)
    rows, extras = rows[~is_there], extras[~is_there]
    places = ranks[~is_there] + _ranks_in_row(count, rows)  # in the union
    if not len(rows):
        return large
    marks = _Marks(large.sizes, rows, places)

    def take(rows: Ints, ranks: Ints) -> Ints:
        passed, own = marks.up_to(rows, ranks)
        members, rest = extras[passed - 1], (own == 0) | (places[passed - 1] != ranks)
        members[rest] = large.take(rows[rest], (ranks - own)[rest])
        return members

    return Groups(large.sizes + marks.counts, take)
