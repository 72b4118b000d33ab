"""The package's exceptions and warnings. An error says what is wrong, where, and what to do."""

import sys
import warnings
from typing import Any

# Messages are written with the command line's flags. Outside it, each becomes its keyword.
names_flags = False

_SWITCHES = (
    "check|count|explain|force|infer-types|keep-entity-names|multi-document|quiet|raw|repair|"
    "salvage|skip-bad|split|strict|xinclude"
)
_WITH_VALUES = (
    "allow-files|columns|delimiter|depth|document|drop|dtd|encoding|exclude|format|in|include|"
    "jobs|kind|label-by|labels|limit|memory|method|moved|namespace|on|parser|pivot|relations|"
    "scheduler|separator|set|sort|tmp|using|var|with"
)
_KEYWORDS = {
    "in": "within",
    "N": "namespaces",
    "namespace": "namespaces",
    "var": "variables",
    "with": "summaries",
}
# The word after a flag is its value if it is quoted, one of these choices, or no plain word.
_WORDS = "html|lxml|auto|xml|edges|key|adjacency|owl|rdf|json|obo|graphml"
_VALUE = rf"""'[^']*'|(?:{_WORDS})\b|(?=\S*[^a-z\s,;:.?])\S*[^\s,;:.?]"""
_FLAG = (
    rf"`[^`]*`|(?<![^\s(])(?:--({_SWITCHES})|-(?:-({_WITH_VALUES})|(N))(?: ({_VALUE}))?)(?![\w-])"
)


def worded(text: str) -> str:
    """A message as its reader needs it: in Python, `--force` is `force=True`."""
    if names_flags or " -" not in f" {text}":
        return text
    import re

    def keyword(match: Any) -> str:
        switch, value = match[1], (match[4] or "").strip("'")
        flag = switch or match[2] or match[3]
        if not flag:
            return str(match[0])  # a command, in backquotes
        name = _KEYWORDS.get(flag, flag.replace("-", "_"))
        if name in ("namespaces", "variables") and value:
            key, _, own = value.partition("=")
            return f"{name}={ {key: own}!r}"
        return f"{name}={'True' if switch else repr(value) if value else ''}"

    return re.sub(_FLAG, keyword, text)


class XMLIndexError(Exception):
    """The base class of every error that xmlindex raises. `hint` suggests what to do about it."""

    def __init__(self, message: str, *, hint: str | None = None) -> None:
        super().__init__(message)
        self._message = message
        self._hint = hint

    @property
    def message(self) -> str:
        return worded(self._message)

    @message.setter
    def message(self, text: str) -> None:
        self._message = text

    @property
    def hint(self) -> str | None:
        return self._hint and worded(self._hint)

    @hint.setter
    def hint(self, text: str | None) -> None:
        self._hint = text

    def describe(self) -> str:
        """The cause and its place, without the hint."""
        return self.message

    def __str__(self) -> str:
        return self.describe() + (f"\nhint: {self.hint}" if self.hint else "")


class InputError(XMLIndexError):
    """An input or an argument cannot be used. Lines and columns count from 1."""

    def __init__(
        self,
        message: str,
        *,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        hint: str | None = None,
    ) -> None:
        super().__init__(message, hint=hint)
        self.file = file
        self.line = line
        self.column = column

    def describe(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        return f"{place}: {self.message}" if place else self.message


class QueryError(XMLIndexError):
    """A query is wrong, or fails on the data.

    `position` counts characters of `query` from 0; `line` and `column` count from 1. `code` is the
    standard's code for the error, such as "XPTY0004", if it has one.
    """

    _CONTEXT = 60
    is_catchable = True  # by XQuery's `try`

    def __init__(
        self,
        message: str,
        *,
        query: str | None = None,
        position: int | None = None,
        length: int = 1,
        hint: str | None = None,
        code: str | None = None,
    ) -> None:
        super().__init__(message, hint=hint)
        self.query = query
        self.position = position
        self.length = length
        self.code = code

    @property
    def line(self) -> int | None:
        if self.query is None or self.position is None:
            return None
        return self.query.count("\n", 0, self.position) + 1

    @property
    def column(self) -> int | None:
        if self.query is None or self.position is None:
            return None
        return self.position - self.query.rfind("\n", 0, self.position)

    def describe(self) -> str:
        if self.query is None or self.line is None or self.column is None:
            return f"{self.message} [{self.code}]" if self.code else self.message
        from unicodedata import east_asian_width

        def width(text: str) -> int:
            return sum(1 + (east_asian_width(character) in "WF") for character in text)

        line = "".join(c if c.isprintable() else " " for c in self.query.split("\n")[self.line - 1])
        place = self.column - 1
        start, stop = max(0, place - self._CONTEXT), place + self._CONTEXT
        before = ("..." if start else "") + line[start:place]
        after = line[place:stop] + ("..." if stop < len(line) else "")
        carets = "^" * max(1, width(after[: self.length]))
        where = f"{self.code + ', ' if self.code else ''}line {self.line}, column {self.column}"
        return f"{self.message} [{where}]\n  {before}{after}\n  {' ' * width(before)}{carets}"


class StoreError(XMLIndexError):
    """An index is missing, damaged, closed, busy, or cannot be written."""


class XMLIndexWarning(UserWarning):
    """The category of every warning that xmlindex gives."""

    def __str__(self) -> str:
        return worded(super().__str__())


def warn(message: str) -> None:
    """Give an XMLIndexWarning that points at the nearest caller outside the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("xmlindex."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, XMLIndexWarning, stacklevel=level)


DAMAGED = "the index is damaged: "


def damaged(what: str) -> StoreError:
    """The error for stored data that fails a check."""
    return StoreError(
        DAMAGED + what,
        hint="`xmlindex verify` lists the damage; restore a copy, or build again with --force",
    )
