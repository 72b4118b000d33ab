"""Escape whole arrays of strings for XML and JSON, and assemble them into output."""

import re
from collections.abc import Iterator

from xmlindex.base._escapes import Escapes
from xmlindex.base.arrays import Ints
from xmlindex.base.strings import Strings

BYTES_AT_ONCE = 4 << 20

_CONTROLS = [chr(code) for code in range(32)]
_XML = {c: f"&#{ord(c)};" for c in _CONTROLS} | {"&": "&amp;", "<": "&lt;", ">": "&gt;"}

IN_TEXT = {c: text for c, text in _XML.items() if c not in "\t\n"}
IN_ATTRIBUTE = _XML | {'"': "&quot;"}

XML_TEXT, XML_ATTRIBUTE = Escapes(IN_TEXT), Escapes(IN_ATTRIBUTE)
JSON = Escapes(
    {c: f"\\u{ord(c):04x}" for c in _CONTROLS}
    | {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t"}
)


def escaped(strings: Strings, escapes: Escapes, quote: str = "") -> Strings:
    """Each string, escaped and between two copies of `quote`."""
    return Strings(*escapes.apply(strings, quote.encode()))


def json_strings(strings: Strings) -> Strings:
    return escaped(strings, JSON, '"')


def concatenated(*parts: Strings | str) -> Strings:
    """Concatenate row by row, with a `str` in every row. `data` is then just the rows, in order."""
    return Strings.concatenated([Strings.of([p]) if isinstance(p, str) else p for p in parts])


def bounded(sizes: Ints) -> Iterator[slice]:
    """Split rows of these sizes into slices of about `BYTES_AT_ONCE`, to be written one by one.

    Rows may share their text, so a batch that is small in memory can be huge when written out.
    """
    ends, start = sizes.cumsum(), 0
    while start < len(ends):
        stop = int(ends.searchsorted(ends[start] + BYTES_AT_ONCE, "right"))
        yield slice(start, stop)
        start = stop


def valid_utf8(strings: Strings) -> Strings:
    """Replace each lone surrogate with U+FFFD. They come from file names that are not UTF-8."""
    data = re.sub(rb"\xed[\xa0-\xbf][\x80-\xbf]", "\ufffd".encode(), strings.data)
    return Strings(data, strings.starts, strings.ends)
