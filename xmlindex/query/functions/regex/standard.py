"""Translate the standard's regular expressions, which extend XML Schema's, into Python's."""

import re
from typing import NoReturn

from xmlindex.base.text import shortened
from xmlindex.query.codes import error
from xmlindex.query.functions.regex import charsets
from xmlindex.query.functions.regex.charsets import of_characters, of_ranges
from xmlindex.query.syntax.lexer import NAME_CHARACTERS, NAME_STARTS

_ESCAPED = {one: one for one in "\\|.?*+(){}-[]^$"} | {"n": "\n", "r": "\r", "t": "\t"}
_CATEGORY = "L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfon]?"
_ASCII_STARTS = of_ranges([(65, 90), (97, 122)]) | of_characters(":_")
_QUANTIFIER = re.compile(r"(?:[?*+]|\{([0-9]+)(?:,([0-9]*))?\})(\??)")
_MOST_REPEATS = 1 << 31  # no string is longer, and Python takes no larger count
# The escapes and square brackets, which decide where the flag `x` removes white space.
_PIECES = r"(?s)\\[ \t\r\n]*.|."


def _without_spaces(pattern: str) -> str:
    depth, kept = 0, []
    for piece in re.findall(_PIECES, pattern):
        depth = max(0, depth + (piece == "[") - (piece == "]"))
        kept.append(piece if depth else re.sub("[ \t\r\n]", "", piece))
    return "".join(kept)


