"""XPath 1.0's conversions, which take a sequence's first item and never fail on its value."""

import numpy as np

from xmlindex.base.arrays import Floats
from xmlindex.base.strings import Strings
from xmlindex.query.values.columns import Nodes, Scalars, Texts
from xmlindex.query.values.conversions import (
    array_by_part,
    as_doubles,
    as_strings,
    atomize,
    row_array,
    row_strings,
)
from xmlindex.query.values.rows import Items, Value, shared_rows


def strings(items: Items) -> Strings:
    """string() of each item. A double has no exponent, and may be `Infinity`."""
    parts = [
        (
            places,
            Strings.of_numbers(part.array)
            if isinstance(part, Scalars) and part.shape == "f"
            else as_strings(part),
        )
        for places, part in items.split()
    ]
    return parts[0][1] if len(parts) == 1 else Strings.gathered(len(items), parts)


def numbers(items: Items, strict: bool) -> Floats:
    """number() of each item. Unless `strict`, a string may have an exponent."""

    def read(part: Items) -> Floats:
        if isinstance(part, Texts | Nodes):
            return as_strings(part).numbers(strict)
        return as_doubles(part, lenient=True)

    return as_doubles(items) if isinstance(items, Scalars) else array_by_part(items, float, read)


def first_item(value: Value) -> Value:
    """Each row's first node or atomic value."""
    base, places = shared_rows(value)
    first = base.first() if base.source is not None else atomize(base.first()).first()
    return first if places is None else first.at(places)


def to_string(value: Value) -> Strings:
    return value.strings if isinstance(value, Texts) else row_strings(first_item(value), strings)


def to_number(value: Value, strict: bool) -> Floats:
    if isinstance(value, Scalars):
        return as_doubles(value)
    return row_array(first_item(value), lambda items: numbers(items, strict), np.nan)
