"""Numbering strings by first appearance, when there are too many to hold in memory.

Strings are numbered in a hash table. When that has used its share of the budget, it is written to
disk and emptied, so a string that comes again gets a second number. Such *provisional* numbers are
reconciled at the end: the strings are distributed by their hashes, which brings equal ones together
in buckets that fit in memory.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from xmlindex.base._spill import release_freed_memory
from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.base.scratch import Scratch, Spool, chunks, pick
from xmlindex.base.sorting import RowBatch, RowSpool
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.errors import InputError
from xmlindex.graphs.building.joins import by_window, distribute, gather, room

_ENTRY_BYTES = 56  # in a Dictionary that has just grown, besides the string
_MOST_PROVISIONAL = 2**32 - 2


class NameTable:
    """Gives strings provisional numbers. Its length is their count, which `finish` may lower.

    The table takes up to one of `shares` equal shares of the budget, and twice that to spill.
    """

    def __init__(self, scratch: Scratch, shares: int = 4) -> None:
        self._scratch, self._room = scratch, room(scratch, shares)
        self._held, self._held_bytes = Dictionary(), 0
        self._spilled, self._spilled_bytes = RowSpool(scratch), 0
        self._repeats = False  # whether a string may have several numbers
        self._numbers: Array | None = None

    def __len__(self) -> int:
        return len(self._spilled) + len(self._held)

    def add(self, names: Strings) -> Ints:
        """The names' provisional numbers. Within one call, equal names get equal numbers."""
        if self._held_bytes > self._room:
            self._spill()
            self._repeats = True
        if len(self) + len(names) > _MOST_PROVISIONAL:
            raise InputError("it has too many names for this much memory", hint="raise --memory")
        known = len(self._held)
        numbers = self._held.add(names)
        self._held_bytes += int(names.sizes[first_appearances(numbers, known)].sum())
        self._held_bytes += _ENTRY_BYTES * (len(self._held) - known)
        return numbers + len(self._spilled)

    def knows(self, names: Strings) -> Mask:
        """Which names have been added. It reads all that have been spilled."""
        wanted = Dictionary()
        places, found = wanted.add(names), np.zeros(len(names) + 1, bool)
        for rows in self._spilled:
            found[wanted.numbers(rows.columns[1])] = True
        known: Mask = found[places] | (self._held.numbers(names) >= 0)
        return known

    def finish(self) -> int:
        """Work out the final numbers, and return their count. Nothing can be added afterwards."""
        self._spill()
        if not self._repeats:
            return len(self)
        scratch, count = self._scratch, 0
        firsts, ranks = Spool(scratch), Spool(scratch)
        for start, stop, bucket in by_window(self._second_numbers(), len(self), scratch, 16):
            own = np.arange(start, stop, dtype=np.uint32)
            first = own.copy()
            for rows in bucket:
                first[rows.keys - start] = rows.columns[1]
            rank = np.cumsum(first == own, dtype=np.uint32)
            firsts.append(first)
            ranks.append(rank + np.uint32(count) - np.uint32(1))
            count += int(rank[-1])
        self._numbers = scratch.array(gather(ranks.finish(), chunks(firsts.finish()), scratch))
        return count

    def final(self, provisional: Iterable[Array]) -> Iterator[Ints]:
        """The final numbers for each array of provisional ones."""
        return gather(self._numbers, provisional, self._scratch)

    def names(self) -> Iterator[Strings]:
        """The distinct names in order of their final numbers, in batches.

        Before `finish`, a name comes once for each of its provisional numbers.
        """
        count = 0
        for rows in self._spilled:
            if self._numbers is None:
                yield rows.columns[1]
                continue
            numbers = pick(self._numbers, slice(int(rows.keys[0]), int(rows.keys[-1]) + 1))
            names = rows.columns[1][first_appearances(numbers.astype(np.int64), count)]
            count += len(names)
            yield names
        held = RowBatch(np.zeros(len(self._held), bool), Strings(*self._held.contents()))
        yield from (rows.compacted().columns[1] for rows in held.parts())

    def forget_names(self) -> None:
        """Free the disk space of the names. `final` still works."""
        self._spilled.close()

    def _spill(self) -> None:
        names, start = Strings(*self._held.contents()), len(self._spilled)
        self._spilled_bytes += self._held_bytes
        self._held, self._held_bytes = Dictionary(), 0
        self._spilled.append(RowBatch(np.arange(start, start + len(names), dtype=np.uint32), names))
        del names
        release_freed_memory()

    def _second_numbers(self) -> Iterator[RowBatch]:
        """Rows of (a provisional number, the first number of its string), where the two differ."""
        count = self._spilled_bytes // self._room + 1

        def bucket_of(rows: RowBatch) -> Ints:
            buckets: Ints = rows.columns[1].hashes() * count >> 32
            return buckets

        for bucket in distribute(self._spilled, bucket_of, count, self._scratch):
            seen, firsts = Dictionary(), np.empty(0, np.uint32)
            release_freed_memory()
            for rows in bucket:
                known = len(seen)
                places = seen.add(rows.columns[1])
                new = first_appearances(places, known)
                if len(seen) > len(firsts):
                    firsts = np.resize(firsts, 2 * len(seen))
                firsts[known : len(seen)] = rows.keys[new]
                yield RowBatch(rows.keys[~new], firsts[places[~new]])


class NameSequence:
    """Numbers a sequence of strings in two passes: `add` all its batches, then read `numbers`."""

    def __init__(self, scratch: Scratch, shares: int = 8) -> None:
        self._table, self._provisional = NameTable(scratch, shares), Spool(scratch)
        self._scratch, self._ends = scratch, [0]

    def add(self, names: Strings) -> None:
        self._provisional.append(self._table.add(names))
        self._ends.append(self._provisional.size)

    def numbers(self) -> Iterator[Ints]:
        """For each batch, its strings' numbers by first appearance."""
        self._table.finish()
        spans = list(pairwise(self._ends))
        # Look all up at once, so that the caller's second pass has the budget to itself.
        final = Spool(self._scratch)
        for numbers in self._table.final(self._provisional.read(*span) for span in spans):
            final.append(numbers)
        del self._table, self._provisional
        return (final.read(*span).astype(np.int64) for span in spans)


def first_appearances(numbers: Ints, known: int) -> Mask:
    """Which of some numbers by first appearance are new, if the `known` lowest came before."""
    highest = np.maximum.accumulate(np.append(known - 1, numbers))
    return highest[1:] > highest[:-1]
