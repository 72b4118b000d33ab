"""The keys of a join, in forms that can be hashed or sorted without regard to their types."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.arrays import Floats, Ints, offsets_of, spread
from xmlindex.base.strings import Strings
from xmlindex.query.items import operators
from xmlindex.query.items.atomic import is_number
from xmlindex.query.values.columns import Objects, Texts, chained
from xmlindex.query.values.comparisons import Rules, as_numbers, domain
from xmlindex.query.values.keys import sort_columns
from xmlindex.query.values.rows import Items

# It ends each part of a compound key, since UTF-8 never holds it.
_END = Strings(b"\xff", np.zeros(1, np.int64), np.ones(1, np.int64))


class NoCommonType(Exception):
    """The keys cannot be put in one form that compares as they do."""


class Keyed(NamedTuple):
    """Atomic values, each with the row that it is a key of. The rows are sorted."""

    rows: Ints
    keys: Items


def as_bytes(keyed: Keyed, other: Items, rules: Rules) -> tuple[Ints, Strings]:
    """Rows and keys whose bytes are equal just if the keys are, when compared with those like
    `other`. NaN equals nothing, and is left out."""
    rows, keys = keyed
    if not len(rows):
        return rows, Strings.of([])
    compared_as = domain("=", keys, other, rules)
    if compared_as == "doubles":
        numbers = as_numbers(keys, rules) + 0.0
        return rows[numbers == numbers], Strings.of_bytes(numbers[numbers == numbers])
    if compared_as == "strings":
        assert isinstance(keys, Texts)
        return rows, keys.strings
    return rows, Strings.of(map(_spelled, _adapted(keys, other, rules, for_order=False)[1]))


def _adapted(
    keys: Items, other: Items, rules: Rules, for_order: bool
) -> tuple[list[Any], list[Any]]:
    """The keys as the comparison converts them, and their sort keys. Not for numbers, whose
    promotion depends on each pair."""
    items, example = keys.tolist(), other[:1].tolist()[0]
    if rules is not Rules.VALUE:
        items = [operators.adapted(item, example) for item in items]
        example = operators.adapted(example, items[0])
    keyed = [operators.sort_key(item, for_order) for item in items]
    family = operators.sort_key(example, for_order)[0]
    is_string = family == "string" and (rules.is_xpath_1 or not for_order)
    if is_number(example) or is_string or any(own != family for own, _ in keyed):
        raise NoCommonType
    return items, [key for _, key in keyed]


def _spelled(key: Any) -> str:
    parts = key if isinstance(key, tuple) else (key,)
    return " ".join(str(p) if isinstance(p, int | Fraction) else repr(p) for p in parts)


def compound(columns: Sequence[tuple[Ints, Strings]], owners: Ints | None) -> tuple[Ints, Strings]:
    """For each row, every combination of a key from each column, after the row's owner if any."""
    rows, keys = columns[0]
    parts = [keys]
    for own, keys in columns[1:]:
        sizes = np.bincount(own, minlength=int(rows.max(initial=0)) + 1)
        pairs, ranks = spread(sizes[rows])
        rows = rows[pairs]
        parts = [*(part[pairs] for part in parts), keys[offsets_of(sizes)[rows] + ranks]]
    parts += [] if owners is None else [Strings.of_bytes(owners[rows])]
    if len(parts) == 1 or not len(rows):
        return rows, parts[0]
    return rows, Strings.concatenated([piece for part in parts for piece in (part, _END)])


def joint_ranks(left: Items, right: Items, rules: Rules) -> tuple[Floats, Floats]:
    """Numbers that compare as the values of the two columns do."""
    if not len(left):
        raise NoCommonType
    if domain("<", left, right, rules) != "strings":
        pairs = (left, right), (right, left)
        left, right = (Objects(_adapted(own, other, rules, True)[0]) for own, other in pairs)
    ranks = sort_columns(chained([left, right]), False, False)[0].astype(np.float64)
    return ranks[: len(left)], ranks[len(left) :]
