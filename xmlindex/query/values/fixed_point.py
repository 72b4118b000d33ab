"""Columns of xs:decimal as scaled integers, for as long as the numbers fit in 64 bits."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from xmlindex.base.arrays import Floats, Ints
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.query.items.atomic import DECIMAL
from xmlindex.query.items.decimals import EXACT
from xmlindex.query.values.columns import Objects, Scalars
from xmlindex.query.values.rows import Items

_MOST_PLACES = 18
_SAFE = 2.0**62


class Decimals(Objects):
    """The numbers `units / 10**places`. Code that does not know this class sees `Decimal`s."""

    atomic_type = DECIMAL

    def __init__(self, units: Ints, places: int) -> None:
        self.units = units
        self.places = places

    @classmethod
    def parsed(cls, strings: Strings) -> "Decimals | None":
        """None unless each string is a decimal, and all fit."""
        units, places = strings.decimals()
        most = int(places.max(initial=0))
        fit = places.min(initial=0) >= 0 and most <= _MOST_PLACES
        scaled = _scaled(units, most - places) if fit else None
        return None if scaled is None else cls(scaled, most)

    @cached_property
    def objects(self) -> list[Any]:  # type: ignore[override]
        return [Decimal(units).scaleb(-self.places, EXACT) for units in self.units.tolist()]

    def __len__(self) -> int:
        return len(self.units)

    def __getitem__(self, places: Ints | slice) -> "Decimals":
        return Decimals(self.units[places], self.places)

    @property
    def nbytes(self) -> int:
        return self.units.nbytes

    def ordinals(self) -> Ints:
        return self.units

    def split(self) -> list[tuple[Ints | slice, Items]]:
        return [(slice(None), self)]

    @classmethod
    def chained(cls, parts: Sequence[Any]) -> Items:
        found = aligned(parts) if all(type(part) is cls for part in parts) else None
        return super().chained(parts) if found is None else cls(np.concatenate(found[0]), found[1])

    def doubles(self) -> Floats | None:
        """None unless one division gives each correctly rounded."""
        return self.units / 10.0**self.places if (np.abs(self.units) < 1 << 53).all() else None

    def strings(self) -> Strings:
        return Strings.of_integers(self.units, self.places)


def _scaled(units: Ints, shift: Ints | int) -> Ints | None:
    fits = np.abs(units, dtype=float) * 10.0**shift < _SAFE
    return units * 10**shift if fits.all() else None


def _as_decimals(items: Items) -> Decimals | None:
    if isinstance(items, Decimals):
        return items
    if isinstance(items, Scalars):
        return Decimals(items.array, 0) if items.shape == "i" else None
    item = items.tolist()[0] if len(items) == 1 else None
    return Decimals.parsed(Strings.of([f"{item:f}"])) if type(item) is Decimal else None


def aligned(columns: Sequence[Items]) -> tuple[list[Ints], int] | None:
    """Columns of decimals and integers with the same number of places, and that; if they fit."""
    found = [own for own in map(_as_decimals, columns) if own is not None]
    most = max((own.places for own in found), default=0)
    scaled = [_scaled(own.units, most - own.places) for own in found]
    units = [own for own in scaled if own is not None]
    return (units, most) if len(units) == len(columns) else None


def calculated(operator: str, left: Items, right: Items) -> Decimals | None:
    """A sum, difference or product that has a decimal in it, if it fits."""
    if isinstance(left, Scalars) and isinstance(right, Scalars):
        return None
    if operator in ("+", "-") and (found := aligned([left, right])):
        first, second = found[0]
        units = first + second if operator == "+" else first - second
        return Decimals(units, found[1])
    one, other = _as_decimals(left), _as_decimals(right)
    if operator != "*" or one is None or other is None or one.places + other.places > _MOST_PLACES:
        return None
    fits = np.abs(np.multiply(one.units, other.units, dtype=float)) < _SAFE
    return Decimals(one.units * other.units, one.places + other.places) if fits.all() else None
