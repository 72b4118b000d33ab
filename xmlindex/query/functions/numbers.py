"""Functions on single numbers."""

from collections.abc import Callable
from decimal import (
    ROUND_CEILING,
    ROUND_FLOOR,
    ROUND_HALF_DOWN,
    ROUND_HALF_EVEN,
    ROUND_HALF_UP,
    Decimal,
)
from functools import partial
from math import copysign, isfinite
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Floats, Mask
from xmlindex.query.functions.library import for_each_row, vector
from xmlindex.query.functions.sequences import round_half_up
from xmlindex.query.items.atomic import Float32, to_double, to_float32
from xmlindex.query.items.decimals import EXACT, MOST_DIGITS
from xmlindex.query.items.operators import signed
from xmlindex.query.values.columns import Objects, Scalars
from xmlindex.query.values.conversions import as_doubles, by_distinct, by_part, row_array
from xmlindex.query.values.rows import Items, Value

NUMBER = "xs:numeric?"


@vector("fn:number", "xs:anyAtomicType?", gives="xs:double", focus=".")
def number(value: Value) -> Value:
    return Scalars(row_array(value, partial(as_doubles, lenient=True), np.nan))


def rounded(value: Any, places: int, rounding: str) -> Any:
    """A number of the same type with so many decimal places. ROUND_HALF_UP is towards +INF."""
    if isinstance(value, float) and not isfinite(value):
        return value
    if rounding == ROUND_HALF_UP and value < 0:
        rounding = ROUND_HALF_DOWN
    exact = Decimal.from_float(value) if isinstance(value, float) else Decimal(value)
    places = max(-MOST_DIGITS - 1, min(places, -int(exact.as_tuple().exponent)))
    result = exact.quantize(Decimal((0, (1,), -places)), rounding, EXACT)
    if not isinstance(value, float):
        return result if isinstance(value, Decimal) else int(result)
    return (to_float32 if isinstance(value, Float32) else to_double)(copysign(result, value))


def _declare(name: str, on_array: Callable[[Array], Array], on_item: Callable[[Any], Any]) -> None:
    def change(part: Items) -> Items:
        if not isinstance(part, Scalars):
            return Objects(list(map(on_item, part.tolist())))
        return Scalars(on_array(part.array)) if part.shape == "f" or name == "fn:abs" else part

    vector(name, NUMBER, gives=NUMBER)(lambda value: value.mapped(partial(by_part, change=change)))


_declare("fn:abs", np.abs, lambda item: signed(item, item < 0 or str(item) == "-0.0"))
_declare("fn:floor", np.floor, partial(rounded, places=0, rounding=ROUND_FLOOR))
_declare("fn:ceiling", np.ceil, partial(rounded, places=0, rounding=ROUND_CEILING))
_declare("fn:round", round_half_up, partial(rounded, places=0, rounding=ROUND_HALF_UP))


def _round_to(rounding: str, value: Value, places: Value | None = None) -> Value:
    def one(number: Any, digits: int = 0) -> Any:
        return None if number is None else rounded(number, digits, rounding)

    def change(part: Items) -> Items:
        if not (isinstance(part, Scalars) and part.shape == "f" and 0 <= digits < 16):
            return by_distinct(part, partial(one, digits=digits))
        wholes, is_sure = scaled_to_wholes(part.array, digits)
        result, rows = wholes / 10.0**digits, np.flatnonzero(~is_sure)
        result[rows] = by_distinct(part[rows], partial(one, digits=digits)).tolist()
        return Scalars(result)

    if places is not None and len(places) > 1:
        return for_each_row(one, [True, True], True)(value, places)
    digits = 0 if places is None else places.items().tolist()[0]
    return value.mapped(partial(by_part, change=change))


def scaled_to_wholes(numbers: Floats, places: int) -> tuple[Floats, Mask]:
    """Each number times 10**places, rounded; and which are right whatever the rule for ties.

    The others are huge, or so near a tie that the product's own rounding may have decided.
    """
    with np.errstate(all="ignore"):
        scaled = numbers * 10.0**places
        size = np.abs(scaled)
        return np.rint(scaled), (size < 1e15) & (np.abs(size % 1 - 0.5) > size * 1e-15)


vector("fn:round", NUMBER, "xs:integer", gives=NUMBER)(partial(_round_to, ROUND_HALF_UP))
vector("fn:round-half-to-even", NUMBER, "xs:integer", gives=NUMBER, optional=1)(
    partial(_round_to, ROUND_HALF_EVEN)
)
