"""A column of dates, or of dateTimes, as numbers: read, compared and taken apart by numpy.

It holds the common ones, which have a year of four digits and nothing finer than microseconds.
To all else it is a column of Python objects, which are made only when they are asked for.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.query.items.atomic import DATE, AtomicType
from xmlindex.query.items.temporal import DAY, Moment
from xmlindex.query.values.columns import Objects
from xmlindex.query.values.rows import Items

SECOND = 1_000_000  # in ticks
_MINUTE, _DAY = 60 * SECOND, DAY * SECOND
_NO_ZONE = -1 << 15
_PLACES = 6


class Moments(Objects):
    """`ticks` are microseconds since 1970 on each one's own clock, and `zones` are minutes."""

    def __init__(self, type: AtomicType, ticks: Ints, zones: Array) -> None:
        self.type = self.atomic_type = type
        self.shape = "moments", type
        self.ticks = ticks
        self.zones = zones

    def __len__(self) -> int:
        return len(self.ticks)

    def __getitem__(self, places: Ints | slice) -> "Moments":
        return Moments(self.type, self.ticks[places], self.zones[places])

    @property
    def nbytes(self) -> int:
        return self.ticks.nbytes + self.zones.nbytes

    def split(self) -> list[tuple[Ints | slice, Items]]:
        return [(slice(None), self)]

    @classmethod
    def chained(cls, parts: Sequence["Moments"]) -> "Moments":
        ticks, zones = [part.ticks for part in parts], [part.zones for part in parts]
        return cls(parts[0].type, np.concatenate(ticks), np.concatenate(zones))

    def identities(self) -> Ints | None:
        return self.ticks if (self.zones == self.zones[:1]).all() else None

    def ordinals(self) -> Ints:
        minutes = np.where(self.zones == _NO_ZONE, 0, self.zones).astype(np.int64)
        return self.ticks - minutes * _MINUTE

    def as_type(self, type: AtomicType) -> "Moments":
        return Moments(type, self.ticks - self.ticks % _DAY * (type is DATE), self.zones)

    def field(self, name: str) -> Ints:
        """Each one's `year`, `month`, `day`, `hour` or `minute`."""
        if name in ("hour", "minute"):
            minutes = self.ticks % _DAY // _MINUTE
            return minutes // 60 if name == "hour" else minutes % 60
        days = (self.ticks // _DAY).astype("M8[D]")
        months = days.astype("M8[M]")
        if name == "day":
            return (days - months).astype(np.int64) + 1  # type: ignore[no-any-return]
        number = months.astype(np.int64)
        return number // 12 + 1970 if name == "year" else number % 12 + 1

    @cached_property
    def objects(self) -> list[Any]:  # type: ignore[override]
        fields = [self.field(name).tolist() for name in ("year", "month", "day", "hour", "minute")]
        ticks = (self.ticks % _MINUTE).tolist()
        seconds = [Fraction(n, SECOND) if n % SECOND else n // SECOND for n in ticks]
        zones = [None if zone == _NO_ZONE else zone for zone in self.zones.tolist()]
        return list(map(Moment, [self.type] * len(self), *fields, seconds, zones))


def ordinals_of(items: Items) -> Ints | None:
    """`items.ordinals()`, also for a single Python object that such a column could hold."""
    if len(items) > 1:
        return items.ordinals()
    ticks = Fraction(items.tolist()[0].instant) * SECOND
    return np.array([int(ticks)]) if ticks.denominator == 1 and abs(ticks) < 1 << 62 else None


class _Reader:
    """Reads the same places of many strings, and notes which strings have what is expected."""

    def __init__(self, strings: Strings) -> None:
        self._data = np.frombuffer(strings.data or b" ", np.uint8)
        self.is_valid: Mask = np.ones(len(strings), bool)

    def byte(self, places: Ints) -> Array:
        return self._data.take(places, mode="clip")

    def fields(self, places: Ints, layout: str, where: Mask | bool = True) -> list[Ints]:
        """The numbers in a layout such as `00:00`. Strings outside `where` need not have it."""
        numbers, is_new, fits = list[Array](), True, np.ones(len(places), bool)
        for offset, mark in enumerate(layout):
            found = self.byte(places + offset) - np.uint8(ord(mark))
            fits &= found <= (9 if mark == "0" else 0)
            if mark == "0":
                numbers.append(found.astype(np.int32) if is_new else numbers.pop() * 10 + found)
            is_new = mark != "0"
        self.is_valid &= fits | np.logical_not(where)
        return numbers


def read_moments(strings: Strings, type: AtomicType) -> tuple[Moments, Mask]:
    """Strings as xs:date or xs:dateTime, and which were read. Others may still be valid."""
    reader, starts, ends = _Reader(strings), strings.starts, strings.ends
    layout = "0000-00-00" if type is DATE else "0000-00-00T00:00:00"
    year, month, day, *clock = reader.fields(starts, layout)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = (one.astype("M8[D]").astype(np.int64) for one in (months, months + 1))
    reader.is_valid &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    ticks, rest = (first + day - 1) * _DAY, starts + len(layout)
    zones = np.full(len(strings), _NO_ZONE, np.int16)
    if (ends > rest).any():
        zones, ends = _zones(reader, rest, ends)
    if clock:
        reader.is_valid &= (clock[0] < 24) & (clock[1] < 60) & (clock[2] < 60)
        ticks += (clock[0] * 3600 + clock[1] * 60 + clock[2]).astype(np.int64) * SECOND
        has_fraction = (reader.byte(rest) == ord(".")) & (ends > rest + 1)
        for place in range(1, _PLACES + 1 if has_fraction.any() else 0):
            has_digit = has_fraction & (rest + place < ends)
            ticks += reader.fields(rest + place, "0", has_digit)[0] * has_digit * 10 ** (6 - place)
        rest = np.where(has_fraction, np.minimum(ends, rest + 1 + _PLACES), rest)
    return Moments(type, ticks, zones), reader.is_valid & (ends == rest)


def _zones(reader: _Reader, starts: Ints, ends: Ints) -> tuple[Array, Ints]:
    """The timezone at the end of each string, and where it begins."""
    is_utc, sign = (reader.byte(ends - 1) == ord("Z")) & (ends > starts), reader.byte(ends - 6)
    has_offset = ((sign == ord("+")) | (sign == ord("-"))) & (ends - 6 >= starts)
    hours, minutes = reader.fields(ends - 5, "00:00", has_offset)
    offsets = hours * 60 + minutes
    reader.is_valid &= ~has_offset | ((minutes < 60) & (offsets <= 14 * 60))
    offsets = np.where(sign == ord("-"), -offsets, offsets)
    zones = np.where(has_offset, offsets, np.where(is_utc, 0, _NO_ZONE))
    return zones.astype(np.int16), ends - is_utc - 6 * has_offset
