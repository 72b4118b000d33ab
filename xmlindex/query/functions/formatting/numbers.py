"""format-number."""

import math
import re
from decimal import ROUND_HALF_EVEN, Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from xmlindex.base.arrays import Array, Mask
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller, StaticContext
from xmlindex.query.functions.formatting.integers import Grouping, digits_from
from xmlindex.query.functions.formatting.symbols import DecimalFormat
from xmlindex.query.functions.library import for_each_row, vector
from xmlindex.query.functions.numbers import scaled_to_wholes
from xmlindex.query.items.atomic import string_of
from xmlindex.query.items.casting import WHITE_SPACE, parse_eqname
from xmlindex.query.items.decimals import EXACT
from xmlindex.query.items.operators import calculate
from xmlindex.query.values.columns import FEW, Scalars, Texts
from xmlindex.query.values.conversions import as_doubles, as_strings, row_array
from xmlindex.query.values.rows import Value

# A picture with each sign as in the default format, and `_` for any passive character.
_SHAPE = re.compile(
    r"(?P<prefix>[_%‰e]*)(?P<whole>[#,]*[0,]*)(?P<point>\.?)(?P<fraction>[0,]*[#,]*)"
    r"(?:e(?P<exponent>0+))?(?P<suffix>[_%‰e]*)"
)


class _Picture(NamedTuple):
    """The picture for positive numbers, or that for negative ones."""

    prefix: str
    suffix: str
    factor: int  # 100 for a percentage
    least_whole: int  # these five count digits
    least_fraction: int
    most_fraction: int
    least_exponent: int
    scale: int  # before the point, in a number with an exponent
    whole_groups: Grouping
    fraction_groups: Grouping  # counted from the point


def _separators(part: str, separator: str) -> dict[int, str]:
    """By the number of digits that come before each."""
    marks = re.finditer(",", part)
    return {mark.start() - count: separator for count, mark in enumerate(marks)}


def _parse(text: str, format: DecimalFormat) -> _Picture:
    def fail() -> NoReturn:
        raise error("FODF1310", f"{text!r} is no picture for a number")

    signs = dict.fromkeys(format.digits, "0") | dict(zip(format, ".,e;%‰#", strict=False))
    shape = "".join(signs.get(character, "_") for character in text)
    match = _SHAPE.fullmatch(shape) or fail()
    whole, fraction, exponent = match["whole"], match["fraction"], len(match["exponent"] or "")
    if (
        not (whole + fraction).strip(",")
        or (fraction and not match["point"])
        or re.search(r",,|,\.|\.,", shape)
        or whole.endswith(",")
        or shape.count("%") + shape.count("‰") + bool(exponent) > 1
    ):
        fail()
    least_whole, least, most = whole.count("0"), fraction.count("0"), len(fraction.replace(",", ""))
    if not least_whole and not most:
        least_whole, least, most = (0, 1, 1) if exponent else (1, 0, 0)
    if exponent and "#" in whole:
        least_whole = least_whole or 1
    if not least_whole:
        least = least or 1
    separator = format.grouping_separator
    return _Picture(
        text[: match.end("prefix")],
        text[match.start("suffix") :],
        100 if "%" in shape else 1000 if "‰" in shape else 1,
        *(least_whole, least, most, exponent, whole.count("0")),
        Grouping.of(_separators(whole[::-1], separator), len(whole.replace(",", ""))),
        Grouping(_separators(fraction, separator)),
    )


@lru_cache(256)
def _pictures(text: str, format: DecimalFormat) -> tuple[_Picture, _Picture]:
    first, is_pair, second = text.partition(format.pattern_separator)
    positive = _parse(first, format)
    if is_pair:
        return positive, _parse(second, format)
    return positive, positive._replace(prefix=format.minus_sign + positive.prefix)


def _formatted(number: Any, text: str, format: DecimalFormat) -> str:
    pictures = _pictures(text, format)
    if number is None or number != number:
        return format.NaN
    is_negative = math.copysign(1, number) < 0 if isinstance(number, float) else number < 0
    picture = pictures[is_negative]
    if picture.factor > 1:
        number = calculate("*", number, picture.factor)
    if isinstance(number, float) and math.isinf(number):
        return picture.prefix + format.infinity + picture.suffix
    exact = Decimal(string_of(number) if isinstance(number, float) else number).copy_abs()
    exponent = exact.adjusted() + 1 - picture.scale if picture.least_exponent and exact else 0
    unit = Decimal((0, (1,), -picture.most_fraction))
    rounded = EXACT.scaleb(exact, -exponent).quantize(unit, ROUND_HALF_EVEN, EXACT)
    whole, _, fraction = f"{rounded:f}".partition(".")
    script = digits_from(format.zero_digit) if format.zero_digit != "0" else {}
    whole = whole.lstrip("0").zfill(picture.least_whole).translate(script)
    fraction = fraction.rstrip("0").ljust(picture.least_fraction, "0").translate(script)
    digits = picture.whole_groups.applied(whole)
    if fraction:
        digits += format.decimal_separator + picture.fraction_groups.applied(fraction[::-1])[::-1]
    if picture.least_exponent:
        power = str(abs(exponent)).zfill(picture.least_exponent).translate(script)
        digits += format.exponent_separator + format.minus_sign * (exponent < 0) + power
    return picture.prefix + digits + picture.suffix


