"""A sequence of members for each row of a batch, which need never be listed."""

from collections.abc import Callable, Iterator

import numpy as np

from xmlindex.base.arrays import Ints, Mask, firsts, joined, offsets_of, spread
from xmlindex.query.codes import TOO_LARGE, error

PAIRS_AT_ONCE = 1 << 18
# Past this many (row, member) pairs or bytes of text, a batch of several rows is split.
MOST_PAIRS = 1 << 22
MOST_BYTES = 32 << 20
# A single row cannot be split, so these are limits on a query.
MOST_ITEMS = 1 << 26
LONGEST_STRING = 1 << 29


class BatchTooLarge(Exception):
    """The batch must be evaluated in smaller parts, about `parts` of them."""

    def __init__(self, parts: int = 2) -> None:
        self.parts = parts


def require_room(items: int, rows: int) -> None:
    """Refuse to hold this many items for a batch of so many rows, if they are too many."""
    if items > MOST_PAIRS and rows > 1:
        raise BatchTooLarge(items // MOST_PAIRS + 1)
    if items > MOST_ITEMS:
        message = f"a sequence of over {MOST_ITEMS:,} items would have to be held in memory"
        raise error(TOO_LARGE, message, "filter it first, or loop over it with `for`")


def require_text_room(size: int, rows: int) -> None:
    """The same for the bytes of one string in each row."""
    if size > MOST_BYTES and rows > 1:
        raise BatchTooLarge(size // MOST_BYTES + 1)
    if size > LONGEST_STRING:
        message = f"a string would have over {LONGEST_STRING >> 20:,} MiB"
        raise error(TOO_LARGE, message, "return its parts as a sequence")


class Groups:
    """Row `r` has `sizes[r]` members, and `take(rows, ranks)` gives some of them.

    Ranks count from 0 in document order, on a reverse axis too. Counting and choosing by position
    are arithmetic on sizes, so they cost the same however many members there are.
    """

    def __init__(self, sizes: Ints, take: Callable[[Ints, Ints], Ints]) -> None:
        self.sizes = sizes
        self.take = take

    @classmethod
    def single(cls, handles: Ints) -> "Groups":
        """One member in each row, or none where its handle is negative."""
        return cls((handles >= 0).astype(np.int64), lambda rows, _: handles[rows])

    @classmethod
    def ranges(cls, starts: Ints, sizes: Ints, members: Ints) -> "Groups":
        return cls(sizes, lambda rows, ranks: members[starts[rows] + ranks])

    @classmethod
    def from_pairs(cls, row_count: int, rows: Ints, members: Ints) -> "Groups":
        """The pairs are sorted by row, and then in document order."""
        return _Pairs(row_count, rows, members)

    @classmethod
    def from_loose_pairs(cls, row_count: int, rows: Ints, members: Ints, keys: Ints) -> "Groups":
        """The pairs come in any order and may repeat; `keys` gives document order."""
        if not np.all((rows[1:] > rows[:-1]) | ((rows[1:] == rows[:-1]) & (keys[1:] > keys[:-1]))):
            order = np.lexsort((keys, rows))
            order = order[firsts(rows[order]) | firsts(keys[order])]
            rows, members = rows[order], members[order]
        return cls.from_pairs(row_count, rows, members)

    @classmethod
    def gathered(cls, row_count: int, parts: list[tuple[Ints, "Groups"]]) -> "Groups":
        """Each part supplies the rows that it lists, in order; other rows are empty."""
        if len(parts) == 1 and len(parts[0][0]) == row_count:
            return parts[0][1]
        sizes, owners, places = (np.zeros(row_count, np.int64) for _ in range(3))
        for number, (rows, groups) in enumerate(parts):
            sizes[rows], owners[rows], places[rows] = groups.sizes, number, np.arange(len(rows))

        def take(rows: Ints, ranks: Ints) -> Ints:
            members = np.empty(len(rows), np.int64)
            for number, (_, groups) in enumerate(parts):
                own = owners[rows] == number
                members[own] = groups.take(places[rows[own]], ranks[own])
            return members

        return cls(sizes, take)

    def __len__(self) -> int:
        return len(self.sizes)

    def at(self, chosen: Ints) -> "Groups":
        """These rows, in this order."""
        return Groups(self.sizes[chosen], lambda rows, ranks: self.take(chosen[rows], ranks))

    def between(self, starts: Ints, stops: Ints) -> "Groups":
        """Each row's members with `start <= rank < stop`."""
        starts = np.maximum(starts, 0)
        sizes = np.maximum(np.minimum(stops, self.sizes) - starts, 0)
        return Groups(sizes, lambda rows, ranks: self.take(rows, starts[rows] + ranks))

    def first(self) -> Ints:
        """Each row's first member, or -1."""
        if self.sizes.all():
            return self.take(np.arange(len(self)), np.zeros(len(self), np.int64))
        rows = np.flatnonzero(self.sizes)
        members = np.full(len(self), -1)
        members[rows] = self.take(rows, np.zeros_like(rows))
        return members

    def chunks(self) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Every pair in order, a bounded number at a time, as rows, ranks and members."""
        offsets = offsets_of(self.sizes)
        if 0 < offsets[-1] <= PAIRS_AT_ONCE:
            rows, ranks = spread(self.sizes)
            yield rows, ranks, self.take(rows, ranks)
            return
        for start in range(0, int(offsets[-1]), PAIRS_AT_ONCE):
            stop = start + PAIRS_AT_ONCE
            low, high = offsets.searchsorted([start + 1, stop]) - [1, 0]
            rows, ranks = spread(np.diff(offsets[low : high + 1].clip(start, stop)))
            ranks[rows == 0] += start - offsets[low]
            rows += low
            yield rows, ranks, self.take(rows, ranks)

    def pairs(self) -> tuple[Ints, Ints]:
        """Every pair at once, as rows and members."""
        require_room(int(self.sizes.sum()), len(self))
        rows, ranks = spread(self.sizes)
        return rows, self.take(rows, ranks)

    def kept(self, keep: Callable[[Ints, Ints, Ints], Mask]) -> "Groups":
        """The members for which `keep(rows, ranks, members)` holds."""
        all_rows, all_members, total = [], [], 0
        for rows, ranks, members in self.chunks():
            chosen = keep(rows, ranks, members)
            all_rows.append(rows[chosen])
            all_members.append(members[chosen])
            total += len(all_rows[-1])
            require_room(total, len(self))
        return Groups.from_pairs(len(self), joined(all_rows), joined(all_members))


class _Pairs(Groups):
    """Groups whose pairs are listed already."""

    def __init__(self, row_count: int, rows: Ints, members: Ints) -> None:
        sizes = np.bincount(rows, minlength=row_count)
        offsets = offsets_of(sizes)
        super().__init__(sizes, lambda rows, ranks: members[offsets[rows] + ranks])
        self._pairs = rows, members

    def pairs(self) -> tuple[Ints, Ints]:
        require_room(len(self._pairs[0]), len(self))
        return self._pairs
