"""Cut a query into tokens."""

import re
from typing import NamedTuple

from xmlindex.errors import QueryError

# Any letter outside ASCII is taken here and checked by `is_name`: a pattern with XML's own
# character classes takes milliseconds to compile.
_NAME = r"[^\x00-@\[-^`{-\x7f][^\x00-,/:-@\[-^`{-\x7f]*"
_TOKEN = re.compile(
    rf"""[ \t\r\n]*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<string>"[^"]*"|'[^']*')
    | (?P<name>{_NAME}(?::(?:{_NAME}|\*))?|\*:{_NAME})
    | (?P<variable>\${_NAME}(?::{_NAME})?)
    | (?P<symbol>//|::|\.\.|[!<>]=|[-+*/|=<>()\[\]@,.])
    | (?P<end>\Z)
    | (?P<stray>.)
    )""",
    re.VERBOSE | re.DOTALL,
)
_NAME_STARTS = (
    (0xC0, 0xD6),
    (0xD8, 0xF6),
    (0xF8, 0x2FF),
    (0x370, 0x37D),
    (0x37F, 0x1FFF),
    (0x200C, 0x200D),
    (0x2070, 0x218F),
    (0x2C00, 0x2FEF),
    (0x3001, 0xD7FF),
    (0xF900, 0xFDCF),
    (0xFDF0, 0xFFFD),
    (0x10000, 0xEFFFF),
)
_NAME_CHARACTERS = (*_NAME_STARTS, (0xB7, 0xB7), (0x300, 0x36F), (0x203F, 0x2040))
_HINTS = {
    "'": "close the string with another '",
    '"': 'close the string with another "',
    "&": "write `and` for &&",
    "!": "write not(...) to negate, or != to compare",
    "%": "write `mod` for the remainder",
    "{": "name a namespace by a prefix, as in p:name with -N p=URI, or write *:name",
    "\\": "steps are parted by /",
    **dict.fromkeys("“”‘’", "use straight quotes"),
}


class Token(NamedTuple):
    kind: str  # number, string, name, variable, end, or the symbol itself
    text: str
    start: int


def is_name(text: str) -> bool:
    """Whether `text` is an XML name without a colon."""
    return re.fullmatch(_NAME, text) is not None and _stray_in_name(text) is None


def _stray_in_name(text: str) -> int | None:
    if not text.isascii():
        for place, character in enumerate(text):
            allowed = _NAME_CHARACTERS if place and text[place - 1] not in ":$" else _NAME_STARTS
            code = ord(character)
            if code > 127 and not any(low <= code <= high for low, high in allowed):
                return place
    return None


def tokens(query: str) -> list[Token]:
    found = []
    for match in _TOKEN.finditer(query):
        kind = match.lastgroup or ""
        text, start = match[kind], match.start(kind)
        stray = 0 if kind == "stray" else None if kind == "string" else _stray_in_name(text)
        if stray is not None:
            character = text[stray]
            raise QueryError(
                "this string is never closed"
                if character in "'\""
                else f"unexpected {character!r}",
                query=query,
                position=start + stray,
                hint=_HINTS.get(character, "put text in quotes"),
            )
        found.append(Token(text if kind == "symbol" else kind, text, start))
        if kind == "end":
            break
    return found
