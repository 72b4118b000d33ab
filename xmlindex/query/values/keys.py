"""Keys as numbers: codes that are equal for equal values, and ranks that sort as values do."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Ints, distinct, firsts
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.query.items.atomic import is_number, to_double, to_float32
from xmlindex.query.items.operators import equality_key, incomparable, sort_key
from xmlindex.query.values.columns import Scalars, Texts
from xmlindex.query.values.conversions import array_by_part, row_array
from xmlindex.query.values.rows import Items, Value


class KeyCoder:
    """Numbers the distinct atomic values of many columns, as `group by` compares them.

    A code's remainder by `FAMILIES` says whether it is of a string, of a number that a double can
    hold, or of another value. In each family, a new value's code is above all earlier ones.
    """

    FAMILIES = 3

    def __init__(self) -> None:
        self._strings, self._doubles = Dictionary(), Dictionary()
        self._others: dict[Hashable, int] = {}

    def codes(self, items: Items) -> Ints:
        return array_by_part(items, np.int64, self._of_part)

    def _of_part(self, part: Items) -> Any:
        if isinstance(part, Texts):
            return self.FAMILIES * self._strings.add(part.strings)
        if isinstance(part, Scalars) and (part.shape == "f" or _are_doubles(part)):
            return self.FAMILIES * self._doubles.add(Strings.of_bytes(_bits(part.array))) + 1
        if (numbers := part.array if isinstance(part, Scalars) else part.ordinals()) is not None:
            _, rows, places = np.unique(numbers, return_index=True, return_inverse=True)
            return np.array([self._of(item) for item in part[rows].tolist()], np.int64)[places]
        return [self._of(item) for item in part.tolist()]

    def _of(self, item: Any) -> int:
        key = equality_key(item)
        if isinstance(item, str):
            return int(self._of_part(Texts(Strings.of([item])))[0])
        if is_number(item) and (item != item or to_double(item) == key):
            return int(self._of_part(Scalars(np.array([to_double(item)])))[0])
        return self.FAMILIES * self._others.setdefault(key, len(self._others)) + 2


def _are_doubles(part: Scalars) -> bool:
    return part.shape == "i" and bool((np.abs(part.array, dtype=float) < 2.0**53).all())


def _bits(numbers: Array) -> Array:
    """Equal just for equal doubles. Adding zero turns -0 into 0, and every NaN is one key."""
    return np.where(numbers == numbers, numbers + 0.0, np.nan).view(np.uint64)


def equality_codes(items: Items) -> Ints:
    """Small numbers from 0 that are equal just for equal atomic values."""
    if isinstance(items := items.typed(), Scalars):
        return np.unique(items.array, return_inverse=True)[1]
    if (ordinals := items.ordinals()) is not None:
        return distinct(ordinals)[1]
    return Dictionary().add(items.strings) if isinstance(items, Texts) else KeyCoder().codes(items)


def hashes(items: Items) -> Ints:
    """Numbers below 2**32 that are equal for equal atomic values, within one process."""

    def read(part: Items) -> Any:
        if isinstance(part, Texts):
            return part.strings.hashes()
        if isinstance(part, Scalars) and part.shape != "b":
            return _mixed(part.array.astype(np.float64))
        return [_hash(item) for item in part.tolist()]

    return array_by_part(items, np.int64, read)


def _mixed(numbers: Array) -> Ints:
    bits = _bits(numbers)
    return np.asarray((bits ^ bits >> 32) * np.uint64(0x9E3779B97F4A7C15) >> 32, np.int64)


def _hash(item: Any) -> int:
    if isinstance(item, str):
        return int(Strings.of([item]).hashes()[0])
    if is_number(item):
        return int(_mixed(np.array([to_double(item)]))[0])
    return hash(equality_key(item)) % (1 << 32)


def combined(columns: Sequence[Ints]) -> Ints:
    """A number for each row, equal just where every column is. No number is negative."""
    result = columns[0]
    for number, column in enumerate(columns[1:]):
        result = distinct(result)[1] if number else result
        result = result * (int(column.max(initial=0)) + 1) + column
    return result


def first_appearances(codes: Ints) -> tuple[Ints, Ints]:
    """The first row of each distinct code, in order; and each row's place among those."""
    count, span = len(codes), int(codes.max(initial=0)) + 1
    # A dictionary gives codes that are in this order already.
    rows = np.flatnonzero(firsts(np.maximum.accumulate(codes)))
    if count and len(rows) == span - codes[0] and codes.min() == codes[0]:
        return rows, codes - codes[0] if codes[0] else codes
    if span > 4 * count:
        codes, span = distinct(codes)[1], count
    earliest = np.full(span, count)
    earliest[codes[::-1]] = np.arange(count)[::-1]
    is_first = np.zeros(count + 1, bool)
    is_first[earliest] = True
    rows = np.flatnonzero(is_first[:count])
    earliest[codes[rows]] = np.arange(len(rows))
    return rows, earliest[codes]


def sort_columns(keys: Value, descending: bool, empty_greatest: bool) -> list[Array]:
    """Arrays for `np.lexsort` that order the rows by their one atomic value, or none."""
    ranks = row_array(keys, _ranks, 0)
    # The empty sequence is at one end, and NaN is next to it.
    outside = 2 * (keys.sizes == 0) + (ranks != ranks)
    columns = [ranks]
    if outside.any():
        columns = [np.where(outside, 0, ranks), outside if empty_greatest else -outside]
    if descending:
        return [-column if column.dtype.kind == "f" else ~column for column in columns]
    return columns


def _ranks(items: Items) -> Array:
    """Numbers that compare as the items do; NaN for NaN."""
    parts = items.split()
    if all(isinstance(part, Texts) for _, part in parts):
        pieces = [(at, part.strings) for at, part in parts if isinstance(part, Texts)]
        return (pieces[0][1] if len(parts) == 1 else Strings.gathered(len(items), pieces)).ranks()
    if isinstance(column := items.typed(), Scalars):
        return column.array.astype(np.int64) if column.shape == "b" else column.array
    if (ordinals := column.ordinals()) is not None:
        return ordinals
    objects = items.tolist()
    keyed = [sort_key(item) for item in objects]
    for item, (family, _) in zip(objects, keyed, strict=True):
        if family != keyed[0][0]:
            raise incomparable(objects[0], item)
    keys = [key for _, key in keyed]
    if any(isinstance(key, float) for key in keys):
        is_double = any(type(key) is float for key in keys)
        return np.array(list(map(to_double if is_double else to_float32, keys)), np.float64)
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.array([ranks[key] for key in keys], np.int64)
