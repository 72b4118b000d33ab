"""Comparison and arithmetic on single atomic values."""

import math
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

import numpy as np

from xmlindex.base.strings import COMPARISONS
from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.items import atomic
from xmlindex.query.items.atomic import Float32, Untyped, is_number, to_double, to_float32, type_of
from xmlindex.query.items.casting import cast
from xmlindex.query.items.decimals import EXACT, bounded, quotient

EQUALITIES = ("=", "!=")
ON_DOUBLES: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "div": np.divide,
    "mod": np.fmod,
}
_ON_INTEGERS = {"+": int.__add__, "-": int.__sub__, "*": int.__mul__}
_ON_DECIMALS = {"+": EXACT.add, "-": EXACT.subtract, "*": EXACT.multiply, "mod": EXACT.remainder}
_ORDERED = ("number", "string", "boolean", "dateTime", "date", "time", "hexBinary", "base64Binary")


def promoted(left: Any, right: Any) -> tuple[Any, Any]:
    """Two numbers, both as floats if one is."""
    if type(left) is float or type(right) is float:
        return to_double(left), to_double(right)
    if isinstance(left, Float32) or isinstance(right, Float32):
        return to_float32(left), to_float32(right)
    return left, right


def sort_key(item: Any, for_order: bool = True) -> tuple[str, Any]:
    """The family of values that `item` compares with, and a Python value that compares as it does.

    Unless `for_order`, only equality is asked for, which more types have.
    """
    if isinstance(item, str):
        return "string", item
    if is_number(item):
        return "number", item
    own = type_of(item)
    assert own is not None, "the caller atomizes"
    family = own.primitive.name
    if family == "duration" and for_order and own is not atomic.DURATION:
        return own.name, item.months or item.seconds
    if for_order and family not in _ORDERED:
        raise error("XPTY0004", f"values of {own} have no order", "compare them with = or !=")
    if family == "duration":
        return family, (item.months, item.seconds)
    return family, getattr(item, "instant", item)


def incomparable(left: Any, right: Any, code: str = "XPTY0004") -> QueryError:
    return error(code, f"an {type_of(left)} cannot be compared with an {type_of(right)}")


def compare(operator: str, left: Any, right: Any) -> bool:
    """A value comparison, with `=` for `eq` and so on."""
    for_order = operator not in EQUALITIES
    (family, first), (other_family, second) = sort_key(left, for_order), sort_key(right, for_order)
    if family != other_family:
        raise incomparable(left, right)
    if family == "number":
        first, second = promoted(first, second)
    return bool(COMPARISONS[operator](first, second))


def compare_generally(operator: str, left: Any, right: Any) -> bool:
    """One pair of a general comparison: an untyped value takes the other's type."""
    return compare(operator, adapted(left, right), adapted(right, left))


def adapted(item: Any, other: Any) -> Any:
    """`item` as a general comparison with `other` sees it."""
    if not isinstance(item, Untyped) or isinstance(other, str):
        return item
    target = atomic.DOUBLE if is_number(other) else type_of(other)
    assert target is not None
    return cast(item, target if target.primitive is atomic.DURATION else target.primitive)


def equality_key(item: Any) -> Hashable:
    """Equal for the values that distinct-values() and `group by` take as the same."""
    if isinstance(item, str):
        return item
    family, key = sort_key(item, for_order=False)
    if family != "number":
        return family, key
    if isinstance(item, Decimal) and Decimal(repr(float(item))) == item != int(item):
        return float(item)
    return item if item == item else ("number", "NaN")


def calculate(operator: str, left: Any, right: Any) -> Any:
    """`left operator right`, for `+`, `-`, `*`, `div`, `idiv` and `mod`."""
    if type(left) is int and type(right) is int and operator in _ON_INTEGERS:
        return bounded(_ON_INTEGERS[operator](left, right))
    left, right = (cast(x, atomic.DOUBLE) if isinstance(x, Untyped) else x for x in (left, right))
    if not (is_number(left) and is_number(right)):
        from xmlindex.query.items import temporal

        result = temporal.calculate(operator, left, right)
        if result is None:
            raise error("XPTY0004", f"there is no {type_of(left)} {operator} {type_of(right)}")
        return result
    left, right = promoted(left, right)
    if not right and (operator == "idiv" or (operator == "mod" and not isinstance(right, float))):
        raise error("FOAR0001", "division by zero")
    if isinstance(left, float):
        return _calculate_floats(operator, left, right)
    if operator == "div":
        return quotient(left, right)
    if operator == "idiv":
        return bounded(int(EXACT.divide_int(left, right)))
    exact = bounded(_ON_DECIMALS[operator](left, right))
    return int(exact) if isinstance(left, int) and isinstance(right, int) else exact


def _calculate_floats(operator: str, left: float, right: float) -> Any:
    with np.errstate(all="ignore"):
        result = float(ON_DOUBLES[operator.replace("idiv", "div")](left, right))
    if isinstance(left, Float32):
        result = to_float32(result)
    if operator != "idiv":
        return result
    if not math.isfinite(result):
        raise error("FOAR0002", "the quotient is no integer", "check for NaN and INF first")
    return int(result)


def signed(item: Any, negate: bool) -> Any:
    """Unary minus, or plus."""
    item = cast(item, atomic.DOUBLE) if isinstance(item, Untyped) else item
    if not is_number(item):
        raise error("XPTY0004", f"an {type_of(item)} has no sign")
    if isinstance(item, Decimal):
        return EXACT.minus(item) if negate else item
    result = -item if negate else +item
    return Float32(result) if isinstance(item, Float32) else result
