"""sum, avg, min and max. They hold one chunk of their input at a time."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct, firsts
from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.functions.library import vector
from xmlindex.query.items import atomic, operators
from xmlindex.query.items.atomic import is_number, type_of
from xmlindex.query.values.arithmetic import calculate, untyped_as_doubles
from xmlindex.query.values.columns import Objects, Scalars, Texts, assembled, chained, merged
from xmlindex.query.values.fixed_point import Decimals
from xmlindex.query.values.rows import Items, Value, shared_rows

VALUES = "xs:anyAtomicType*"
RESULT = "xs:anyAtomicType?"

# Reduces the runs of a column that begin at these places.
_Reducer = Callable[[Items, Ints], Items]


def _fold(value: Value, reducer: _Reducer) -> tuple[Value, Ints]:
    """Each row reduced to one item, or to none if it is empty; and each row's size."""
    base, places = shared_rows(value)
    if places is not None:
        result, sizes = _fold(base, reducer)
        return result.at(places), sizes[places]
    done: list[tuple[Ints, Items]] = []
    sizes = np.zeros(len(value), np.int64)
    for rows, items in value.chunks():
        sizes += np.bincount(rows, minlength=len(sizes))
        items = untyped_as_doubles(items)
        if done:
            # The last row may go on in this chunk, and the order of a sum decides its rounding.
            before, partial_results = done.pop()
            done.append((before[:-1], partial_results[:-1]))
            rows, items = np.append(before[-1:], rows), chained([partial_results[-1:], items])
        starts = np.flatnonzero(firsts(rows))
        done.append((rows[starts], reducer(items.typed(), starts)))
    return assembled(len(value), done), sizes


def _each_run(items: Items, starts: Ints, function: Callable[[list[Any]], Any]) -> Items:
    objects, bounds = items.tolist(), [*starts.tolist(), len(items)]
    return Objects([function(objects[bounds[n] : bounds[n + 1]]) for n in range(len(starts))])


def _totals(items: Items, starts: Ints) -> Items:
    if isinstance(items, Scalars) and items.shape == "f":
        totals, runs = np.full(len(starts), -0.0), np.zeros(len(items), np.int64)
        runs[starts[1:]] = 1
        with np.errstate(all="ignore"):
            np.add.at(totals, runs.cumsum(), items.array)
        return Scalars(totals)
    integers = items.array if isinstance(items, Scalars) and items.shape == "i" else None
    if integers is not None and np.abs(integers, dtype=float).sum() < 2.0**62:
        return Scalars(np.add.reduceat(integers, starts))
    if isinstance(items, Decimals) and np.abs(items.units, dtype=float).sum() < 2.0**62:
        return Decimals(np.add.reduceat(items.units, starts), items.places)
    return _each_run(items, starts, _total)


def _total(items: list[Any]) -> Any:
    types = {atomic.NUMERIC if is_number(item) else type_of(item) for item in items}
    summable = (atomic.NUMERIC, atomic.DAY_TIME_DURATION, atomic.YEAR_MONTH_DURATION)
    if len(types) > 1 or next(iter(types)) not in summable:
        names = " and ".join(sorted(map(str, types)))
        raise error("FORG0006", f"values of {names} cannot be added up", "convert with number()")
    return reduce(partial(operators.calculate, "+"), items)


@vector("fn:sum", VALUES, RESULT, gives=RESULT, optional=1)
def total(value: Value, zero: Value | None = None) -> Value:
    result, sizes = _fold(value, _totals)
    if sizes.all():
        return result
    if zero is None:
        zero = Scalars(np.zeros(1, np.int64))
    count = max(len(sizes), len(zero))
    filled, empty = (np.flatnonzero(np.broadcast_to(m, count)) for m in (sizes > 0, sizes == 0))
    return merged(
        count, [(rows, v.at(rows)) for rows, v in ((filled, result), (empty, zero)) if len(rows)]
    )


@vector("fn:avg", VALUES, gives=RESULT)
def average(value: Value) -> Value:
    totals, sizes = _fold(value, _totals)
    return calculate("div", totals, Scalars(sizes))


def extreme(items: list[Any], greatest: bool, key: Callable[[str], Any] | None = None) -> Any:
    """The least or greatest item, in the type that all promote to. `key` orders strings."""
    try:
        keyed = [operators.sort_key(item) for item in items]
    except QueryError as problem:
        raise error("FORG0006", problem.message) from None
    for item, (family, _) in zip(items, keyed, strict=True):
        if family != keyed[0][0]:
            raise operators.incomparable(items[0], item, "FORG0006")
    keys = [own for _, own in keyed]
    if any(isinstance(item, float) for item in items):
        is_double = any(type(item) is float for item in items)
        keys = items = list(map(atomic.to_double if is_double else atomic.to_float32, items))
        if (nan := next((item for item in items if item != item), None)) is not None:
            return nan
    elif key is not None and keyed[0][0] == "string":
        keys = list(map(key, keys))
    best = items[(max if greatest else min)(range(len(items)), key=keys.__getitem__)]
    is_uri = [type_of(item) is atomic.ANY_URI for item in items]
    return str(best) if type_of(best) is atomic.ANY_URI and not all(is_uri) else best


def _extremes(greatest: bool, items: Items, starts: Ints) -> Items:
    choose = np.maximum if greatest else np.minimum
    if isinstance(items, Scalars):
        return Scalars(choose.reduceat(items.array, starts))
    ordinals = items.ordinals()
    if isinstance(items, Texts) or ordinals is not None:
        ranks = items.strings.ranks() if ordinals is None else distinct(ordinals)[1]  # type: ignore[attr-defined]
        best = choose.reduceat(ranks * len(items) + np.arange(len(items)), starts)
        return items[best % len(items)]
    return _each_run(items, starts, partial(extreme, greatest=greatest))


@vector("fn:min", VALUES, gives=RESULT, collated=True)
def minimum(value: Value) -> Value:
    return _fold(value, partial(_extremes, False))[0]


@vector("fn:max", VALUES, gives=RESULT, collated=True)
def maximum(value: Value) -> Value:
    return _fold(value, partial(_extremes, True))[0]
