"""Collations: the rules by which strings compare."""

from collections.abc import Callable
from typing import NamedTuple

from xmlindex.query.codes import error
from xmlindex.query.functions.context import StaticContext
from xmlindex.query.items.names import CODEPOINT_COLLATION, FN

_ASCII_LOWER = {code: code + 32 for code in range(65, 91)}


class Collation(NamedTuple):
    key: Callable[[str], str]  # strings compare as their keys do by code point


_COLLATIONS = {
    CODEPOINT_COLLATION: Collation(str),
    f"{FN}/collation/html-ascii-case-insensitive": Collation(lambda s: s.translate(_ASCII_LOWER)),
}


def find_collation(static: StaticContext, uri: str | None) -> Collation:
    """The collation `uri`, or else the default one."""
    uri = static.collation if uri is None else uri
    if uri not in _COLLATIONS:
        raise error("FOCH0002", f"there is no collation {uri!r}")
    return _COLLATIONS[uri]
