"""Value comparisons and general comparisons on columns.

A general comparison holds if it holds for any pair of items. It takes time for the sum of the two
sequences, not their product, unless they have types that only Python can compare.
"""

from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Floats, Ints, Mask, joined, unique
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import COMPARISONS, Dictionary, Strings, ValueTest
from xmlindex.query.groups import MOST_PAIRS
from xmlindex.query.items import atomic, kinds, operators
from xmlindex.query.items.operators import EQUALITIES
from xmlindex.query.values import xpath1
from xmlindex.query.values.arithmetic import Ranges, by_pairs, is_numeric, numeric_arrays, pairwise
from xmlindex.query.values.columns import FEW, Objects, Scalars, Texts
from xmlindex.query.values.conversions import (
    as_doubles,
    as_strings,
    atomize,
    by_distinct,
    cast_items,
    truth,
)
from xmlindex.query.values.fixed_point import aligned
from xmlindex.query.values.lazy import Stream
from xmlindex.query.values.lookup import Lookup
from xmlindex.query.values.rows import Items, Value, shared_rows

MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_COUNTED_IN_TICKS = {atomic.DATE, atomic.DATE_TIME, atomic.DAY_TIME_DURATION}
_FEW_PAIRS = 3  # for each item, on average
_EXACT_IN_DOUBLE = 2.0**53


class Rules(Enum):
    """How a comparison converts its operands."""

    VALUE = "eq, lt and so on: an untyped value is a string"
    GENERAL = "an untyped value takes the other's type"
    XPATH_1 = "`<` compares numbers, and so does `=` if one side is a number"
    STRICT = "the same, where a number cannot have an exponent"

    @property
    def is_xpath_1(self) -> bool:
        return self in (Rules.XPATH_1, Rules.STRICT)


def as_numbers(items: Items, rules: Rules) -> Floats:
    return xpath1.numbers(items, rules is Rules.STRICT) if rules.is_xpath_1 else as_doubles(items)


def domain(operator: str, left: Items, right: Items, rules: Rules) -> str | None:
    """Whether two typed columns compare as "strings" or as "doubles"; None for any other way."""
    texts = [side for side in (left, right) if isinstance(side, Texts)]
    if len(texts) == 2:
        return "doubles" if rules.is_xpath_1 and operator not in EQUALITIES else "strings"
    if not all(isinstance(side, Texts) or is_numeric(side) for side in (left, right)):
        return None
    if texts:
        is_cast = rules is Rules.GENERAL and texts[0].type is atomic.UNTYPED
        return "doubles" if rules.is_xpath_1 or is_cast else None
    arrays = numeric_arrays(left, right)
    if arrays is None or any(
        array.dtype.kind == "i" and (np.abs(array) > _EXACT_IN_DOUBLE).any() for array in arrays
    ):
        return None
    return "doubles"


def compare_items(operator: str, left: Items, right: Items, rules: Rules) -> Mask:
    """Compare the atomic values of two columns, row by row."""
    if rules is Rules.VALUE or rules is Rules.GENERAL:
        each = operators.compare if rules is Rules.VALUE else operators.compare_generally
    else:
        each = partial(_compare_as_xpath_1, rules=rules)
    if len(left) == len(right) == 1 and not rules.is_xpath_1:
        return np.array([each(operator, left.tolist()[0], right.tolist()[0])])
    left, right = left.typed(), right.typed()
    compared_as, result = domain(operator, left, right, rules), None
    if compared_as == "doubles":
        result = COMPARISONS[operator](as_numbers(left, rules), as_numbers(right, rules))
    elif isinstance(left, Texts) and isinstance(right, Texts):
        if operator in EQUALITIES:
            return left.strings.equals(right.strings) == (operator == "=")  # type: ignore[no-any-return]
        result = COMPARISONS[operator](left.strings.compare(right.strings), 0)
    elif isinstance(left, Scalars) and isinstance(right, Scalars) and left.shape == right.shape:
        result = COMPARISONS[operator](left.array, right.array)
    elif (ordinals := _as_ordinals(left, right, rules)) is not None:
        result = COMPARISONS[operator](*ordinals)
    elif (decimals := aligned([left, right])) is not None:
        result = COMPARISONS[operator](*decimals[0])
    elif len(right) == 1:
        other = right.tolist()[0]
        found = by_distinct(left, lambda item: each(operator, item, other))
        result = np.array(found.tolist(), bool)
    else:
        result = np.array(by_pairs(left, right, partial(each, operator)), bool)
    return result


