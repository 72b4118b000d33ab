"""What sets XML 1.1 apart: two more line ends, and control characters as references."""

import re

_NEXT_LINE, _LINE_SEPARATOR = "\x85".encode(), "\u2028".encode()
LINE_ENDS = (_NEXT_LINE, _LINE_SEPARATOR)
# XML 1.1 wants these as references. Only --strict insists, as XML 1.0 takes them raw.
RESTRICTED = tuple(chr(code).encode() for code in range(0x7F, 0xA0) if code != 0x85)
# Noncharacters, which take the place of control characters while expat, a 1.0 parser, reads a DTD.
_STAND_INS = 0xFDD0
_CONTROL_REFERENCE = rb"&#(?:x0*(1?[0-9A-Fa-f])|0*([12]?[0-9]|3[01]));"
_STAND_IN = "[\ufdd1-\ufdef]"


def stop_words(strict: bool) -> tuple[bytes, ...]:
    """The characters at which the window must stop in XML 1.1."""
    return LINE_ENDS + RESTRICTED * strict


def with_usual_line_ends(text: bytes) -> bytes:
    """Only a next-line joins a carriage return before it, and neither joins what follows."""
    return text.replace(_NEXT_LINE, b"\n").replace(_LINE_SEPARATOR, b"\r\n")


def hide_controls(dtd: bytes) -> bytes:
    def hidden(reference: re.Match[bytes]) -> bytes:
        code = int(reference[1], 16) if reference[1] else int(reference[2])
        return reference[0] if code in (0, 9, 10, 13) else chr(_STAND_INS + code).encode()

    return re.sub(_CONTROL_REFERENCE, hidden, with_usual_line_ends(dtd))


def restore_controls(value: str, as_references: bool) -> str:
    form = "&#{};" if as_references else "{:c}"
    return re.sub(_STAND_IN, lambda one: form.format(ord(one[0]) - _STAND_INS), value)
