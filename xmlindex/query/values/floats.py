"""Distinct numbers among which is an xs:float, where no one key says which are equal.

Two numbers compare in the later of their types: decimal, float, double. So the decimal 1.2 equals
both the float and the double, which differ from each other.
"""

from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.items.atomic import Float32, is_number, to_double, to_float32
from xmlindex.query.values.columns import Objects, Texts
from xmlindex.query.values.rows import Items


def has_floats(items: Items) -> bool:
    untyped = (part for _, part in items.split() if type(part) is Objects)
    return any(Float32 in map(type, part.objects) for part in untyped)


class DistinctNumbers:
    """Follows the batches of one sequence, and from its first float on decides on the numbers."""

    def __init__(self) -> None:
        self._earlier: list[Items] = []
        # For each kept number: its own type, a type that it may be compared in, and its value then.
        self._kept: set[tuple[int, int, Any]] | None = None

    def new_rows(self, items: Items, by_key: Ints) -> Ints:
        """The rows of the items that equal no earlier one. `by_key` are those with a new key."""
        if self._kept is None and not has_floats(items):
            if not isinstance(items, Texts):
                self._earlier.append(items[by_key])
            return by_key
        if self._kept is None:
            self._kept = set()
            while self._earlier:
                for item in filter(is_number, self._earlier.pop().tolist()):
                    self._kept.update(_entries(item))
        is_new = np.zeros(len(items), bool)
        is_new[by_key] = True
        for row, item in enumerate(items.tolist()):
            if is_number(item):
                is_new[row] = self._kept.isdisjoint(_matches(item))
                self._kept.update(_entries(item) if is_new[row] else ())
        return np.flatnonzero(is_new)


def _promoted(number: Any) -> tuple[int, tuple[Any, ...]]:
    """The rank of a number's type, and its value in the type of each rank."""
    rank = 1 if isinstance(number, Float32) else 2 if isinstance(number, float) else 0
    if number != number:
        return rank, (None, None, None)
    return rank, (number, to_float32(number), to_double(number))


def _entries(number: Any) -> list[tuple[int, int, Any]]:
    rank, values = _promoted(number)
    return [(rank, common, values[common]) for common in range(rank, 3)]


def _matches(number: Any) -> list[tuple[int, int, Any]]:
    """The entries of the numbers that equal this one."""
    rank, values = _promoted(number)
    return [(other, max(rank, other), values[max(rank, other)]) for other in range(3)]
