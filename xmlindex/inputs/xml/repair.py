"""What --repair puts in place of bad bytes, undefined entities and undeclared prefixes."""

import codecs
import re
from html.entities import html5
from urllib.parse import quote

from xmlindex.inputs.sources.decoding import MARKS, UTF8, WIDER_MARK

FORBIDDEN = "[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
_RAW_PAIR = rb"\xed[\xa0-\xaf][\x80-\xbf]\xed[\xb0-\xbf][\x80-\xbf]"  # as Java and MySQL write
_MARKED = "[\ud800-\udbfe\udc00-\udfff]"
# Prefixes that mean the same nearly everywhere.
_USUAL_NAMESPACES = {
    "xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xlink": "http://www.w3.org/1999/xlink",
}


def repair_bytes(held: bytes, codec: str) -> tuple[str, str, int, bytes]:
    """Repair the bad character that `held` starts with, and all others of its kind.

    Returns the kind, a description of the first, how many there were, and the repaired bytes.
    """
    pair = re.search(_RAW_PAIR, held) if codec == UTF8 else None
    if pair and pair.start():
        # The blank keeps a stray byte from looking like the start of a character.
        kind, culprit, count, repaired = repair_bytes(held[: pair.start()] + b" ", codec)
        return kind, culprit, count, repaired[:-1] + held[pair.start() :]
    if pair:
        repaired, count = re.subn(_RAW_PAIR, _joined, held)
        return "surrogates", "this UTF-8", count, repaired
    errors = "surrogateescape" if codec == UTF8 else "surrogatepass"
    text, used = codecs.utf_8_decode(held, errors, False)
    if not text:
        return "split-character", "", len(held), held.decode("cp1252", "replace").encode()
    if text[0] == WIDER_MARK:
        kind, culprit = "wider", text[1:2]
        text, count = re.subn(WIDER_MARK, "", text)
    elif re.match(FORBIDDEN, text):
        kind, culprit = "character", f"U+{ord(text[0]):04X}"
        text, count = re.subn(FORBIDDEN, "", text)
    else:
        kind, culprit = "encoding", f"0x{ord(text[0]) & 0xFF:02X}"
        text, count = re.subn(_MARKED, _as_windows_1252, text)
    return kind, culprit, count, text.encode(UTF8, errors) + held[used:]


def _joined(pair: re.Match[bytes]) -> bytes:
    halves = pair[0].decode(UTF8, "surrogatepass")
    return halves.encode("utf-16", "surrogatepass").decode("utf-16").encode()


def _as_windows_1252(mark: re.Match[str]) -> str:
    byte = ord(mark[0]) - MARKS
    return bytes([byte]).decode("cp1252", "replace") if 0x80 <= byte <= 0xFF else "\ufffd"


def html_entity(name: str) -> str | None:
    return html5.get(name + ";")


def namespace_for(prefix: str) -> str:
    return _USUAL_NAMESPACES.get(prefix) or "urn:undeclared:" + quote(prefix)
