"""The ranges of keys that hold every value that passes a test, in the value index.

A key is a letter for its kind, a *field*, and then up to 59 bytes. The field is the label of an
attribute, or of the element that a text node is in. `postings/_keys.pyx` makes the keys.
"""

import struct
from collections.abc import Iterable, Iterator

from xmlindex.indexes.key_ranges import PAST_ALL_KEYS, KeyRange
from xmlindex.indexes.postings import _keys

_VALUE_BYTES = 59
_SIGN = 1 << 63

# A range within one field: the kind of its keys, and what follows the field in its two bounds.
FieldRange = tuple[bytes, KeyRange]

NOT_NUMBERS: FieldRange = b"X", KeyRange.of(b"")
# The text of elements that may have a sibling with the same label.
REPEATED: FieldRange = b"R", KeyRange.of(b"")


def in_fields(ranges: Iterable[FieldRange], fields: list[int]) -> Iterator[KeyRange]:
    for kind, (low, high) in ranges:
        for field in fields:
            start = kind + field.to_bytes(4, "big")
            yield KeyRange(start + low, start + high)


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def equal_to(text: str) -> FieldRange:
    return b"V", KeyRange.of(_encoded(text)[:_VALUE_BYTES])


def starting_with(text: str) -> FieldRange:
    return b"V", KeyRange.starting(_encoded(text)[:_VALUE_BYTES])


def lowering_to(text: str) -> list[FieldRange]:
    """A value has a key of kind L only where that differs from its key of kind V."""
    keys = KeyRange.of(_keys.caseless(_encoded(text)))
    return [(b"V", keys), (b"L", keys)]


def beginnings(text: str, in_lower_case: bool = False) -> Iterator[FieldRange]:
    """What the first text node may be of a value that is, or starts with, a text."""
    key = _keys.caseless(_encoded(text)) if in_lower_case else _encoded(text)[:_VALUE_BYTES]
    for kind in (b"V", b"L") if in_lower_case else (b"V",):
        # A text node is never empty, but its caseless key may be.
        for end in range(kind == b"V", len(key)):
            if key[end] & 0xC0 != 0x80:
                yield kind, KeyRange.of(key[:end])


def texts_between(low: str | None, high: str | None) -> FieldRange:
    """Both ends are included."""
    stop = PAST_ALL_KEYS if high is None else equal_to(high)[1].high
    return b"V", KeyRange(_encoded(low or "")[:_VALUE_BYTES], stop)


def numbers_between(low: float | None, high: float | None) -> FieldRange:
    """Both ends are included."""
    start = b"" if low is None else _sortable(low)
    return b"N", KeyRange(start, _sortable(float("inf") if high is None else high) + b"\1")


def _sortable(number: float) -> bytes:
    bits = int.from_bytes(struct.pack(">d", number + 0.0), "big")
    return (bits ^ (2 * _SIGN - 1) if bits & _SIGN else bits | _SIGN).to_bytes(8, "big")
