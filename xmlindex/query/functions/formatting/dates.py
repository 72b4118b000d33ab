"""format-dateTime, format-date and format-time, in English and the Gregorian calendar."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.formatting.integers import (
    DigitPattern,
    digit_pattern,
    digits_from,
    numeral,
)
from xmlindex.query.functions.library import scalar
from xmlindex.query.groups import require_text_room
from xmlindex.query.items.atomic import DATE, TIME
from xmlindex.query.items.casting import parse_eqname
from xmlindex.query.items.temporal import Moment, as_decimal, date_of, days_from_epoch

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CASES: dict[str, Callable[[str], str]] = {"n": str.lower, "N": str.upper, "Nn": str.title}
_OF_DATES, _OF_TIMES, _OF_BOTH = "YMDdFWwE", "HhPmsf", "ZzC"
_DEFAULT_TOKENS = (
    dict.fromkeys("FPCE", "n") | dict.fromkeys("ms", "01") | dict.fromkeys("Zz", "01:01")
)
_CALENDARS = re.compile(
    "AD|AH|AME|AM|AP|AS|BE|CB|CE|CL|CS|EE|FE|ISO|JE|KE|KY|ME|MS|NS|OS|RS|SE|SH|SS|TE|VE|VS"
)
_MILITARY_ZONES = "YXWVUTSRQPONZABCDEFGHIKLM"  # from -12 to +12 hours


class _Marker(NamedTuple):
    """A part of a picture in square brackets, such as `[MNn,*-3]`."""

    component: str
    token: str
    digits: DigitPattern | None  # if the token is a pattern of digits; for `f`, in reverse
    modifier: str
    least: int | None  # the width
    most: int | None


def _marker(text: str) -> _Marker:
    text = re.sub("[ \t\r\n]", "", text)
    head, width = text.rsplit(",", 1) if "," in text else (text, "*")
    match = re.fullmatch(f"(?s)([{_OF_DATES}{_OF_TIMES}{_OF_BOTH}])(.*)", head)
    widths = re.fullmatch(r"(?:\*|([0-9]{1,18}))(?:-(?:\*|([0-9]{1,18})))?", width)
    least, most = (n and int(n) for n in widths.groups()) if widths else (0, 0)
    if match is None or 0 in (least, most) or (least and most and least > most):
        raise error("FOFD1340", f"[{text}] is no part of a date or a time")
    require_text_room(least or 0, 1)
    component, token, modifier = *match.groups(), ""
    if len(token) > 1 and token[-1] in "atco":
        token, modifier = token[:-1], token[-1]
    token = token or _DEFAULT_TOKENS.get(component, "1")
    digits = digit_pattern(token[::-1] if component == "f" else token, "FOFD1340")
    return _Marker(component, token, digits, modifier, least or None, most or None)


@lru_cache(256)
def _parse(picture: str) -> list[str | _Marker]:
    parts: list[str | _Marker] = []
    for match in re.finditer(r"\[\[|\]\]|\[([^\[\]]*)\]|[^\[\]]+|(.)", picture):
        if match[2]:
            hint = "write [[ and ]] for the brackets themselves"
            raise error("FOFD1340", f"a bracket in {picture!r} has no partner", hint)
        literal = match[0][0] if match[0] in ("[[", "]]") else match[0]
        parts.append(literal if match[1] is None else _marker(match[1]))
    return parts


def _number(moment: Moment, component: str) -> int:
    if component not in "dFWw":
        hour = moment.hour if component == "H" else (moment.hour - 1) % 12 + 1
        fields = abs(moment.year), moment.month, moment.day, hour, hour, *moment[5:7]
        return int(fields["YMDHhms".index(component)])
    days = days_from_epoch(moment.year, moment.month, moment.day)
    if component == "d":
        return days - days_from_epoch(moment.year, 1, 1) + 1
    if component == "F":
        return (days + 3) % 7 + 1
    # As in ISO 8601, a week belongs to the year and the month that its Thursday is in.
    thursday = days - (days + 3) % 7 + 3
    year, month, _ = date_of(thursday)
    return (thursday - days_from_epoch(year, month if component == "w" else 1, 1)) // 7 + 1


def _name(moment: Moment, marker: _Marker, calendar: str) -> str | None:
    """The component as a word, unless it is to be a number."""
    component = marker.component
    if component == "P":
        return "am" if moment.hour < 12 else "pm"
    if component == "C":
        return calendar
    if component == "E":
        return "-" * (moment.year < 0) if calendar == "ISO" else "ad" if moment.year > 0 else "bc"
    if component not in "MF" or marker.token not in _CASES:
        return None
    return (_MONTHS if component == "M" else _WEEKDAYS)[_number(moment, component) - 1]


def _fraction(moment: Moment, marker: _Marker) -> str:
    """The digits after the point, cut off and never rounded."""
    pattern = marker.digits or DigitPattern()
    least, most = max(pattern.mandatory, marker.least or 1), pattern.mandatory + pattern.optional
    is_open = most == 1 or bool(marker.least or marker.most)
    digits = f"{as_decimal(moment.second % 1):f}"[2:]
    digits = digits[: max(marker.most or len(digits), most) if is_open else most].rstrip("0")
    reverse = pattern._replace(mandatory=least, grouping=pattern.grouping._replace(interval=0))
    return reverse.written(digits[::-1])[::-1]


def _timezone(offset: int | None, marker: _Marker, name: str | None) -> str:
    if marker.token == "Z" and (offset is None or (not offset % 60 and abs(offset) <= 720)):
        return "J" if offset is None else _MILITARY_ZONES[offset // 60 + 12]
    if offset is None or (marker.token in _CASES and name):
        return "" if offset is None or name is None else _CASES[marker.token](name)
    if marker.modifier == "t" and not offset:
        return "Z"
    pattern = marker.digits or digit_pattern("01:01", "")
    assert pattern is not None
    hours, minutes = divmod(abs(offset), 60)
    if pattern.grouping.separators or pattern.mandatory + pattern.optional > 2:
        whole = pattern._replace(grouping=pattern.grouping._replace(interval=0))
        text = whole.written(f"{hours}{minutes:02}")
    else:
        text = pattern.written(str(hours))
        text += f":{minutes:02}".translate(digits_from(pattern.zero)) * bool(minutes)
    return "GMT" * (marker.component == "z") + "+-"[offset < 0] + text


def _component(moment: Moment, marker: _Marker, calendar: str, zone_name: str | None) -> str:
    component, pattern, least = marker.component, marker.digits, marker.least or 0
    if component in {DATE: _OF_TIMES, TIME: _OF_DATES}.get(moment.type, ""):
        raise error("FOFD1350", f"an {moment.type} has no [{component}]")
    if component in "Zz":
        return _timezone(moment.timezone, marker, zone_name)
    if component == "f":
        return _fraction(moment, marker)
    if (name := _name(moment, marker, calendar)) is not None:
        if marker.most and len(name) > marker.most:
            # Three letters are the usual short form of a day or a month.
            name = name[: marker.most if least > 3 else min(marker.most, 3)]
        return _CASES.get(marker.token, str.lower)(name).ljust(least)
    number = _number(moment, component)
    if component == "Y":
        width = pattern.mandatory + pattern.optional if pattern else 0
        number %= 10 ** min(marker.most or (width if width > 1 else 10), 10)
    if pattern is None and marker.token in _CASES:
        pattern = DigitPattern(2 if component in "ms" else 1)
    if pattern is not None:
        pattern = pattern._replace(mandatory=max(pattern.mandatory, least))
    return numeral(number, pattern or marker.token, marker.modifier == "o").ljust(least)


def _at_place(moment: Moment, place: str) -> tuple[Moment, str | None]:
    """The moment in a timezone such as Europe/Paris, and that zone's short name then."""
    from zoneinfo import ZoneInfo

    try:
        instant = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(moment.instant))
        local = instant.astimezone(ZoneInfo(place))
    except (KeyError, ValueError, OverflowError, OSError):
        return moment, None
    minutes = (local.utcoffset() or timedelta()) // timedelta(minutes=1)
    return moment._replace(timezone=minutes).at(moment.instant + 60 * minutes), local.tzname()


