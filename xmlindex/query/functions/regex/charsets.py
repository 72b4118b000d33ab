"""Sets of characters, as integers with a bit for each code point.

A set need only be right below a *ceiling*, which no character of the text reaches. For ASCII text,
Unicode's tables are then never read.
"""

import unicodedata
from collections.abc import Iterable
from functools import cache

import numpy as np

ASCII, BASIC_PLANE, UNICODE = 0x80, 0x10000, 0x110000  # the ceilings
_PAST_CASED = 0x20000


def of_ranges(ranges: Iterable[tuple[int, int]]) -> int:
    """Each range is its first and last code point."""
    bits = 0
    for first, last in ranges:
        bits |= (2 << last) - (1 << first)
    return bits


def of_characters(characters: Iterable[str]) -> int:
    return of_ranges((code, code) for code in map(ord, characters))


def of_mask(mask: np.ndarray) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def ranges_of(bits: int) -> list[tuple[int, int]]:
    edges = bits ^ bits << 1
    data = np.frombuffer(edges.to_bytes(edges.bit_length() // 8 + 1, "little"), np.uint8)
    places = np.flatnonzero(np.unpackbits(data, bitorder="little"))
    return list(zip(places[::2].tolist(), (places[1::2] - 1).tolist(), strict=True))


def below(ceiling: int) -> int:
    return (1 << ceiling) - 1


@cache
def alphabet(ceiling: int) -> str:
    """Every character below `ceiling`, in order."""
    return np.arange(ceiling, dtype="<u4").tobytes().decode("utf-32-le", "surrogatepass")


@cache
def _categories(ceiling: int) -> np.ndarray:
    names = "".join(map(unicodedata.category, alphabet(ceiling)))
    return np.frombuffer(names.encode(), np.uint8).reshape(-1, 2).T


@cache
def of_category(name: str, ceiling: int) -> int:
    """A general category such as `Lu`, or a family of them such as `L`."""
    letters = zip(_categories(ceiling), name.encode(), strict=False)
    return of_mask(np.logical_and.reduce([own == wanted for own, wanted in letters]))


@cache
def cased_characters() -> str:
    """Those that have another case."""
    text = alphabet(_PAST_CASED)
    parts = (text[start : start + 128] for start in range(0, len(text), 128))
    mixed = "".join(part for part in parts if part.lower() != part.upper())
    return "".join(one for one in mixed if one.lower() != one.upper())


@cache
def _case_variants() -> list[int]:
    """The sets of characters that have the same lower case, or the same upper case."""
    groups: dict[str, list[str]] = {}
    for one in cased_characters():
        for key in "l" + one.lower(), "u" + one.upper():
            groups.setdefault(key, []).append(one)
    return list({of_characters(group) for group in groups.values() if len(group) > 1})


def in_any_case(bits: int) -> int:
    result = bits
    for variants in _case_variants():
        if variants & bits:
            result |= variants
    return result
