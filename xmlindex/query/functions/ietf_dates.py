"""parse-ietf-date: the dates of e-mail, HTTP and RSS."""

import re

from xmlindex.base.text import shortened
from xmlindex.query.codes import error
from xmlindex.query.functions.library import scalar
from xmlindex.query.items import temporal
from xmlindex.query.items.atomic import DATE_TIME

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {"ut": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

# The standard's grammar, for text in lower case with single spaces.
_WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun|(?:mon|tues|wednes|thurs|fri|satur|sun)day),? )?"
_DAY, _MONTH, _YEAR = (
    r"(?P<day>\d\d?)",
    f"(?P<month>{'|'.join(_MONTHS)})",
    r"(?P<year>\d\d(?:\d\d)?)",
)
_GAP, _ZONE = "(?: | ?- ?)", "|".join(_ZONES)
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    rf"(?: ?(?:(?P<zone>{_ZONE})|(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
    rf"(?: ?\( ?(?:{_ZONE}) ?\))?))?"
)
_FORMS = [
    re.compile(f" ?{_WEEKDAY}{form} ?", re.ASCII)
    for form in (
        f"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR} {_TIME}",
        f"{_MONTH}{_GAP}{_DAY} {_TIME} {_YEAR}",
    )
]


@scalar("fn:parse-ietf-date", "xs:string?", gives="xs:dateTime?")
def parse_ietf_date(text: str | None) -> object:
    if text is None:
        return None
    plain = re.sub("[ \t\r\n]+", " ", text).lower()
    match = next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)
    moment = match and temporal.parse(_as_iso(match), DATE_TIME)
    if moment is None:
        hint = "write it as in 'Wed, 06 Jun 1994 07:29:35 GMT'"
        raise error("FORG0010", f"{shortened(text, 60)!r} is not a date of the IETF's form", hint)
    return moment


def _as_iso(found: re.Match[str]) -> str:
    zone = f"{_ZONES.get(found['zone'], 0):+03}:00"
    if found["sign"]:
        zone = f"{found['sign']}{found['hours']:0>2}:{found['minutes'] or '00'}"
    date = (
        f"{('19' + found['year'])[-4:]}-{_MONTHS.index(found['month']) + 1:02}-{found['day']:0>2}"
    )
    return f"{date}T{found['hour']:0>2}:{found['minute']}:{found['second'] or '00'}{zone}"
