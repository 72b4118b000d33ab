"""Read many strings as xs:date or xs:dateTime at once.

It takes the common ones, which have a year of four digits and nothing finer than microseconds.
"""

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.base.strings import Strings
from xmlindex.query.items.atomic import DATE, AtomicType
from xmlindex.query.values.moments import DAY, NO_ZONE, PLACES, SECOND, Moments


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
    ticks, rest = (first + day - 1) * DAY, starts + len(layout)
    zones = np.full(len(strings), NO_ZONE, np.int16)
    if (ends > rest).any():
        zones, ends = _zones(reader, rest, ends)
    if clock:
        reader.is_valid &= (clock[0] < 24) & (clock[1] < 60) & (clock[2] < 60)
        ticks += (clock[0] * 3600 + clock[1] * 60 + clock[2]).astype(np.int64) * SECOND
        has_fraction = (reader.byte(rest) == ord(".")) & (ends > rest + 1)
        for place in range(1, PLACES + 1 if has_fraction.any() else 0):
            has_digit = has_fraction & (rest + place < ends)
            ticks += (
                reader.fields(rest + place, "0", has_digit)[0] * has_digit * 10 ** (PLACES - place)
            )
        rest = np.where(has_fraction, np.minimum(ends, rest + 1 + PLACES), rest)
    return Moments(type, ticks, zones), reader.is_valid & (ends == rest)


def _zones(reader: _Reader, starts: Ints, ends: Ints) -> tuple[Array, Ints]:
    """The timezone at the end of each string, and where it begins."""
    is_utc, sign = (reader.byte(ends - 1) == ord("Z")) & (ends > starts), reader.byte(ends - 6)
    has_offset = ((sign == ord("+")) | (sign == ord("-"))) & (ends - 6 >= starts)
    hours, minutes = reader.fields(ends - 5, "00:00", has_offset)
    offsets = hours * 60 + minutes
    reader.is_valid &= ~has_offset | ((minutes < 60) & (offsets <= 14 * 60))
    offsets = np.where(sign == ord("-"), -offsets, offsets)
    zones = np.where(has_offset, offsets, np.where(is_utc, 0, NO_ZONE))
    return zones.astype(np.int16), ends - is_utc - 6 * has_offset
