"""Tumbling and sliding windows. Items are numbered end to end across the rows of a frame."""

from math import inf

import numpy as np

from xmlindex.base.arrays import Ints, joined, offsets_of, spread
from xmlindex.query.compile.clauses import Windows, bits
from xmlindex.query.compile.plan import Expression, Variable
from xmlindex.query.groups import PAIRS_AT_ONCE, Groups
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.rows import Value

_UNDECIDED = -2
# The items that are tried for a batch of tumbling windows: in all, and for each start.
_LEAST_TRIES, _TRIES_EACH = 4096, 32


class _Sequences:
    """The items that a frame's windows are cut from."""

    def __init__(self, clause: Windows, frame: Frame) -> None:
        self.clause, self.frame = clause, frame
        value = frame.evaluate(clause.items).broadcast(frame.size).settled()
        self.items, self.rows = value.items(), value.owners()
        offsets = offsets_of(value.sizes)
        self.first, self.stop = offsets[self.rows], offsets[self.rows + 1]  # of each item's row

    def variables(self, names: list[Variable | None], places: Ints) -> dict[int, Value]:
        """The item, its position, and its neighbours, for those that have a name."""
        before = np.where(places > self.first[places], places - 1, -1)
        after = np.where(places + 1 < self.stop[places], places + 1, -1)
        neighbours = (self.items.regrouped(Groups.single(found)) for found in (before, after))
        values = self.items[places], Scalars(places - self.first[places] + 1), *neighbours
        return {name.bit: value for name, value in zip(names, values, strict=True) if name}

    def tuples(self, starts: Ints, ends: Ints | None) -> Frame:
        values = self.variables(self.clause.at_start, starts)
        values |= {} if ends is None else self.variables(self.clause.at_end, ends)
        return self.frame.child(self.rows[starts], values)

    def ends_after(self, starts: Ints, closes: Expression, tries: float = inf) -> Ints:
        """For each start, the first item from there on that closes its window, or else -1.

        The condition is tried on ever longer stretches, for all open windows at once. Those
        that are still open after `tries` tests in all get `_UNDECIDED`.
        """
        ends, waiting, tried, reach = np.full(len(starts), -1), np.arange(len(starts)), 0, 4
        while len(waiting) and tries > 0:
            sizes = np.minimum(self.stop[starts[waiting]] - starts[waiting] - tried, reach)
            owners, steps = spread(sizes)
            own = starts[waiting[owners]]
            hits = np.flatnonzero(self.tuples(own, own + tried + steps).holds(closes))[::-1]
            ends[waiting[owners[hits]]] = own[hits] + tried + steps[hits]
            tried, tries = tried + reach, tries - len(own)
            waiting = waiting[
                (ends[waiting] < 0) & (starts[waiting] + tried < self.stop[starts[waiting]])
            ]
            reach = max(4, min(2 * reach, PAIRS_AT_ONCE // max(len(waiting), 1)))
        ends[waiting] = _UNDECIDED
        return ends


def windows(clause: Windows, frame: Frame) -> Frame | None:
    """A tuple for each window of each row; None if there is none."""
    found = _Sequences(clause, frame)
    every = np.arange(len(found.items))
    if not len(every) or not len(
        starts := np.flatnonzero(found.tuples(every, None).holds(clause.opens))
    ):
        return None
    if clause.closes is None:
        ends = np.minimum(np.append(starts[1:], len(every)), found.stop[starts]) - 1
    else:
        starts, ends = _closed(found, starts, clause.closes)
        if clause.only_closed:
            starts, ends = starts[ends >= 0], ends[ends >= 0]
        ends = np.where(ends >= 0, ends, found.stop[starts] - 1)
    if not len(starts):
        return None
    window = found.items.regrouped(Groups.ranges(starts, ends - starts + 1, every))
    return found.tuples(starts, ends).bind({clause.variable.bit: window})


def _closed(found: _Sequences, starts: Ints, closes: Expression) -> tuple[Ints, Ints]:
    """The starts that open a window, and where each is closed, or -1."""
    if closes.uses & bits(found.clause.at_start):
        if found.clause.is_sliding:
            return starts, found.ends_after(starts, closes)
        # Most starts may lie inside earlier windows, so only a few are tried at a time.
        kept_starts, kept_ends, count = [], [], 16
        while len(starts):
            own, ends = _first_windows(found, starts[:count], closes)
            kept_starts.append(own)
            kept_ends.append(ends)
            after = ends[-1] + 1 if ends[-1] >= 0 else found.stop[own[-1]]
            starts, count = starts[starts.searchsorted(after) :], min(16 * len(own), 1 << 16)
        return joined(kept_starts), joined(kept_ends)
    every = np.arange(len(found.items))
    closing = np.append(np.flatnonzero(found.tuples(every, every).holds(closes)), len(every))
    ends = closing[closing.searchsorted(starts)]
    ends[ends >= found.stop[starts]] = -1
    return (starts, ends) if found.clause.is_sliding else _tumbled(found, starts, ends)


def _first_windows(found: _Sequences, starts: Ints, closes: Expression) -> tuple[Ints, Ints]:
    """At least one tumbling window from the first start on, as `_closed` gives them.

    A start inside another window may never close, so only the first is followed to its end.
    """
    tries = max(_LEAST_TRIES, _TRIES_EACH * len(starts))
    starts, ends = _tumbled(found, starts, found.ends_after(starts, closes, tries))
    count = int(np.append(ends, _UNDECIDED).argmin())
    if not count:
        return starts[:1], found.ends_after(starts[:1], closes)
    return starts[:count], ends[:count]


def _tumbled(found: _Sequences, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Without the windows that start inside an earlier one."""
    following = starts.searchsorted(np.where(ends >= 0, ends + 1, found.stop[starts])).tolist()
    kept, place = [], 0
    while place < len(starts):
        kept.append(place)
        place = following[place]
    return starts[kept], ends[kept]