def format_moment(
    caller: Caller,
    moment: Moment | None,
    picture: str,
    language: str | None = None,
    calendar: str | None = None,
    place: str | None = None,
) -> str | None:
    if moment is None:
        return None
    notes, zone_name = "", None
    if calendar and calendar not in ("AD", "ISO"):
        name = parse_eqname(calendar, caller.static.namespaces | {"": ""}, "FOFD1340")
        if name is None or not (name.uri or _CALENDARS.fullmatch(name.local)):
            raise error("FOFD1340", f"there is no calendar {calendar!r}", "give AD, ISO or ()")
        calendar = name.local if not name.uri and name.local in ("AD", "ISO") else None
        notes += "" if calendar else "[Calendar: AD]"
    if language and language.lower().partition("-")[0] != "en":
        notes += "[Language: en]"
    if place and "/" in place and moment.timezone is not None:
        moment, zone_name = _at_place(moment, place)
    return notes + "".join(
        part if isinstance(part, str) else _component(moment, part, calendar or "AD", zone_name)
        for part in _parse(picture)
    )


for _type in "dateTime", "date", "time":
    for _more in (), ("xs:string?",) * 3:
        scalar(
            f"fn:format-{_type}",
            f"xs:{_type}?",
            "xs:string",
            *_more,
            gives="xs:string?",
            context=True,
        )(format_moment)