class Translation:
    """`source` means the same in Python's syntax, for text below `ceiling`.

    Unless `final_newline`, that text must not end with a newline.
    """

    def __init__(self, pattern: str, flags: str, ceiling: int, final_newline: bool) -> None:
        is_quoted = "q" in flags
        self._text = _without_spaces(pattern) if "x" in flags and not is_quoted else pattern
        self._flags, self._everything, self._ceiling = flags, charsets.below(ceiling), ceiling
        self._anchors = {"^": r"\A", "$": r"\Z"}
        if "m" in flags:
            # After a final newline, no line starts or ends.
            self._anchors = {
                anchor: rf"(?m:{anchor})" + r"(?!(?<=\n)\Z)" * final_newline for anchor in "^$"
            }
        self._place = self._groups = 0
        self._open: list[int] = []  # the numbers of the groups; 0 for one that does not capture
        parts: list[str] = []
        while self._place < len(self._text):
            parts.append(self._literal(self._take()) if is_quoted else self._piece())
        if self._open:
            self._fail("a ( is not closed")
        self.source = "".join(parts)

    def _fail(self, why: str) -> NoReturn:
        message = f"{shortened(self._text, 100)!r} is not a regular expression: {why}"
        raise error("FORX0002", message)

    def _take(self) -> str:
        if self._place >= len(self._text):
            self._fail("it ends too soon")
        self._place += 1
        return self._text[self._place - 1]

    def _is_at(self, *texts: str) -> bool:
        return self._text.startswith(texts, self._place)

    def _accept(self, text: str) -> bool:
        found = self._is_at(text)
        self._place += found * len(text)
        return found

    def _piece(self) -> str:
        if self._accept("|"):
            return "|"
        if self._accept("("):
            captures = not self._accept("?:")
            self._groups += captures
            self._open.append(self._groups * captures)
            return f"(?P<g{self._groups}>" if captures else "(?:"
        return self._atom() + self._quantifier()

    def _quantifier(self) -> str:
        found = _QUANTIFIER.match(self._text, self._place)
        if found is None:
            return ""
        self._place = found.end()
        if found[1] is None:
            return found[0]
        least, most = float(found[1]), float(found[1] if found[2] is None else found[2] or "inf")
        if least > most:
            self._fail(f"{found[0]} counts backwards")
        limit = "" if most >= _MOST_REPEATS else int(most)
        return f"{{{int(min(least, _MOST_REPEATS))},{limit}}}{found[3]}"

    def _atom(self) -> str:
        first = self._take()
        if first == ")":
            if not self._open:
                self._fail("a ) closes nothing")
            self._open.pop()
            return ")"
        if first in "?*+{}]":
            self._fail(f"{first} is out of place; write \\{first} for the character")
        if first in "^$":
            return f"(?:{self._anchors[first]})"
        if first == ".":
            return self._written(~of_characters("" if "s" in self._flags else "\n\r"))
        if first == "[":
            return self._written(self._class())
        if first == "\\" and self._is_at(*"123456789"):
            return self._back_reference()
        escaped = self._escape() if first == "\\" else first
        return self._literal(escaped) if isinstance(escaped, str) else self._written(escaped)

    def _back_reference(self) -> str:
        number = int(self._take())
        while (
            self._is_at(*"0123456789")
            and 10 * number + int(self._text[self._place]) <= self._groups
        ):
            number = 10 * number + int(self._take())
        if number > self._groups or number in self._open:
            self._fail(f"no group {number} ends before \\{number}")
        # A group that took no part in the match stands for the empty string.
        return f"(?{'i' * ('i' in self._flags)}:(?(g{number})(?P=g{number})))"

    def _literal(self, character: str) -> str:
        if "i" in self._flags and character.lower() != character.upper():
            return self._written(self._range(character, character))
        return re.escape(character)

    def _range(self, first: str, last: str) -> int:
        bits = of_ranges([(ord(first), ord(last))])
        return charsets.in_any_case(bits) if "i" in self._flags else bits

    def _written(self, bits: int) -> str:
        """Always as ranges: a set that is one character below the ceiling is still no literal."""
        inside, outside = bits & self._everything, ~bits & self._everything
        # Python takes time to compile each character that a class lists.
        is_negated = not inside or 0 < outside.bit_count() < inside.bit_count()
        if not outside:
            return "(?s:.)"
        ranges = charsets.ranges_of(outside if is_negated else inside)
        listed = "".join(f"{re.escape(chr(a))}-{re.escape(chr(b))}" for a, b in ranges)
        return f"[{'^' * is_negated}{listed}]"

    def _class(self) -> int:
        """What follows `[`, up to its `]`."""
        is_negated, bits, start = self._accept("^"), 0, self._place
        while self._place == start or not self._is_at("]", "-["):
            first = self._member()
            if self._is_at("-") and not self._is_at("-]", "-[", "--[") and isinstance(first, str):
                self._take()
                last = self._member()
                ends = self._text[self._place - 2 : self._place]
                if not isinstance(last, str) or last < first or (last == "-" and ends != "\\-"):
                    self._fail(f"the range from {first!r} has no proper end")
                bits |= self._range(first, last)
            else:
                bits |= self._range(first, first) if isinstance(first, str) else first
        bits = ~bits if is_negated else bits
        if self._accept("-["):
            bits &= ~self._class()
        if self._take() != "]":
            self._fail("a subtraction must end its class")
        return bits

    def _member(self) -> str | int:
        first = self._take()
        if first in "[]":
            self._fail(f"{first} is out of place; write \\{first} for the character")
        return self._escape() if first == "\\" else first

    def _escape(self) -> str | int:
        """What follows a backslash: a character, or a set."""
        letter = self._take()
        if letter in _ESCAPED:
            return _ESCAPED[letter]
        if letter in "pP":
            bits = self._property()
        elif letter in "sS":
            bits = of_characters(" \t\r\n")
        elif letter in "dD":
            bits = charsets.of_category("Nd", self._ceiling)
        elif letter in "wW":
            bits = ~sum(charsets.of_category(family, self._ceiling) for family in "PZC")
        elif letter in "iI":
            bits = _ASCII_STARTS | of_ranges(NAME_STARTS)
        elif letter in "cC":
            bits = _ASCII_STARTS | of_ranges(NAME_CHARACTERS) | of_characters("-.0123456789")
        else:
            self._fail(f"there is no escape \\{letter}")
        return ~bits if letter.isupper() else bits

    def _property(self) -> int:
        found = re.compile(r"\{([-A-Za-z0-9]+)\}").match(self._text, self._place)
        if found is None:
            self._fail("\\p needs a name, as in \\p{Lu}")
        self._place, name = found.end(), found[1]
        if re.fullmatch(_CATEGORY, name):
            return charsets.of_category(name, self._ceiling)
        from xmlindex.query.functions.regex.blocks import BLOCKS

        if not name.startswith("Is") or name[2:] not in BLOCKS:
            self._fail(f"there is no category or block {name}")
        return of_ranges(BLOCKS[name[2:]])
