"""An approximation of the Unicode Collation Algorithm's root order, from Python's own tables.

Strings compare by their base letters, then by their accents, then by case and form. Punctuation,
symbols, digits and letters come in that order. Within a script, letters are in code point order,
and no language has rules of its own. The standard allows this unless a URI says `fallback=no`.
"""

import re
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple

from xmlindex.query.codes import error

# A primary weight starts with its group.
_SPACE, _PUNCTUATION, _SYMBOL, _CURRENCY, _DIGIT, _LETTER = "abcdef"
_VARIABLE_GROUPS = {
    "space": _SPACE,
    "punct": _PUNCTUATION,
    "symbol": _SYMBOL,
    "currency": _CURRENCY,
}
_ASCII_ORDER = "\t\n\v\f\r _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"
_STROKE = "\u0338"
_ACCENT_ORDER = "\u0313\u0314\u0301\u0300\u0306\u0302\u030c\u030a"
_ACCENT_ORDER += "\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
# Letters that sort as others do, although Unicode gives them no decomposition.
_EXPANSIONS = {"æ": f"a{_STROKE}e", "œ": f"o{_STROKE}e", "ß": f"s{_STROKE}s", "ð": f"d{_STROKE}"}
_KATAKANA, _TO_HIRAGANA = range(0x30A1, 0x30F7), -0x60
_LEVELS = ("primary", "secondary", "tertiary", "quaternary", "identical")
_YES_OR_NO = ("no", "yes")
# The values of each parameter that matters here. The first is the default.
_PARAMETERS = {
    "strength": ("3", "1", "2", "4", "5", *_LEVELS),
    "maxVariable": ("punct", "space", "symbol", "currency"),
    "alternate": ("non-ignorable", "shifted", "blanked"),
    "caseFirst": ("lower", "upper"),
    "backwards": _YES_OR_NO,
    "caseLevel": _YES_OR_NO,
    "numeric": _YES_OR_NO,
}
# Every weight is above the separator, so that a string sorts before the longer ones that it starts.
_SEPARATOR, _LOWEST, _HIGHEST = "\x01", "\x02", "\U0010ffff"


class _Weights(NamedTuple):
    """Of one collation element. An accent has no primary weight."""

    primary: str
    secondary: str = _LOWEST
    is_upper: bool = False
    is_variant: bool = False  # such as a full-width form, or a part of a ligature


@cache
def _elements(character: str) -> tuple[_Weights, ...]:
    canonical = unicodedata.normalize("NFD", character)
    parts = unicodedata.normalize("NFKD", character)
    return tuple(w for part in parts for w in _of_base(part, is_variant=parts != canonical))


def _of_base(character: str, is_variant: bool) -> list[_Weights]:
    """The elements of a character that has no decomposition."""
    category, lower = unicodedata.category(character), character.lower()
    if category in ("Cc", "Cf") and character not in _ASCII_ORDER:
        return []
    if category == "Mn" and unicodedata.combining(character):
        rank = _ACCENT_ORDER.find(character)
        return [_Weights("", character if rank < 0 else chr(3 + rank))]
    is_upper, letters = lower != character, _EXPANSIONS.get(lower)
    if marked := re.fullmatch(r"LATIN \w+ LETTER (\w) WITH .*", unicodedata.name(character, "")):
        letters = marked[1].lower() + _STROKE
    if letters:
        parts = (w for letter in letters for w in _of_base(letter, True))
        return [w._replace(is_upper=is_upper and bool(w.primary)) for w in parts]
    base = character.casefold()[0]
    if category == "Nd":
        base = str(unicodedata.decimal(character))
    elif ord(character) in _KATAKANA:
        base, is_variant = chr(ord(character) + _TO_HIRAGANA), True
    group = {"Z": _SPACE, "P": _PUNCTUATION, "S": _SYMBOL}.get(category[0], _LETTER)
    group = {"Cc": _SPACE, "Sc": _CURRENCY, "Nd": _DIGIT}.get(category, group)
    rank = _ASCII_ORDER.find(base)
    return [_Weights(group + (base if rank < 0 else chr(2 + rank)), _LOWEST, is_upper, is_variant)]


class UnicodeCollator:
    def __init__(self, settings: dict[str, str]) -> None:
        self._settings = settings
        strength = settings["strength"]
        self._strength = _LEVELS.index(strength) + 1 if strength in _LEVELS else int(strength)
        is_shifted = settings["alternate"] != "non-ignorable"
        self._last_variable = _VARIABLE_GROUPS[settings["maxVariable"]] if is_shifted else ""

    def _weighed(self, text: str) -> list[tuple[_Weights, tuple[int, int]]]:
        """Each element, with the span of text that it comes from."""
        found: list[tuple[_Weights, tuple[int, int]]] = []
        for piece in re.finditer(
            r"(?s)\d+|." if self._settings["numeric"] == "yes" else "(?s).", text
        ):
            elements = _elements(piece[0][0])
            if self._settings["numeric"] == "yes" and piece[0].isdecimal():
                digits = "".join(str(unicodedata.decimal(one)) for one in piece[0]).lstrip("0")
                elements = (_Weights(f"{_DIGIT}{len(digits):08}{digits}"),)
            found += ((weights, piece.span()) for weights in elements)
        return found

    def _is_variable(self, weights: _Weights) -> bool:
        return "" < weights.primary[:1] <= self._last_variable

    def _levels(self, weights: _Weights) -> list[str]:
        """What an element adds to each level of a key that counts, up to the third."""
        is_later = weights.is_upper == (self._settings["caseFirst"] == "lower")
        has_case = self._settings["caseLevel"] == "yes" and bool(weights.primary)
        return [
            weights.primary,
            weights.secondary * (self._strength > 1),
            chr(2 + is_later) * has_case,
            chr(2 + 2 * is_later + weights.is_variant) * (self._strength > 2),
        ]

    def key(self, text: str) -> str:
        text = unicodedata.normalize("NFD", text)
        elements = [weights for weights, _ in self._weighed(text)]
        counted = [self._levels(one) for one in elements if not self._is_variable(one)]
        levels = ["".join(row[level] for row in counted) for level in range(4)]
        if self._settings["backwards"] == "yes":
            levels[1] = levels[1][::-1]
        if self._strength > 3 and self._settings["alternate"] == "shifted":
            levels.append(
                "".join(w.primary if self._is_variable(w) else _HIGHEST for w in elements)
            )
        return _SEPARATOR.join([*levels, text] if self._strength > 4 else levels)

    def units(self, text: str) -> list[tuple[str, tuple[int, int]]]:
        """A unit is a base character with its accents."""
        found: list[tuple[str, tuple[int, int]]] = []
        is_shifted = self._strength > 3 and self._settings["alternate"] == "shifted"
        for weights, span in self._weighed(text):
            weight = "".join(self._levels(weights))
            if not weights.primary and found:
                found[-1] = found[-1][0] + weight, (found[-1][1][0], span[1])
            elif weight and (is_shifted or self._strength > 4 or not self._is_variable(weights)):
                found.append((weight, span))
        return found


@lru_cache(64)
def unicode_collator(parameters: str) -> UnicodeCollator:
    """For the part of a collation's URI after `?`. What is unknown there is passed over."""
    given = dict(part.partition("=")[::2] for part in parameters.split(";"))
    if given.get("fallback") == "no":
        message = "the Unicode Collation Algorithm is only approximated"
        raise error("FOCH0002", message, "leave out fallback=no")
    return UnicodeCollator(
        {
            name: given[name] if given.get(name) in allowed else allowed[0]
            for name, allowed in _PARAMETERS.items()
        }
    )
