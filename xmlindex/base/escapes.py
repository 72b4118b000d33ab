"""Keep text as text inside XML and JSON, a whole array at a time."""

import re
from collections.abc import Iterator

from xmlindex.base._escapes import Escapes
from xmlindex.base.arrays import Ints
from xmlindex.base.strings import Strings

BYTES_AT_ONCE = 4 << 20

_CONTROLS = [chr(code) for code in range(32)]
_XML = {c: f"&#{ord(c)};" for c in _CONTROLS} | {"&": "&amp;", "<": "&lt;", ">": "&gt;"}

XML_TEXT = Escapes({c: text for c, text in _XML.items() if c not in "\t\n"})
XML_ATTRIBUTE = Escapes(_XML | {'"': "&quot;"})
JSON = Escapes(
    {c: f"\\u{ord(c):04x}" for c in _CONTROLS}
    | {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t"}
)


def escaped(strings: Strings, escapes: Escapes, quote: str = "") -> Strings:
    return Strings(*escapes.apply(strings, quote.encode()))


def json_strings(strings: Strings) -> Strings:
    return escaped(strings, JSON, '"')


def concatenated(*parts: Strings | str) -> Strings:
    """Row by row, end to end. The result's `data` is just its rows, in order."""
    return Strings.concatenated([Strings.of([p]) if isinstance(p, str) else p for p in parts])


def bounded(sizes: Ints) -> Iterator[slice]:
    """Runs of rows to write at a time. Rows can share text, which then grows as it is written."""
    ends, start = sizes.cumsum(), 0
    while start < len(ends):
        stop = int(ends.searchsorted(ends[start] + BYTES_AT_ONCE, "right"))
        yield slice(start, stop)
        start = stop


def valid_utf8(strings: Strings) -> Strings:
    """With U+FFFD for each surrogate, which a file name in another encoding leaves."""
    data = re.sub(rb"\xed[\xa0-\xbf][\x80-\xbf]", "\ufffd".encode(), strings.data)
    return Strings(data, strings.starts, strings.ends)
