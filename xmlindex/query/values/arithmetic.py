"""Arithmetic and ranges on columns."""

from collections.abc import Callable
from typing import Any, TypeGuard

import numpy as np

from xmlindex.base.arrays import Array
from xmlindex.query.codes import TOO_LARGE, error
from xmlindex.query.groups import Groups
from xmlindex.query.items import atomic, operators
from xmlindex.query.items.operators import ON_DOUBLES
from xmlindex.query.values.columns import EMPTY, Objects, Scalars, Texts, array_of
from xmlindex.query.values.conversions import as_doubles, by_part
from xmlindex.query.values.fixed_point import Decimals, calculated
from xmlindex.query.values.rows import Chunks, Grouped, Items, Value, flat

# Integers below this are added and multiplied as int64, if the result is below it too.
_SAFE = 2.0**62
# A longer range can be counted and sliced, but a loop over it would not end in useful time.
_LONGEST_LOOP = 1 << 32
_PATIENCE = 8  # chunks


def pairwise(left: Value, right: Value, operate: Callable[[Items, Items], Items]) -> Value:
    """An operation on values of at most one item, whose result is empty where either is."""
    if isinstance(left, Items) and isinstance(right, Items):
        return operate(left, right)
    filled = left.exist() & right.exist()
    if not filled.any():
        return EMPTY
    if not filled.all():
        rows = np.flatnonzero(filled)
        left, right = left.at(rows), right.at(rows)
    result = operate(left.items(), right.items())
    if filled.all():
        return result
    return flat(filled.astype(np.int64), result.broadcast(int(filled.sum())))


def by_pairs(left: Items, right: Items, operate: Callable[..., Any]) -> list[Any]:
    """A Python function of each row's two items."""
    count = max(len(left), len(right))
    return list(map(operate, *(side.tolist() * (count // len(side)) for side in (left, right))))


def untyped_as_doubles(items: Items) -> Items:
    def change(part: Items) -> Items:
        is_untyped = isinstance(part, Texts) and part.type is atomic.UNTYPED
        return Scalars(as_doubles(part)) if is_untyped else part

    return by_part(items, change)


def is_numeric(items: Items) -> bool:
    if isinstance(items, Scalars | Decimals):
        return bool(items.shape != "b")
    return not isinstance(items, Texts) and all(map(atomic.is_number, items.tolist()))


def numeric_arrays(left: Items, right: Items) -> tuple[Array, Array] | None:
    """Two columns of numbers as arrays of their common type, if that is double or a small int."""
    arrays = [
        side.array if isinstance(side, Scalars) and side.shape != "b" else None
        for side in (left, right)
    ]
    if any(array is not None and array.dtype.kind == "f" for array in arrays):
        for side, array in zip((left, right), arrays, strict=True):
            if array is None and not is_numeric(side):
                return None
        return as_doubles(left), as_doubles(right)
    return None if arrays[0] is None or arrays[1] is None else (arrays[0], arrays[1])


def is_one_number(value: Value) -> TypeGuard[Items]:
    """A recursive function often has one row, for which Python is far quicker than numpy."""
    if type(value) is Objects:
        return len(value.objects) == 1 and type(value.objects[0]) in (int, float)
    return type(value) is Scalars and len(value.array) == 1 and value.shape != "b"


def calculate(operator: str, left: Value, right: Value) -> Value:
    """`left operator right`, for atomic values of at most one item."""
    if is_one_number(left) and is_one_number(right):
        return Objects([operators.calculate(operator, left.tolist()[0], right.tolist()[0])])

    def operate(first: Items, second: Items) -> Items:
        if len(first) + len(second) > 2:
            first, second = untyped_as_doubles(first), untyped_as_doubles(second)
            arrays = numeric_arrays(first, second)
            if arrays is not None and (result := on_arrays(operator, *arrays)) is not None:
                return Scalars(result)
            if (decimals := calculated(operator, first, second)) is not None:
                return decimals
            if any(getattr(side, "atomic_type", None) for side in (first, second)):
                from xmlindex.query.values.moments import add_ticks

                if (column := add_ticks(operator, first, second)) is not None:
                    return column
        return Objects(by_pairs(first, second, lambda a, b: operators.calculate(operator, a, b)))

    return pairwise(left, right, operate)


def on_arrays(operator: str, left: Array, right: Array) -> Array | None:
    """None where the result needs Python's numbers, or is an error."""
    with np.errstate(all="ignore"):
        if left.dtype.kind == "f" and operator != "idiv":
            return ON_DOUBLES[operator](left, right)  # type: ignore[no-any-return]
        if operator in ("mod", "idiv") and not right.all():
            return None
        rough = ON_DOUBLES[operator.replace("idiv", "div")](left, right, dtype=float)
        if operator == "div" or not (np.abs(rough) < _SAFE).all():
            return None
        if operator != "idiv":
            return ON_DOUBLES[operator](left, right)  # type: ignore[no-any-return]
        whole: Array = rough if left.dtype.kind == "f" else (left - np.fmod(left, right)) // right
        return whole.astype(np.int64)


def signed(negate: bool, value: Value) -> Value:
    def change(part: Items) -> Items:
        if isinstance(part, Scalars) and part.shape == "f":
            return Scalars(-part.array) if negate else part
        return Objects([operators.signed(item, negate) for item in part.tolist()])

    return value.mapped(lambda items: by_part(untyped_as_doubles(items), change))


class Ranges(Grouped):
    """Consecutive integers."""

    def chunks(self) -> Chunks:
        for number, chunk in enumerate(super().chunks()):
            yield chunk
            # A search that ends early is no fault.
            if number == _PATIENCE and self.sizes.max() > _LONGEST_LOOP:
                message = f"a range of {int(self.sizes.max()):,} integers is too long to go through"
                raise error(TOO_LARGE, message, "use a shorter range")


def integer_range(first: Value, last: Value) -> Value:
    """`first to last`, for values of at most one integer."""
    count = max(len(first), len(last))
    filled = np.broadcast_to(first.exist() & last.exist(), count)
    if not len(rows := np.flatnonzero(filled)):
        return EMPTY
    low, high = (side.at(rows).items().typed() for side in (first, last))
    sizes, starts, shift = np.zeros(count, np.int64), np.zeros(count, np.int64), 0
    if all(isinstance(x, Scalars) and (np.abs(x.array) < _SAFE / 2).all() for x in (low, high)):
        starts[rows] = array_of(low)
        sizes[rows] = np.maximum(array_of(high) - starts[rows] + 1, 0)
    else:
        shift = int(low.tolist()[0])
        lengths = by_pairs(low, high, lambda a, b: max(b - a + 1, 0))
        offsets = [start - shift for start in low.tolist()]
        if any(abs(number) >= _SAFE for number in (*lengths, *offsets)):
            raise error(TOO_LARGE, "the range has too many integers", "use a shorter range")
        sizes[rows], starts[rows] = lengths, offsets
    return Ranges(
        Groups(sizes, lambda rows, ranks: starts[rows] + ranks),
        lambda found: Objects([shift + n for n in found.tolist()]) if shift else Scalars(found),
    )
