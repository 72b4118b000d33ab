"""Dates, times and durations, as XML Schema 1.1 defines them. The implicit timezone is UTC.

Python's own have no year past 9999, no months in a duration, and no timezone on a date.
"""

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Self

from xmlindex.query.codes import error
from xmlindex.query.items.atomic import (
    DATE,
    DATE_TIME,
    DAY_TIME_DURATION,
    DURATION,
    TIME,
    YEAR_MONTH_DURATION,
    AtomicType,
    is_number,
    string_of,
)
from xmlindex.query.items.decimals import EXACT, quotient

Seconds = int | Fraction

DAY = 86400
MOST_YEARS = 999_999_999_999
_MOST_IN_DURATION = 1 << 63
_SECOND_PLACES = 12

_FIELDS = {
    "Y": r"(?P<year>-?(?:[1-9][0-9]{4,200}|[0-9]{4}))",
    "M": "(?P<month>[0-9]{2})",
    "D": "(?P<day>[0-9]{2})",
    "h": r"(?P<hour>[0-9]{2}):(?P<minute>[0-9]{2}):(?P<second>[0-9]{2}(?:\.[0-9]+)?)",
}
_LAYOUTS = {
    "dateTime": "Y-M-DTh",
    "date": "Y-M-D",
    "time": "h",
    "gYearMonth": "Y-M",
    "gYear": "Y",
    "gMonthDay": "--M-D",
    "gDay": "---D",
    "gMonth": "--M",
}
_TIMEZONE = "(?P<zone>Z|[-+](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
_PATTERNS = {
    name: "".join(_FIELDS.get(mark, mark) for mark in layout) + _TIMEZONE
    for name, layout in _LAYOUTS.items()
}
_DURATION = (
    r"(-?)P(?=.)(?:(\d{1,200})Y)?(?:(\d{1,200})M)?(?:(\d{1,200})D)?"
    r"(?:T(?=.)(?:(\d{1,200})H)?(?:(\d{1,200})M)?(?:(\d{1,200}(?:\.\d+)?)S)?)?"
)


def days_from_epoch(year: int, month: int, day: int) -> int:
    """Days since 1970-01-01. Years are counted from March, so that a leap day comes last."""
    era, year_of_era = divmod(year - (month < 3), 400)
    day_of_year = (153 * ((month + 9) % 12) + 2) // 5 + day - 1
    leap_days = year_of_era // 4 - year_of_era // 100
    return era * 146097 + year_of_era * 365 + leap_days + day_of_year - 719468


def date_of(days: int) -> tuple[int, int, int]:
    """The inverse of `days_from_epoch`."""
    year = 1970 + days * 400 // 146097
    year += (days_from_epoch(year + 1, 1, 1) <= days) - (days_from_epoch(year, 1, 1) > days)
    month = (days - days_from_epoch(year, 1, 1)) // 31 + 1
    month += month < 12 and days_from_epoch(year, month + 1, 1) <= days
    return year, month, days - days_from_epoch(year, month, 1) + 1


def days_in_month(year: int, month: int) -> int:
    is_leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return 28 + is_leap if month == 2 else 30 if month in (4, 6, 9, 11) else 31


def as_decimal(seconds: Seconds) -> Decimal:
    return EXACT.divide(seconds.numerator, seconds.denominator)


def _seconds(text: str | None) -> Seconds:
    whole, _, fraction = (text or "0").partition(".")
    return Fraction(f"{whole}.{fraction[:_SECOND_PLACES]}") if fraction else int(whole)


