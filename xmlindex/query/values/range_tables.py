"""The inner side of a join on inequalities. Members are the places of inner items."""

from collections.abc import Sequence

import numpy as np

from xmlindex.base.arrays import Floats, Ints, distinct, offsets_of, spread
from xmlindex.base.caching import cached_property
from xmlindex.query.groups import MOST_PAIRS, Groups

# A range is listed and sorted if at least one in so many of its members is asked for.
_DENSE = 16


class RangeTable:
    """Groups of members, each sorted by a first key, so that `key < limit` holds for a range.

    A further key narrows the range from the other end. That is exact if the key falls as the first
    one rises, as for the two bounds of `between`, or for intervals that do not nest.
    """

    def __init__(self, groups: Groups, keys: Sequence[Floats]) -> None:
        """Each of `keys` has a number for every member, or NaN."""
        owners, members = groups.pairs()
        known = ~np.isnan([key[members] for key in keys]).any(axis=0)
        owners, members = owners[known], members[known]
        coded = [np.unique(key[members], return_inverse=True) for key in keys]
        self._values = [values for values, _ in coded]
        self._span = len(members) + 1
        rising = [coded[0][1], *(self._span - 1 - ranks for _, ranks in coded[1:])]
        rising = [owners * self._span + ranks for ranks in rising]
        order = np.lexsort(rising[::-1])
        self._members = members[order]
        self._rising = [np.maximum.accumulate(column[order]) for column in rising]
        self.is_exact = all(map(np.array_equal, self._rising, (own[order] for own in rising)))

    def find(self, owners: Ints, limits: Sequence[tuple[Floats, bool]]) -> tuple[Groups, Ints]:
        """The members of each row's group whose keys are below its limits, or with the flag also
        equal to them: as groups that rows share, and each row's place among those."""
        counts = [
            values.searchsorted(limit, "right" if or_equal else "left") * (limit == limit)
            for values, (limit, or_equal) in zip(self._values, limits, strict=True)
        ]
        bases = owners * self._span
        starts, stops = (self._rising[0].searchsorted(bases + own) for own in (0, counts[0]))
        for column, own in zip(self._rising[1:], counts[1:], strict=True):
            starts = np.maximum(starts, column.searchsorted(bases + self._span - own))
        ranges, places = distinct(np.where(starts < stops, starts * self._span + stops, 0))
        starts, stops = np.divmod(ranges, self._span)

        def take(rows: Ints, ranks: Ints) -> Ints:
            used, own = distinct(rows)
            sizes = (stops - starts)[used]
            if sizes.sum() > min(_DENSE * len(rows), MOST_PAIRS) and len(used) > 1:
                return self._wavelets.smallest(starts[rows], stops[rows], ranks)
            listed, steps = spread(sizes)
            bases = listed * (int(self._members.max(initial=0)) + 1)
            ordered = np.sort(bases + self._members[starts[used][listed] + steps]) - bases
            return np.take(ordered, offsets_of(sizes)[own] + ranks)

        return Groups(stops - starts, take), places

    @cached_property
    def _wavelets(self) -> "WaveletMatrix":
        return WaveletMatrix(self._members)


class WaveletMatrix:
    """Finds the k-th smallest number in any slice of an array, in a step for each bit."""

    def __init__(self, numbers: Ints) -> None:
        # For each bit from the highest: that bit of every number, and the ones before each word.
        # The next level has the same numbers, stably sorted by this bit.
        self._levels = []
        for bit in reversed(range(int(numbers.max(initial=0)).bit_length())):
            is_set = numbers >> bit & 1 > 0
            padded = np.append(is_set, np.zeros(64 - len(numbers) % 64, bool))
            words = np.packbits(padded, bitorder="little").view("<u8")
            self._levels.append((words, offsets_of(np.bitwise_count(words))))
            numbers = np.concatenate([numbers[~is_set], numbers[is_set]])
        self._size = len(numbers)

    def smallest(self, starts: Ints, stops: Ints, ranks: Ints) -> Ints:
        found, ends = np.zeros(len(ranks), np.int64), np.stack([starts, stops])
        for words, before in self._levels:
            below = (np.uint64(1) << (ends & 63).view(np.uint64)) - np.uint64(1)
            ones = before[ends >> 6] + np.bitwise_count(words[ends >> 6] & below)
            zeros = ends - ones
            is_set = ranks >= (clear := zeros[1] - zeros[0])
            ends = np.where(is_set, ones + (self._size - before[-1]), zeros)
            found, ranks = 2 * found + is_set, ranks - clear * is_set
        return found