def _find_format(static: StaticContext, name: str | None = None) -> DecimalFormat:
    if name is None:
        return static.decimal_formats.get(None) or DecimalFormat()
    resolved = parse_eqname(name.strip(WHITE_SPACE), static.namespaces | {"": ""}, "FODF1280")
    if resolved is None or resolved not in static.decimal_formats:
        hint = "declare it, as in `declare decimal-format de decimal-separator=',' ...;`"
        raise error("FODF1280", f"there is no decimal format {name!r}", hint)
    return static.decimal_formats[resolved]  # type: ignore[no-any-return]


def _is_plain(pictures: tuple[_Picture, _Picture], format: DecimalFormat) -> bool:
    """Whether `_formatted_together` can write them."""
    picture = pictures[0]
    return (
        picture[2:] == pictures[1][2:]
        and format.zero_digit == "0"
        and max(picture.least_whole, picture.most_fraction) < 15
        and not (picture.least_exponent or picture.fraction_groups.separators)
        and bool(picture.whole_groups.interval or not picture.whole_groups.separators)
    )


def _formatted_together(
    numbers: Array, pictures: tuple[_Picture, _Picture], format: DecimalFormat
) -> tuple[Strings, Mask]:
    """Doubles as text, and which are right: not those that are huge, or too near a tie."""
    picture, places = pictures[0], pictures[0].most_fraction
    with np.errstate(over="ignore"):
        scaled, is_sure = scaled_to_wholes(np.abs(numbers) * picture.factor, places)
    whole, fraction = np.divmod(np.where(is_sure, scaled, 0).astype(np.int64), 10**places)
    # A leading 1 keeps the zeros after it. Each part is then cut to its width.
    digits = Strings.of_integers(whole + 10**15)
    powers = 10 ** np.arange(16)
    widths = np.maximum(powers.searchsorted(whole, "right"), picture.least_whole)
    step = picture.whole_groups.interval or 15
    separator = Strings.of(["", picture.whole_groups.separators.get(step, "")])
    parts: list[Strings] = []
    for low in reversed(range(0, int(widths.max()), step)):
        ends = digits.ends - low
        parts.append(Strings(digits.data, ends - (widths - low).clip(0, step), ends))
        parts += [separator[(widths > low).astype(np.int64)]] * (low > 0)
    widths = np.full(len(numbers), picture.least_fraction)
    for width in range(picture.least_fraction, places):
        widths += fraction % 10 ** (places - width) > 0
    digits = Strings.of_integers(fraction + 10**places)
    parts.append(Strings.of(["", format.decimal_separator])[np.sign(widths)])
    parts.append(Strings(digits.data, digits.starts + 1, digits.starts + 1 + widths))
    sides = np.signbit(numbers).astype(np.int64)
    prefixes = Strings.of(one.prefix for one in pictures)[sides]
    suffixes = Strings.of(one.suffix for one in pictures)[sides]
    return concatenated(prefixes, *parts, suffixes), is_sure


@vector(
    "fn:format-number",
    *("xs:numeric?", "xs:string", "xs:string?"),
    gives="xs:string",
    optional=1,
    context=True,
)
def format_number(caller: Caller, numbers: Value, *how: Value) -> Value:
    if len(numbers) > FEW and all(len(value) == 1 for value in how):
        (text,), *name = (value.lists()[0] or [None] for value in how)
        format = _find_format(caller.static, *(one for (one,) in name))
        numbers, pictures = numbers.settled().mapped(lambda i: i.typed()), _pictures(text, format)
        if isinstance(numbers.items(), Scalars) and _is_plain(pictures, format):
            doubles = row_array(numbers, as_doubles, np.nan)
            strings, is_sure = _formatted_together(doubles, pictures, format)
            if len(rows := np.flatnonzero(~is_sure)):
                run = for_each_row(partial(_formatted, text=text, format=format), [True], True)
                rest = as_strings(run(numbers.at(rows).settled()).items())
                strings = Strings.gathered(len(strings), [(slice(None), strings), (rows, rest)])
            return Texts(strings)

    def one(number: Any, text: str, name: str | None = None) -> str:
        return _formatted(number, text, _find_format(caller.static, name))

    return for_each_row(one, [True] * 3, True)(numbers, *how)
