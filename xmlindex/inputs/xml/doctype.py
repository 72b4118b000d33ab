"""Working on a DOCTYPE's text: finding its end and its external DTD, and repairing a broken one."""

import re
from collections.abc import Callable

from xmlindex.base.platform import to_url

_QUOTED = rb""""[^"]*+"|'[^']*+'"""
_OPENING = rb"""<!DOCTYPE(?:[^\[<>"']++|%b)*+""" % _QUOTED
WHOLE = re.compile(
    rb"""%b(?:\[(?:[^\]<"']++|<!--.*?-->|<\?.*?\?>|%b|<!(?!--))*+\]\s*+)?>""" % (_OPENING, _QUOTED),
    re.DOTALL,
)
_HEADER = re.compile(
    rb"<!DOCTYPE\s+([^\s\[>]+)(?:\s+(?:SYSTEM|PUBLIC\s+(?:%b))\s+(%b))?" % (_QUOTED, _QUOTED)
)
# If a quote is left open, the DOCTYPE ends at the first `]>` that a start tag follows.
BROKEN = rb"(?s)<!DOCTYPE[^\[<>]*+(?:>|\[.*?(?<!\])\]\s*>(?=\s*<[^/]))"
_PIECE = rb"""(?s)<!--.*?-->|<!ENTITY(?:[^<>"']++|%b)*+>|<[^<>]*>?|%%[^\s<;]+;|[^\s<]+""" % _QUOTED


def system_id(doctype: bytes) -> tuple[str | None, bool]:
    """The external subset's system id, and whether the internal subset may name files too."""
    header = _HEADER.match(doctype)
    rest = doctype[header.end() if header else 0 :]
    named = header[2][1:-1].decode() if header and header[2] else None
    return named, b"SYSTEM" in rest or b"PUBLIC" in rest


def with_external(doctype: bytes, path: str | None) -> bytes:
    """The DOCTYPE with another external subset, or with none. Its lines keep their numbers."""
    from urllib.parse import quote

    header = _HEADER.match(doctype)
    if header is None:
        return doctype
    external = f' SYSTEM "{quote(to_url(path), errors="surrogateescape")}"' if path else ""
    lines = b"\n" * header[0].count(b"\n")
    return b"<!DOCTYPE " + header[1] + external.encode() + lines + doctype[header.end() :]


def salvage(doctype: bytes, is_sound: Callable[[bytes], bool]) -> tuple[bytes, list[int]]:
    """The DOCTYPE without its broken declarations, and where in it those started."""
    header = _HEADER.match(doctype)
    start, stop = doctype.find(b"[", header.end() if header else 0), doctype.rfind(b"]")
    kept, dropped = [], []
    opening = doctype[:start] if start >= 0 else doctype[:-1]
    if not is_sound(opening + b">"):
        opening = b"<!DOCTYPE repaired"
        dropped.append(0)
    if start >= 0:
        for piece in re.compile(_PIECE).finditer(doctype, start + 1, stop):
            # Alone, a declaration cannot see the entities that others define.
            if is_sound(b'<!DOCTYPE x SYSTEM "" [%b]>' % piece[0]):
                kept.append(piece[0])
            else:
                dropped.append(piece.start())
    return b"%b[%b]>" % (opening, b"\n".join(kept)), dropped