def _as_ordinals(left: Items, right: Items, rules: Rules) -> tuple[Any, Any] | None:
    """Two columns as numbers that compare alike, if they are many dates or durations."""
    types = {_sole_type(side) for side in (left, right)}
    types -= set() if rules is Rules.VALUE else {atomic.UNTYPED}
    if len(types) > 1 or not types & _COUNTED_IN_TICKS or max(len(left), len(right)) <= FEW:
        return None
    from xmlindex.query.values.moments import as_ticks

    (type,) = types
    first, second = as_ticks(cast_items(left, type)), as_ticks(cast_items(right, type))
    return None if first is None or second is None else (first.ordinals(), second.ordinals())


def _sole_type(items: Items) -> Any:
    if isinstance(items, Objects):
        return atomic.type_of(items.objects[0]) if len(items) == 1 else items.atomic_type
    return getattr(items, "type", None)


def _compare_as_xpath_1(operator: str, left: Any, right: Any, rules: Rules) -> bool:
    """One pair. Dates, durations and the other later types follow the ordinary rules."""
    pair = left, right
    if not all(isinstance(item, str | bool) or atomic.is_number(item) for item in pair):
        left, right = (atomic.Untyped(x) if type(x) is str else x for x in pair)
        return operators.compare_generally(operator, left, right)
    if all(map(atomic.is_number, pair)):
        return operators.compare(operator, left, right)
    if operator in EQUALITIES and all(isinstance(item, str) for item in pair):
        return bool(COMPARISONS[operator](left, right))
    return bool(COMPARISONS[operator](*(as_numbers(Objects([x]), rules)[0] for x in pair)))


def compare_values(operator: str, left: Value, right: Value) -> Value:
    """A value comparison, for atomic values of at most one item."""
    return pairwise(left, right, lambda a, b: Scalars(compare_items(operator, a, b, Rules.VALUE)))


def _is_boolean(value: Value) -> bool:
    return isinstance(value, Items) and getattr(value.typed(), "shape", None) == "b"


def compare(
    operator: str,
    left: Value,
    right: Value,
    rules: Rules,
    may_hold: tuple[int, int] = (kinds.ANYTHING, kinds.ANYTHING),
) -> Mask:
    """A general comparison. `may_hold` gives the kinds of item that each side can have."""
    if rules.is_xpath_1 and (_is_boolean(left) or _is_boolean(right)):
        left, right = (
            Scalars(truth(side, own))
            if operator in EQUALITIES or side.source is not None or not isinstance(side, Items)
            else side
            for side, own in zip((left, right), may_hold, strict=True)
        )
    left, right = atomize(left, may_hold[0]), atomize(right, may_hold[1])
    if isinstance(left, Items) and isinstance(right, Items):
        return compare_items(operator, left, right, rules)
    count = max(len(left), len(right))
    # The left side is read in chunks, and the right one is held.
    if _cost_of_holding(left, count) < _cost_of_holding(right, count):
        operator, left, right = MIRRORED[operator], right, left
    result = np.zeros(count, bool)
    if not right.exist().any():
        return result
    single = _single_items(right)
    for rows, items in left.broadcast(count).chunks():
        if single is not None:
            if not isinstance(right, Items) and len(right) > 1:
                kept = np.flatnonzero(right.sizes[rows])
                rows, items = rows[kept], items[kept]
            others = single[1].at(single[0][rows]) if len(right) > 1 else single[1]
            found = compare_items(operator, items, others, rules) if len(rows) else rows
        else:
            found = _compare_with_rows(operator, rows, items, right, rules)
        result[rows[found]] = True
        if count == 1 and result[0]:
            break
    return result


def _cost_of_holding(value: Value, count: int) -> int:
    """A rank: rows that many share, then rows of one item, then any others."""
    if count == 1:
        return 0 if isinstance(value, Items) else 2 if isinstance(value, Ranges | Stream) else 1
    if len(shared_rows(value)[0]) < count:
        return 3 if isinstance(value, Ranges) and value.sizes.max() > MOST_PAIRS else 0
    return 1 if value.sizes.max() <= 1 else 2


def _single_items(value: Value) -> tuple[Ints, Items] | None:
    """If no row has several items: each row's place among the items, and those."""
    base, places = shared_rows(value)
    if (base.first(2) if len(base) == 1 else base).sizes.max() > 1:
        return None
    own = base.sizes.cumsum() - 1
    if "items" not in base.memo:
        base.memo["items"] = base.items()
    return own if places is None else own[places], base.memo["items"]


def _compare_with_rows(operator: str, rows: Ints, items: Items, right: Value, rules: Rules) -> Mask:
    """Whether each of `items` compares true with some item in its row of `right`."""
    base, places = shared_rows(right)
    owners = np.zeros_like(rows) if len(base) == 1 else rows if places is None else places[rows]
    result = np.empty(len(items), bool)
    # Short rows that only this batch uses are not worth preparing.
    are_few = len(base) > 1 and places is None and base.sizes[rows].sum() <= _FEW_PAIRS * len(rows)
    for at, part in items.split():
        others = None if are_few else comparand(base, operator, part, rules)
        if others is not None:
            result[at] = others.answer(operator, owners[at], part)
            continue
        found = np.zeros(len(part), bool)
        for pairs, candidates in base.at(owners[at]).broadcast(len(part)).chunks():
            found[pairs[compare_items(operator, part[pairs], candidates, rules)]] = True
        result[at] = found
    return result