class Moment(NamedTuple):
    """A date, a time, both, or part of a date. A field that its type lacks keeps its default."""

    type: AtomicType
    year: int = 1972
    month: int = 1
    day: int = 1
    hour: int = 0
    minute: int = 0
    second: Seconds = 0
    timezone: int | None = None  # minutes east of Greenwich

    @property
    def local_seconds(self) -> Seconds:
        """Since 1970, on its own clock."""
        days = days_from_epoch(self.year, self.month, self.day)
        return days * DAY + self.hour * 3600 + self.minute * 60 + self.second

    @property
    def instant(self) -> Seconds:
        """Since 1970, in UTC."""
        return self.local_seconds - 60 * (self.timezone or 0)

    def at(self, local_seconds: Seconds) -> "Moment":
        """The moment of the same type and timezone whose clock shows this."""
        minutes, second = divmod(local_seconds, 60)
        days, minute = divmod(int(minutes), 1440)
        year, month, day = date_of(days)
        if abs(year) > MOST_YEARS:
            raise error("FODT0001", "the year is too large")
        whole = Moment(
            DATE_TIME, year, month, day, minute // 60, minute % 60, second, self.timezone
        )
        return whole.as_type(self.type.primitive)

    def as_type(self, type: AtomicType) -> "Moment":
        """With just the fields that `type` has."""
        layout, blank = _LAYOUTS[type.primitive.name], Moment(type)
        date = [(self if mark in layout else blank)[at] for at, mark in enumerate("YMD", 1)]
        clock = (self if "h" in layout else blank)[4:7]
        return Moment._make([type, *date, *clock, self.timezone])

    def __str__(self) -> str:
        second = string_of(as_decimal(self.second))
        fields = {
            "Y": f"{'-' * (self.year < 0)}{abs(self.year):04}",
            "M": f"{self.month:02}",
            "D": f"{self.day:02}",
            "h": f"{self.hour:02}:{self.minute:02}:{'0' * (self.second < 10)}{second}",
        }
        text = "".join(fields.get(mark, mark) for mark in _LAYOUTS[self.type.primitive.name])
        if not self.timezone:
            return text if self.timezone is None else f"{text}Z"
        hours, minutes = divmod(abs(self.timezone), 60)
        return f"{text}{'-' if self.timezone < 0 else '+'}{hours:02}:{minutes:02}"

    def __repr__(self) -> str:
        return f'{self.type}("{self}")'


