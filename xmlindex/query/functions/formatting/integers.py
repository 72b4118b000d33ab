"""format-integer: digits, letters, Roman numerals and English words. Date pictures use it too."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from xmlindex.query.codes import error
from xmlindex.query.functions.library import scalar

_SMALL = (
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven",
    "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen",
)  # fmt: skip
_TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = ("thousand", "million", "billion", "trillion", "quadrillion", "quintillion")
_ORDINALS = {"one": "first", "two": "second", "three": "third", "five": "fifth"}
_ORDINALS |= {"eight": "eighth", "nine": "ninth", "twelve": "twelfth"}
_ROMAN_DIGITS = ("", "a", "aa", "aaa", "ab", "b", "ba", "baa", "baaa", "ac")
_LATIN, _GREEK = "abcdefghijklmnopqrstuvwxyz", "αβγδεζηθικλμνξοπρστυφχψω"
_ENCLOSED = "①⑴⒈"  # each is followed by the characters for 2 to 20


class Grouping(NamedTuple):
    """The separators in a number, by how many digits are to their right."""

    separators: dict[int, str]
    interval: int = 0  # if they repeat to the left without end

    @classmethod
    def of(cls, separators: dict[int, str], digits: int) -> "Grouping":
        """They repeat if a picture of so many digits has one, the same one, at every interval."""
        step = min(separators, default=0)
        is_regular = step and separators == dict.fromkeys(
            range(step, max(digits, max(separators) + 1), step), separators[step]
        )
        return cls(separators, step if is_regular else 0)

    def applied(self, digits: str) -> str:
        places = range(self.interval, len(digits), self.interval) if self.interval else None
        for place in sorted(self.separators if places is None else places, reverse=True):
            if 0 < place < len(digits):
                separator = self.separators[self.interval or place]
                digits = digits[:-place] + separator + digits[-place:]
        return digits


def digits_from(zero: str) -> dict[int, int]:
    """A table for `str.translate` from ASCII digits to those that start at `zero`."""
    return {ord("0") + value: ord(zero) + value for value in range(10)}


class DigitPattern(NamedTuple):
    """A picture such as `#,##0`."""

    mandatory: int = 1
    optional: int = 0
    grouping: Grouping = Grouping({})
    zero: str = "0"

    def written(self, digits: str) -> str:
        """ASCII digits, padded, grouped and in the picture's script."""
        grouped = self.grouping.applied(digits.zfill(self.mandatory))
        return grouped if self.zero == "0" else grouped.translate(digits_from(self.zero))


@lru_cache(256)
def digit_pattern(token: str, code: str) -> DigitPattern | None:
    """None for a token without a digit. A malformed one is the error `code`."""
    zeros = {chr(ord(one) - unicodedata.decimal(one)) for one in token if one.isdecimal()}
    if not zeros:
        return None
    shape = "".join(
        "0" if one.isdecimal() else one if one == "#" or one.isalnum() else "," for one in token
    )
    if len(zeros) > 1 or not re.fullmatch("(?:#,?)*(?:0,?)*0", shape):
        raise error(code, f"{token!r} is no pattern of digits", "write one such as 001 or #,##0")
    separators, count = {}, 0
    for mark, character in zip(shape[::-1], token[::-1], strict=True):
        if mark == ",":
            separators[count] = character
        else:
            count += 1
    grouping = Grouping.of(separators, count)
    return DigitPattern(shape.count("0"), shape.count("#"), grouping, zeros.pop())


def _words(number: int) -> str:
    if number < 20:
        return _SMALL[number]
    if number < 100:
        return _TENS[number // 10 - 2] + (f"-{_SMALL[number % 10]}" if number % 10 else "")
    power = (len(str(number)) - 1) // 3
    name = _SCALES[power - 1] if power else "hundred"
    high, rest = divmod(number, 1000**power if power else 100)
    return f"{_words(high)} {name}" + (f"{' and' * (rest < 100)} {_words(rest)}" if rest else "")


def _ordinal_words(number: int) -> str:
    def ordinal(last: re.Match[str]) -> str:
        return _ORDINALS.get(last[0]) or re.sub("y$", "ie", last[0]) + "th"

    return re.sub("[a-z]+$", ordinal, _words(number))


def _roman(number: int) -> str:
    scales = zip(f"{number:04}", ("m??", "cdm", "xlc", "ivx"), strict=True)
    return "".join(_ROMAN_DIGITS[int(n)].translate(str.maketrans("abc", own)) for n, own in scales)


def _lettered(alphabet: str, number: int) -> str:
    letters = ""
    while number:
        number, place = divmod(number - 1, len(alphabet))
        letters = alphabet[place] + letters
    return letters


def _title(words: str) -> str:
    return words.title().replace(" And ", " and ")


def numeral(number: int, token: str | DigitPattern, is_ordinal: bool = False) -> str:
    """A number from 0 up. A token that is unknown, or has no such numeral, gives plain digits."""
    if isinstance(token, str):
        case: Callable[[str], str] = (
            _title if token == "Ww" else str.upper if token.isupper() else str
        )
        if token in ("w", "W", "Ww") and number < 1000 ** (len(_SCALES) + 1):
            return case(_ordinal_words(number) if is_ordinal else _words(number))
        if token in ("i", "I") and 0 < number < 4000:
            return case(_roman(number))
        if token.lower() in (_LATIN[0], _GREEK[0]) and number:
            return case(_lettered(_LATIN if token.isascii() else _GREEK, number))
        if token in tuple(_ENCLOSED) and 0 < number <= 20:
            return chr(ord(token) + number - 1)
        token = DigitPattern()
    last = 0 if number % 100 in (11, 12, 13) else number % 10
    return token.written(str(number)) + {1: "st", 2: "nd", 3: "rd"}.get(last, "th") * is_ordinal


@lru_cache(256)
def _formatter(picture: str) -> Callable[[int], str]:
    token, modifier = picture.rsplit(";", 1) if ";" in picture else (picture, "")
    if not token or not re.fullmatch(r"(?:[co](?:\(.+\))?)?[at]?", modifier):
        hint = "write one such as 001, #,##0, a, I, Ww or 1;o"
        raise error("FODF1310", f"{picture!r} is no picture for an integer", hint)
    pattern = digit_pattern(token, "FODF1310")
    return partial(numeral, token=pattern or token, is_ordinal=modifier.startswith("o"))


@scalar(
    "fn:format-integer", "xs:integer?", "xs:string", "xs:string?", gives="xs:string", optional=1
)
def format_integer(number: int | None, picture: str, _language: str | None = None) -> str:
    formatter = _formatter(picture)
    return "" if number is None else "-" * (number < 0) + formatter(abs(number))
