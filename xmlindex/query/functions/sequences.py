"""Functions on sequences and booleans that never look inside an item."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from xmlindex.base.arrays import Floats, Ints, offsets_of
from xmlindex.query.codes import error
from xmlindex.query.functions.library import vector
from xmlindex.query.groups import Groups
from xmlindex.query.source import LAST
from xmlindex.query.values.columns import FALSE, TRUE, Scalars, stacked
from xmlindex.query.values.conversions import as_doubles, counted_as
from xmlindex.query.values.lazy import Stream, count_items
from xmlindex.query.values.rows import Items, Value, flat, one_row, shared_rows

ANY = "item()*"


@vector("fn:count", ANY, gives="xs:integer")
def count(value: Value) -> Value:
    return Scalars(count_items(value))


@vector("fn:exists", ANY, gives="xs:boolean")
def exists(value: Value) -> Value:
    return Scalars(value.exist())


@vector("fn:empty", ANY, gives="xs:boolean")
def empty(value: Value) -> Value:
    return Scalars(~value.exist())


vector("fn:true", gives="xs:boolean")(lambda: TRUE)
vector("fn:false", gives="xs:boolean")(lambda: FALSE)
vector("fn:data", "xs:anyAtomicType*", gives="xs:anyAtomicType*", focus=".", passes_items=True)(
    lambda value: value
)
vector("fn:unordered", ANY, gives=ANY, passes_items=True)(lambda value: value)


def _checked(value: Value, least: int, most: int, name: str, code: str) -> Value:
    value, wrong = counted_as(value, least, most)
    if wrong:
        raise error(code, f"{name}() was given {wrong}", "add a predicate, or test with count()")
    return value


@vector("fn:zero-or-one", ANY, gives="item()?", passes_items=True)
def zero_or_one(value: Value) -> Value:
    return _checked(value, 0, 1, "zero-or-one", "FORG0003")


@vector("fn:one-or-more", ANY, gives="item()+", passes_items=True)
def one_or_more(value: Value) -> Value:
    return _checked(value, 1, 2, "one-or-more", "FORG0004")


@vector("fn:exactly-one", ANY, gives="item()", passes_items=True)
def exactly_one(value: Value) -> Value:
    return _checked(value, 1, 1, "exactly-one", "FORG0005")


@vector("fn:head", ANY, gives="item()?", passes_items=True)
def head(value: Value) -> Value:
    return value.first()


@vector("fn:tail", ANY, gives=ANY, passes_items=True)
def tail(value: Value) -> Value:
    return value.between(np.ones(1, np.int64), np.array([LAST]))


def round_half_up(numbers: Floats) -> Floats:
    """fn:round. Zero keeps its sign. Adding a half first would itself round."""
    floors = np.floor(numbers)
    with np.errstate(invalid="ignore"):
        rounded: Floats = np.copysign(floors + (numbers - floors >= 0.5), numbers)
    return rounded


def span(start: Value, length: Value | None) -> tuple[Ints, Ints]:
    """The places from 0 that the last arguments of substring() and subsequence() select."""
    first = round_half_up(as_doubles(start.items()))
    with np.errstate(invalid="ignore"):
        after = first + (round_half_up(as_doubles(length.items())) if length else np.inf)
    if length is None:
        after = np.where(first == first, np.inf, 0)
    starts, stops = (
        np.nan_to_num(edge - 1, nan=0).clip(0, LAST).astype(np.int64)
        for edge in np.broadcast_arrays(first, after)
    )
    return starts, np.maximum(starts, stops)


@vector("fn:subsequence", ANY, "xs:double", "xs:double", gives=ANY, optional=1, passes_items=True)
def subsequence(value: Value, start: Value, length: Value | None = None) -> Value:
    return value.between(*span(start, length))


@vector("fn:reverse", ANY, gives=ANY, passes_items=True)
def reverse(value: Value) -> Value:
    groups = value.groups
    return value.regrouped(
        Groups(groups.sizes, lambda rows, ranks: groups.take(rows, groups.sizes[rows] - 1 - ranks))
    )


@vector("fn:distinct-values", "xs:anyAtomicType*", gives=ANY, collated=True, passes_items=True)
def distinct_values(value: Value) -> Value:
    from xmlindex.query.values.floats import DistinctNumbers, has_floats
    from xmlindex.query.values.keys import KeyCoder, combined, equality_codes, first_appearances

    def new_items() -> Iterator[Items]:
        coder, highest = KeyCoder(), np.full(KeyCoder.FAMILIES, -1)
        numbers = DistinctNumbers()
        for _, items in value.chunks():
            codes = coder.codes(items)
            rows = first_appearances(codes)[0]
            families = codes[rows] % KeyCoder.FAMILIES
            yield items[numbers.new_rows(items, rows[codes[rows] > highest[families]])]
            np.maximum.at(highest, families, codes[rows])

    if len(value) == 1:
        return Stream(new_items)
    base, places = shared_rows(value)
    if places is not None:
        return distinct_values(base).at(places)
    items, owners = value.items(), value.owners()
    if has_floats(items):
        bounds = pairwise(offsets_of(value.sizes).tolist())
        return stacked([distinct_values(one_row(items[start:stop])) for start, stop in bounds])
    rows = first_appearances(combined([owners, equality_codes(items)]))[0]
    return flat(np.bincount(owners[rows], minlength=len(value)), items[rows])
