"""Columns of dates, of dateTimes and of dayTimeDurations, as counts of microseconds.

numpy compares them, adds them and takes them apart. To all else they are columns of Python objects,
which are made only when they are asked for.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from xmlindex.base.arrays import Array, Ints
from xmlindex.base.caching import cached_property
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.query.items.atomic import DATE, DATE_TIME, DAY_TIME_DURATION, AtomicType, type_of
from xmlindex.query.items.temporal import Duration, Moment, Seconds
from xmlindex.query.values.columns import Objects
from xmlindex.query.values.rows import Items

PLACES = 6
SECOND = 10**PLACES  # in ticks
MINUTE, DAY = 60 * SECOND, 86400 * SECOND
NO_ZONE = -1 << 15
# The sum of two numbers of ticks below this fits in 64 bits.
_MOST_TICKS = 1 << 61
_DATE_FIELDS, _CLOCK_FIELDS = ("year", "month", "day"), ("hour", "minute")


def _seconds(ticks: Ints) -> list[Seconds]:
    return [Fraction(n, SECOND) if n % SECOND else n // SECOND for n in ticks.tolist()]


def _padded(numbers: Array, width: int) -> Strings:
    digits = Strings.of_integers(numbers.astype(np.int64) + 10**width)
    return Strings(digits.data, digits.starts + 1, digits.ends)


class _Ticks(Objects):
    atomic_type: AtomicType
    ticks: Ints

    def __len__(self) -> int:
        return len(self.ticks)

    @property
    def nbytes(self) -> int:
        return 10 * len(self)

    def split(self) -> list[tuple[Ints | slice, Items]]:
        return [(slice(None), self)]


class Durations(_Ticks):
    atomic_type = DAY_TIME_DURATION
    shape = "durations"

    def __init__(self, ticks: Ints) -> None:
        self.ticks = ticks

    def __getitem__(self, places: Ints | slice) -> "Durations":
        return Durations(self.ticks[places])

    @classmethod
    def chained(cls, parts: Sequence["Durations"]) -> "Durations":
        return cls(np.concatenate([part.ticks for part in parts]))

    def ordinals(self) -> Ints:
        return self.ticks

    identities = ordinals

    def field(self, name: str) -> Ints:
        """Each one's `days`, `hours` or `minutes`, with its sign."""
        minutes = np.abs(self.ticks) // MINUTE
        fields = {"days": minutes // 1440, "hours": minutes // 60 % 24, "minutes": minutes % 60}
        return np.sign(self.ticks) * fields[name]  # type: ignore[no-any-return]

    @cached_property
    def objects(self) -> list[Any]:  # type: ignore[override]
        return [Duration(DAY_TIME_DURATION, 0, seconds) for seconds in _seconds(self.ticks)]


class Moments(_Ticks):
    """`ticks` count from 1970 on each one's own clock, and `zones` are minutes."""

    def __init__(self, type: AtomicType, ticks: Ints, zones: Array) -> None:
        self.atomic_type = type
        self.shape = "moments", type
        self.ticks = ticks
        self.zones = zones

    def __getitem__(self, places: Ints | slice) -> "Moments":
        return Moments(self.atomic_type, self.ticks[places], self.zones[places])

    @classmethod
    def chained(cls, parts: Sequence["Moments"]) -> "Moments":
        ticks, zones = [part.ticks for part in parts], [part.zones for part in parts]
        return cls(parts[0].atomic_type, np.concatenate(ticks), np.concatenate(zones))

    def identities(self) -> Ints | None:
        return self.ticks if (self.zones == self.zones[:1]).all() else None

    def ordinals(self) -> Ints:
        minutes = np.where(self.zones == NO_ZONE, 0, self.zones).astype(np.int64)
        instants: Ints = self.ticks - minutes * MINUTE
        return instants

    def as_type(self, type: AtomicType) -> "Moments":
        return Moments(type, self.ticks - self.ticks % DAY * (type is DATE), self.zones)

    def field(self, name: str) -> Ints:
        """Each one's `year`, `month`, `day`, `hour` or `minute`."""
        if name in _CLOCK_FIELDS:
            minutes: Ints = self.ticks % DAY // MINUTE
            return minutes // 60 if name == "hour" else minutes % 60
        days = (self.ticks // DAY).astype("M8[D]")
        months = days.astype("M8[M]")
        if name == "day":
            return (days - months).astype(np.int64) + 1  # type: ignore[no-any-return]
        number: Ints = months.astype(np.int64)
        return number // 12 + 1970 if name == "year" else number % 12 + 1

    @cached_property
    def objects(self) -> list[Any]:  # type: ignore[override]
        fields = [self.field(name).tolist() for name in _DATE_FIELDS + _CLOCK_FIELDS]
        zones = [None if zone == NO_ZONE else zone for zone in self.zones.tolist()]
        types = [self.atomic_type] * len(self)
        return list(map(Moment, types, *fields, _seconds(self.ticks % MINUTE), zones))

    def texts(self) -> Strings | None:
        year, month, day = map(self.field, _DATE_FIELDS)
        if not len(self) or year.min() < 0 or year.max() > 9999:
            return None
        parts: list[Strings | str] = [
            _padded(year, 4),
            "-",
            _padded(month, 2),
            "-",
            _padded(day, 2),
        ]
        if self.atomic_type is DATE_TIME:
            hour, minute = (_padded(self.field(name), 2) for name in _CLOCK_FIELDS)
            seconds, rest = np.divmod(self.ticks % MINUTE, SECOND)
            fraction = concatenated(".", _padded(rest, PLACES))
            zeros = sum(rest % 10**place == 0 for place in range(1, PLACES + 1)) + (rest == 0)
            parts += "T", hour, ":", minute, ":", _padded(seconds, 2)
            parts.append(Strings(fraction.data, fraction.starts, fraction.ends - zeros))
        zones, places = np.unique(self.zones, return_inverse=True)
        examples = Moments(DATE, np.zeros(len(zones), np.int64), zones).objects
        return concatenated(*parts, Strings.of(str(one)[10:] for one in examples)[places])


def as_ticks(items: Items) -> Moments | Durations | None:
    """Such a column as it is, or a single Python object as one, if it can be."""
    if isinstance(items, Moments | Durations):
        return items
    item = items.tolist()[0] if len(items) == 1 else False
    if (type := type_of(item)) not in (DATE, DATE_TIME, DAY_TIME_DURATION):
        return None
    assert isinstance(item, Moment | Duration)
    exact = Fraction(item.local_seconds if isinstance(item, Moment) else item.seconds) * SECOND
    if exact.denominator > 1 or abs(exact) >= _MOST_TICKS:
        return None
    ticks = np.array([int(exact)])
    if isinstance(item, Duration):
        return Durations(ticks)
    return Moments(type, ticks, np.array([NO_ZONE if item.timezone is None else item.timezone]))


def add_ticks(operator: str, first: Items, second: Items) -> Items | None:
    """`first operator second`; None for what only Python objects can work out."""
    left, right = as_ticks(first), as_ticks(second)
    if operator == "+" and isinstance(right, Moments):
        left, right = right, left
    if left is None or right is None or operator not in ("+", "-"):
        return None
    result: Moments | Durations
    if isinstance(right, Moments):
        if operator == "+" or left.atomic_type is not right.atomic_type:
            return None
        result = Durations(left.ordinals() - right.ordinals())
    else:
        result = Durations(left.ticks + (right.ticks if operator == "+" else -right.ticks))
        if isinstance(left, Moments):
            zones = np.broadcast_to(left.zones, len(result))
            result = Moments(DATE_TIME, result.ticks, zones).as_type(left.atomic_type)
    return result if (np.abs(result.ticks) < _MOST_TICKS).all() else None
