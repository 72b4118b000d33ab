"""The inner side of a join on equalities. Members are the places of inner items."""

from typing import Protocol

import numpy as np

from xmlindex.base.arrays import Array, Ints, firsts, joined, offsets_of
from xmlindex.base.scratch import Scratch, Spool, release
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.query.groups import Groups

_BYTES_FOR_A_KEY = 48  # in the dictionary and the arrays, besides its text


class _Words(Protocol):
    def numbers(self, strings: Strings) -> Ints: ...


class _SpilledWords:
    """A dictionary in mapped files, searched by sorted hash."""

    def __init__(self, words: Strings, scratch: Scratch) -> None:
        hashes = words.hashes()
        order = hashes.argsort()
        data = np.frombuffer(words.data + b"\0", np.uint8)
        self._arrays = [
            _spilled(a, scratch) for a in (hashes[order], order, words.starts, words.ends, data)
        ]

    def numbers(self, strings: Strings) -> Ints:
        hashes, order, starts, ends, data = map(np.asarray, self._arrays)
        found, wanted = np.full(len(strings), -1), strings.hashes()
        rows = wanted.argsort()
        places = hashes.searchsorted(wanted[rows])
        while len(rows):
            alike = (places < len(hashes)) & (
                hashes[np.minimum(places, len(hashes) - 1)] == wanted[rows]
            )
            rows, places = rows[alike], places[alike]
            own = order[places]
            equal = Strings(data, starts[own], ends[own]).equals(strings[rows])  # type: ignore[arg-type]
            found[rows[equal]] = own[equal]
            rows, places = rows[~equal], places[~equal] + 1
        for array in self._arrays:
            release(array)
        return found


def _spilled(array: Array, scratch: Scratch) -> Array:
    spool = Spool(scratch, array.dtype, on_disk=True)
    spool.append(array)
    return spool.finish()


class HashTable:
    """Members by key. Whenever it outgrows `budget`, what it holds moves to disk as one run."""

    def __init__(self, budget: int, tmp: str | None) -> None:
        self._budget, self._tmp = budget, tmp
        self._runs: list[tuple[_Words, Array, Array]] = []
        self._begin()

    def _begin(self) -> None:
        self._words, self._held = Dictionary(), 0
        self._codes: list[Ints] = []
        self._members: list[Ints] = []

    def add(self, keys: Strings, members: Ints) -> None:
        """`members` is sorted, and comes after all that were added before."""
        known = len(self._words)
        self._codes.append(codes := self._words.add(keys))
        self._members.append(members)
        new = (len(self._words) - known) * _BYTES_FOR_A_KEY
        self._held += new + 16 * len(keys) + int(keys.sizes[codes >= known].sum())
        if self._held > self._budget:
            offsets, members = self._run()
            with Scratch(self._budget, self._tmp) as scratch:
                words = _SpilledWords(Strings(*self._words.contents()), scratch)
                self._runs.append((words, _spilled(offsets, scratch), _spilled(members, scratch)))
            self._begin()

    def _run(self) -> tuple[Ints, Ints]:
        """Where each key's members start, and the members."""
        codes, members = joined(self._codes), joined(self._members)
        order = codes.argsort(kind="stable")
        order = order[firsts(codes[order]) | firsts(members[order])]
        return offsets_of(np.bincount(codes[order], minlength=len(self._words))), members[order]

    def finished(self) -> "HashTable":
        self._runs.append((self._words, *self._run()))
        self._begin()
        return self

    def find(self, keys: Strings) -> Groups:
        """Each key's members, in order."""
        found = []
        for words, offsets, members in self._runs:
            numbers = words.numbers(keys)
            starts = np.asarray(offsets)[numbers]
            sizes = np.where(numbers < 0, 0, np.asarray(offsets)[numbers + 1] - starts)
            found.append(Groups.ranges(starts, sizes, np.asarray(members)))
            release(offsets)
            release(members)
        return found[0] if len(found) == 1 else _end_to_end(found)


def _end_to_end(parts: list[Groups]) -> Groups:
    """Each row's members from every part in turn."""

    def take(rows: Ints, ranks: Ints) -> Ints:
        members = np.empty(len(rows), np.int64)
        for part in parts:
            own = (ranks >= 0) & (ranks < part.sizes[rows])
            members[own] = part.take(rows[own], ranks[own])
            ranks = ranks - part.sizes[rows]
        return members

    return Groups(np.sum([part.sizes for part in parts], axis=0), take)