def comparand(value: Value, operator: str, example: Items, rules: Rules) -> "Comparand | None":
    """`value` prepared for comparison with columns like `example`; None if it cannot be."""
    key = operator in EQUALITIES, getattr(example, "shape", None), rules
    if domain(operator, example, example, rules) is None:
        return None
    if key not in value.memo:
        value.memo[key] = Comparand.of(value, operator, example[:1], rules)
    return value.memo[key]  # type: ignore[no-any-return]


class Comparand:
    """The held side of a comparison, reduced to what each operator needs to know of a row."""

    def __init__(
        self, rows: int, owners: Ints, numbers: Floats, words: Dictionary | None, rules: Rules
    ) -> None:
        self._rows = rows
        self._owners = owners  # each item's row
        self._numbers = numbers  # each item's value, or its number in `words`
        self._words = words
        self._rules = rules

    @classmethod
    def of(cls, value: Value, operator: str, example: Items, rules: Rules) -> "Comparand | None":
        words, owners, numbers, domains = Dictionary(), [], [np.empty(0)], set()
        for rows, items in value.chunks():
            items = items.typed()
            domains.add(own := domain(operator, example, items, rules))
            if own is None or len(domains) > 1 or (own == "strings" and operator not in EQUALITIES):
                return None
            coded: Array = (
                words.add(as_strings(items)) if own == "strings" else as_numbers(items, rules)
            )
            numbers.append(unique(coded) if len(value) == 1 else coded)
            owners.append(rows[: len(numbers[-1])])
        by_word = words if domains == {"strings"} else None
        return cls(len(value), joined(owners), np.concatenate(numbers), by_word, rules)

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self._owners, self._numbers)

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats, Mask]:
        """Each row's least and greatest number, and whether it has a NaN."""
        low, high = np.full((2, self._rows), np.nan)
        np.fmin.at(low, self._owners, self._numbers)
        np.fmax.at(high, self._owners, self._numbers)
        nans = self._owners[np.isnan(self._numbers)]
        return low, high, np.bincount(nans, minlength=self._rows) > 0

    def answer(self, operator: str, owners: Ints, items: Items) -> Mask:
        """For each item, whether it stands in that relation to some item of its owner's row."""
        numbers: Array
        if self._words is not None and isinstance(items, Texts):
            numbers = self._words.numbers(items.strings)
            if operator == "=" and self._rows == 1:
                return numbers >= 0
        elif len(self._numbers):
            numbers = as_numbers(items, self._rules)
        else:
            return np.zeros(len(items), bool)
        if operator == "=":
            return self._lookup.find(owners, np.asarray(numbers, np.float64)).sizes > 0
        low, high, has_nan = (column[owners] for column in self._extremes)
        if operator == "!=":
            return has_nan | (~np.isnan(low) & ((low != numbers) | (high != numbers)))  # type: ignore[no-any-return]
        return COMPARISONS[operator](numbers, high if "<" in operator else low)  # type: ignore[no-any-return]

    def value_test(self, operator: str) -> ValueTest | bool | None:
        """For one row: the test that a stored value passes just if `answer` would say yes.

        True or False stands for a test that all pass or fail; None if the store has no such test.
        """
        strict, words = self._rules is Rules.STRICT, self._words
        if not len(self._numbers):
            return False
        if words is not None and len(words) == 1:
            return ValueTest(operator, Strings(*words.contents()).tolist()[0])
        if words is not None:
            return ValueTest("in", words) if operator == "=" else True
        if not self._rules.is_xpath_1 or (operator in EQUALITIES and len(self._numbers) > 1):
            return None
        low, high, _ = self._extremes
        return ValueTest(operator, float((high if "<" in operator else low)[0]), strict)


def value_test(operator: str, constant: Value, rules: Rules) -> ValueTest | bool | None:
    """The store's test for `node operator constant`, as `Comparand.value_test` gives it."""
    constant = atomize(constant)
    if isinstance(constant, Objects):
        (item,) = constant.objects
        if isinstance(item, str) and operator in EQUALITIES:
            return ValueTest(operator, str(item))
        if rules.is_xpath_1 and type(item) is float:
            return ValueTest(operator, item, rules is Rules.STRICT)
    prepared = comparand(constant, operator, Texts(Strings.of([""]), atomic.UNTYPED), rules)
    return None if prepared is None else prepared.value_test(operator)
