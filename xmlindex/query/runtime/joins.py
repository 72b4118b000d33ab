"""Hash joins: find, for many values at once, the items that have them."""

import numpy as np

from xmlindex.base.arrays import Floats, Ints, places_in
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.query.groups import Groups


class Lookup:
    """Items by owner and value. Owners are small numbers; values are all strings or all numbers."""

    def __init__(self, owners: Ints, values: Strings | Floats, items: Ints | None = None) -> None:
        self._words, self._numbers = Dictionary(), np.empty(0)
        if isinstance(values, Strings):
            codes = self._words.add(values)
        else:
            self._numbers, codes = np.unique(values, return_inverse=True)
        self._codes = len(self._words) + len(self._numbers) + 1
        keys = owners * self._codes + codes
        order = keys.argsort(kind="stable")
        self._keys = keys[order]
        self._items = order if items is None else items[order]

    def find(self, owners: Ints, values: Strings | Floats) -> Groups:
        """For each row, the items of its owner that have its value, in the order given."""
        if isinstance(values, Strings):
            codes = self._words.numbers(values)
        else:
            codes = self._numbers.searchsorted(values)
            codes[np.append(self._numbers, np.nan)[codes] != values] = -1
        keys = np.where(codes < 0, -1, owners * self._codes + codes)
        starts = places_in(self._keys, keys)
        return Groups.ranges(starts, places_in(self._keys, keys + 1) - starts, self._items)
