"""XPath's comparisons. One with a sequence holds if it holds for any of the items."""

import numpy as np

from xmlindex.base.arrays import Array, Floats, Ints, Mask, joined
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import COMPARISONS, STRING_TESTS, Dictionary, Strings, ValueTest
from xmlindex.query.runtime.joins import Lookup
from xmlindex.query.runtime.values import (
    Items,
    SharedNodes,
    Value,
    at_rows,
    to_booleans,
    to_numbers,
)
from xmlindex.query.syntax.tree import MIRRORED

EQUALITIES = ("=", "!=")


def is_boolean(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == bool


def compare(operator: str, left: Value, right: Value, strict: bool) -> Mask:
    if is_boolean(left) or is_boolean(right):
        left, right = (to_booleans(x) if isinstance(x, Items) else x for x in (left, right))
    if isinstance(left, Items) and (not isinstance(right, Items) or len(left) < len(right)):
        operator, left, right = MIRRORED[operator], right, left
    if not isinstance(right, Items):
        return _plain(operator, left, right, strict)
    rows = max(len(left), len(right))
    if isinstance(left, Items) and len(right) == rows > 1:
        # One item a row needs no join.
        if left.sizes.max() <= 1:
            return compare(operator, left.first_strings(), right, strict) & left.exist()
        if right.sizes.max() <= 1:
            return compare(operator, left, right.first_strings(), strict) & right.exist()
    if isinstance(left, Items) or len(right) < rows:
        owners = np.arange(rows) if len(right) == rows else np.zeros(rows, np.int64)
        return compare_by_owner(operator, left, right, owners, strict)
    result = np.zeros(rows, bool)
    for own, values in right.values():
        result[own[_plain(operator, at_rows(left, own), values, strict)]] = True
        if rows == 1 and result[0]:
            break
    return result


def _plain(operator: str, left: Value, right: Value, strict: bool) -> Mask:
    result: Mask
    if operator in EQUALITIES and (is_boolean(left) or is_boolean(right)):
        result = COMPARISONS[operator](to_booleans(left), to_booleans(right))
    elif operator in EQUALITIES and isinstance(left, Strings) and isinstance(right, Strings):
        result = STRING_TESTS[operator](left, right)
    else:
        result = COMPARISONS[operator](to_numbers(left, strict), to_numbers(right, strict))
    return result


def compare_by_owner(operator: str, left: Value, right: Items, owners: Ints, strict: bool) -> Mask:
    """Compare each row of `left` with row `owners[row]` of `right`, in time for their sum."""
    numeric = operator not in EQUALITIES or isinstance(left, np.ndarray)
    others = comparand(right, numeric, strict)
    if not isinstance(left, Items):
        values = to_numbers(left, strict) if numeric or not isinstance(left, Strings) else left
        return others.answer(operator, owners, values)
    if len(left) < len(owners):
        left = left.at(np.zeros(len(owners), np.int64))
    result = np.zeros(len(owners), bool)
    for rows, strings in left.values():
        found = others.answer(
            operator, owners[rows], strings.numbers(strict) if numeric else strings
        )
        result[rows[found]] = True
    return result


def comparand(items: Items, numeric: bool, strict: bool) -> "Comparand":
    if not isinstance(items, SharedNodes):
        return Comparand(items, numeric, strict)
    known: Comparand = items.memo.setdefault(numeric, Comparand(items, numeric, strict))
    return known


class Comparand:
    """The right side of a comparison, boiled down to what each operator needs to know."""

    def __init__(self, items: Items, numeric: bool, strict: bool) -> None:
        self.items = items
        self.numeric = numeric
        self.strict = strict

    @cached_property
    def _coded(self) -> tuple[Ints, Floats, Dictionary]:
        """Each item's row and number; a string's number is its code in the dictionary."""
        words, all_rows, numbers = Dictionary(), [], [np.empty(0)]
        for rows, strings in self.items.values():
            own: Array = strings.numbers(self.strict) if self.numeric else words.add(strings)
            if len(self.items) == 1:
                own = np.unique(own)
            all_rows.append(rows[: len(own)])
            numbers.append(own)
        return joined(all_rows), np.concatenate(numbers), words

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(*self._coded[:2])

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats, Mask]:
        """Each row's least and greatest number, and whether it has a NaN."""
        rows, numbers, _ = self._coded
        low, high = np.full((2, len(self.items)), np.nan)
        np.fmin.at(low, rows, numbers)
        np.fmax.at(high, rows, numbers)
        return low, high, np.bincount(rows[np.isnan(numbers)], minlength=len(low)) > 0

    def answer(self, operator: str, owners: Ints, values: Strings | Floats) -> Mask:
        """For each value, whether it stands in that relation to some item of its owner."""
        numbers: Array = self._coded[2].numbers(values) if isinstance(values, Strings) else values
        result: Mask
        if operator == "=":
            result = self._lookup.find(owners, np.broadcast_to(numbers, len(owners))).sizes > 0
        elif operator == "!=":
            low, high, has_nan = (column[owners] for column in self._extremes)
            result = has_nan | (~np.isnan(low) & ((low != numbers) | (high != numbers)))
        else:
            result = COMPARISONS[operator](numbers, self._bounds(operator)[owners])
        return result

    def _bounds(self, operator: str) -> Floats:
        """For each row, the item that is easiest to be less than, or more than."""
        low, high, _ = self._extremes
        return high if "<" in operator else low

    def value_test(self, operator: str) -> ValueTest | bool:
        """For one row: the test that a string passes just if `answer` would say yes."""
        _, numbers, words = self._coded
        if operator not in EQUALITIES:
            return ValueTest(operator, float(self._bounds(operator)[0]), self.strict)
        if len(words) == 1:
            return ValueTest(operator, Strings(*words.contents()).tolist()[0])
        return ValueTest("in", words) if operator == "=" and len(numbers) else len(numbers) > 0


def value_test(operator: str, constant: Value, strict: bool) -> ValueTest | bool:
    """The test of a node's value that `node operator constant` comes to. Not for a boolean."""
    if isinstance(constant, Items):
        return comparand(constant, operator not in EQUALITIES, strict).value_test(operator)
    if isinstance(constant, Strings) and operator in EQUALITIES:
        return ValueTest(operator, constant.tolist()[0])
    return ValueTest(operator, float(to_numbers(constant, strict)[0]), strict)