class Duration(NamedTuple):
    """Months and seconds, which never have opposite signs."""

    type: AtomicType
    months: int = 0
    seconds: Seconds = 0

    def checked(self) -> Self:
        if max(abs(self.months), abs(int(self.seconds)) // DAY) >= _MOST_IN_DURATION:
            raise error("FODT0002", "the duration is too large")
        return self

    def as_type(self, type: AtomicType) -> "Duration":
        months = 0 if type is DAY_TIME_DURATION else self.months
        return Duration(type, months, 0 if type is YEAR_MONTH_DURATION else self.seconds)

    @property
    def fields(self) -> tuple[int, int, int, int, int, Decimal]:
        """Years, months, days, hours, minutes and seconds, all without the sign."""
        minutes, seconds = divmod(abs(Fraction(self.seconds)), 60)
        days, minutes = divmod(int(minutes), 1440)
        return *divmod(abs(self.months), 12), days, *divmod(minutes, 60), as_decimal(seconds)

    @property
    def is_negative(self) -> bool:
        return self.months < 0 or self.seconds < 0

    def __str__(self) -> str:
        parts = [
            f"{string_of(n)}{unit}" if n else ""
            for n, unit in zip(self.fields, "YMDHMS", strict=True)
        ]
        date, clock = "".join(parts[:3]), "".join(parts[3:])
        if not date and not clock:
            return "P0M" if self.type is YEAR_MONTH_DURATION else "PT0S"
        return f"{'-' * self.is_negative}P{date}{'T' * bool(clock)}{clock}"

    def __repr__(self) -> str:
        return f'{self.type}("{self}")'


def parse(text: str, type: AtomicType) -> Moment | Duration | None:
    """None if `text` is no value of the type."""
    return (_parse_duration if type.primitive is DURATION else _parse_moment)(text, type)


def _parse_moment(text: str, type: AtomicType) -> Moment | None:
    match = re.fullmatch(_PATTERNS[type.primitive.name], text)
    if match is None:
        return None
    found = match.groupdict()
    zone, second = found.pop("zone"), _seconds(found.pop("second", None))
    timezone = None if zone is None else int(zone[1:3] or 0) * 60 + int(zone[4:] or 0)
    if timezone and zone[0] == "-":
        timezone = -timezone
    fields = {name: int(digits) for name, digits in found.items()}
    moment = Moment(type, **fields, second=second, timezone=timezone)
    is_midnight = moment[4:7] == (24, 0, 0)
    if not (
        1 <= moment.month <= 12
        and 1 <= moment.day <= days_in_month(moment.year, moment.month)
        and (is_midnight or (moment.hour < 24 and moment.minute < 60 and second < 60))
    ):
        return None
    if abs(moment.year) > MOST_YEARS:
        raise error("FODT0001", f"the year {moment.year} is too large")
    return moment.at(moment.local_seconds).as_type(type) if is_midnight else moment


def _parse_duration(text: str, type: AtomicType) -> Duration | None:
    match = re.fullmatch(_DURATION, text, re.ASCII)
    if match is None:
        return None
    minus, *parts = match.groups()
    if any(parts[:2] if type is DAY_TIME_DURATION else parts[2:] if type is not DURATION else ()):
        return None
    years, months, days, hours, minutes = (int(part or 0) for part in parts[:5])
    seconds = days * DAY + hours * 3600 + minutes * 60 + _seconds(parts[5])
    sign = -1 if minus else 1
    return Duration(type, sign * (12 * years + months), sign * seconds).checked()


def calculate(operator: str, left: Any, right: Any) -> Any:
    """Arithmetic with a date, a time or a duration; None for operands that do not go together."""
    if operator in ("+", "*") and isinstance(right, Moment if operator == "+" else Duration):
        left, right = right, left
    if isinstance(left, Moment) and left.type.primitive in (DATE_TIME, DATE, TIME):
        if isinstance(right, Moment):
            alike = operator == "-" and left.type.primitive is right.type.primitive
            return Duration(DAY_TIME_DURATION, 0, left.instant - right.instant) if alike else None
        if operator in ("+", "-") and _is_ordered(right):
            return _moved(left, right, -1 if operator == "-" else 1)
    if not _is_ordered(left):
        return None
    amount = Fraction(left.months or left.seconds)
    if is_number(right) and operator in ("*", "div"):
        return _scaled(left.type, amount, operator, right)
    if not isinstance(right, Duration) or right.type is not left.type:
        return None
    other = right.months or right.seconds
    if operator == "div":
        return quotient(as_decimal(amount), as_decimal(other))
    if operator in ("+", "-"):
        return _of_amount(left.type, amount + other if operator == "+" else amount - other)
    return None


def _is_ordered(item: Any) -> bool:
    """Whether it is a duration of months alone, or of seconds alone."""
    return isinstance(item, Duration) and item.type is not DURATION


def _moved(moment: Moment, duration: Duration, sign: int) -> Moment | None:
    if duration.type is YEAR_MONTH_DURATION:
        if moment.type is TIME:
            return None
        year, month = divmod(12 * moment.year + moment.month - 1 + sign * duration.months, 12)
        day = min(moment.day, days_in_month(year, month + 1))
        moment = moment._replace(year=year, month=month + 1, day=day)
    seconds = moment.local_seconds + sign * duration.seconds
    return moment.at(seconds % DAY if moment.type is TIME else seconds)


def _scaled(type: AtomicType, amount: Fraction, operator: str, number: Any) -> Duration:
    if number != number:
        raise error("FOCA0005", "a duration cannot be scaled by NaN", "check the factor")
    is_infinite = isinstance(number, float) and math.isinf(number)
    if operator == "div" and is_infinite:
        return Duration(type)
    if is_infinite or (operator == "div" and not number):
        raise error("FODT0002", "the duration would be infinite")
    factor = Fraction(string_of(number))
    return _of_amount(type, amount * factor if operator == "*" else amount / factor)


def _of_amount(type: AtomicType, amount: Fraction) -> Duration:
    if type is YEAR_MONTH_DURATION:
        return Duration(type, math.floor(amount + Fraction(1, 2))).checked()
    return Duration(type, 0, round(amount, _SECOND_PLACES)).checked()
