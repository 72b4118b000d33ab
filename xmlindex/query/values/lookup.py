"""A hash table for a whole batch of probes at once: from keys to the items that have them."""

import numpy as np

from xmlindex.base.arrays import Array, Floats, Ints, places_in
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.query.groups import Groups

Keys = Strings | Floats


class Coder:
    """Numbers some strings, or some doubles, from 0. Any other gets -1, and so does NaN."""

    def __init__(self, keys: Keys) -> None:
        self._words: Dictionary | None = None
        if isinstance(keys, Strings):
            self._words = Dictionary()
            self.codes: Ints = self._words.add(keys)  # of `keys`
            self.count = len(self._words)
        else:
            self._numbers, self.codes = np.unique(keys, return_inverse=True)
            self.count = len(self._numbers)

    def find(self, keys: Keys) -> Ints:
        if isinstance(keys, Strings):
            assert self._words is not None
            return self._words.numbers(keys)
        return exact_places(self._numbers, keys)


def exact_places(sorted_values: Array, wanted: Array) -> Ints:
    """Where each of `wanted` is among distinct values, or -1."""
    if not len(sorted_values):
        return np.full(len(wanted), -1)
    places = np.minimum(sorted_values.searchsorted(wanted), len(sorted_values) - 1)
    return np.where(sorted_values[places] == wanted, places, -1)


class Lookup:
    """Items by owner and key. Owners are small numbers; keys are all strings or all doubles."""

    def __init__(self, owners: Ints, keys: Keys, items: Ints | None = None) -> None:
        self._coder = Coder(keys)
        codes = owners * self._coder.count + self._coder.codes
        order = codes.argsort(kind="stable")
        self._codes = codes[order]
        self._items = order if items is None else items[order]

    def find(self, owners: Ints, keys: Keys) -> Groups:
        """For each row, the items of its owner that have its key, in the order given."""
        codes = self._coder.find(keys)
        codes = np.where(codes < 0, -1, owners * self._coder.count + codes)
        starts = places_in(self._codes, codes)
        return Groups.ranges(starts, places_in(self._codes, codes + 1) - starts, self._items)
