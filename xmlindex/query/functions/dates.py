"""The parts of dates, times and durations; timezones; and the present moment."""

import time
from fractions import Fraction
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.items.atomic import DATE_TIME, DAY_TIME_DURATION, TYPES
from xmlindex.query.items.decimals import EXACT
from xmlindex.query.items.temporal import Duration, Moment, as_decimal
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.conversions import by_distinct
from xmlindex.query.values.moments import MINUTE, Durations, Moments
from xmlindex.query.values.rows import Items, Value

TIMEZONE = "xs:dayTimeDuration?"
_UTC = Duration(DAY_TIME_DURATION)
_DATE_FIELDS = {"year": "year", "month": "month", "day": "day"}
_DURATION_FIELDS = ("years", "months", "days", "hours", "minutes", "seconds")
_CLOCK_FIELDS = {"hours": "hour", "minutes": "minute"}


def _field(name: str, value: Value) -> Value:
    def read(items: Items) -> Items:
        if isinstance(items, Moments):
            return Scalars(items.field(name))
        return by_distinct(items, attrgetter(name)).typed()

    return value.mapped(read)


def _timezone(moment: Moment | None) -> Duration | None:
    if moment is None or moment.timezone is None:
        return None
    return Duration(DAY_TIME_DURATION, 0, 60 * moment.timezone)


def _seconds(value: Value) -> Value:
    def read(items: Items) -> Items:
        if isinstance(items, Moments):
            items = Moments(DATE_TIME, items.ticks % MINUTE, np.zeros_like(items.zones))
        return by_distinct(items, lambda moment: as_decimal(moment.second))

    return value.mapped(read)


def _duration_field(name: str, value: Value) -> Value:
    def of_one(duration: Duration) -> Any:
        amount = duration.fields[_DURATION_FIELDS.index(name)]
        if not duration.is_negative:
            return amount
        return -amount if isinstance(amount, int) else EXACT.minus(amount)

    def read(items: Items) -> Items:
        if isinstance(items, Durations) and name in ("days", "hours", "minutes"):
            return Scalars(items.field(name))
        return by_distinct(items, of_one).typed()

    return value.mapped(read)


def adjusted(moment: Moment | None, timezone: Duration | None = _UTC) -> Moment | None:
    """The same instant in another timezone. Without an old or a new one, the clock stays."""
    if moment is None or timezone is None:
        return moment and moment._replace(type=moment.type.primitive, timezone=None)
    minutes, seconds = divmod(timezone.seconds, 60)
    if seconds or abs(minutes) > 14 * 60:
        raise error("FODT0003", f"{timezone} is no timezone", "give whole minutes, up to 14 hours")
    shift = 0 if moment.timezone is None else minutes - moment.timezone
    return moment._replace(timezone=int(minutes)).at(moment.local_seconds + 60 * shift)


def _now(type: str, caller: Caller) -> Moment:
    if "now" not in caller.run.memo:
        now = Moment(DATE_TIME, timezone=0).at(Fraction(time.time_ns() // 1000, 1_000_000))
        caller.run.memo.setdefault("now", now)
    return caller.run.memo["now"].as_type(TYPES[type])  # type: ignore[no-any-return]


for _type, _fields in (
    ("dateTime", _DATE_FIELDS | _CLOCK_FIELDS),
    ("date", _DATE_FIELDS),
    ("time", _CLOCK_FIELDS),
):
    _one, _stamp = f"xs:{_type}?", _type + "Stamp" * (_type == "dateTime")
    for _name, _attribute in _fields.items():
        vector(f"fn:{_name}-from-{_type}", _one, gives="xs:integer?")(partial(_field, _attribute))
    if _type != "date":
        vector(f"fn:seconds-from-{_type}", _one, gives="xs:decimal?")(_seconds)
    scalar(f"fn:timezone-from-{_type}", _one, gives=TIMEZONE)(_timezone)
    scalar(f"fn:adjust-{_type}-to-timezone", _one, TIMEZONE, gives=_one, optional=1)(adjusted)
    scalar(f"fn:current-{_type}", gives=f"xs:{_stamp}", context=True)(partial(_now, _stamp))

for _name in _DURATION_FIELDS:
    _gives = "xs:decimal?" if _name == "seconds" else "xs:integer?"
    vector(f"fn:{_name}-from-duration", "xs:duration?", gives=_gives)(
        partial(_duration_field, _name)
    )

scalar("fn:implicit-timezone", gives="xs:dayTimeDuration")(lambda: _UTC)


@scalar("fn:dateTime", "xs:date?", "xs:time?", gives="xs:dateTime?")
def date_time(date: Moment | None, clock: Moment | None) -> Moment | None:
    if date is None or clock is None:
        return None
    zones = {date.timezone, clock.timezone} - {None}
    if len(zones) > 1:
        hint = "use adjust-time-to-timezone() first"
        raise error("FORG0008", f"{date} and {clock} are in different timezones", hint)
    return Moment._make([DATE_TIME, *date[1:4], *clock[4:7], zones.pop() if zones else None])
