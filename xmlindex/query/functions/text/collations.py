"""Collations: the rules by which strings compare."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from xmlindex.base.text import shortened
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller, StaticContext
from xmlindex.query.functions.text.uris import resolved
from xmlindex.query.items.names import CODEPOINT_COLLATION, FN
from xmlindex.query.values.columns import merged
from xmlindex.query.values.conversions import row_strings
from xmlindex.query.values.rows import Value

_UCA = "http://www.w3.org/2013/collation/UCA"
_ASCII_LOWER = {code: code + 32 for code in range(65, 91)}

Span = tuple[int, int]


class Collation:
    """Strings compare as their keys do by code point.

    `units` gives the parts of a string that count in a search, each as a weight and the span that
    it comes from. Without it, a key has one character for each of the string's.
    """

    def __init__(
        self,
        key: Callable[[str], str],
        units: Callable[[str], list[tuple[str, Span]]] | None = None,
    ) -> None:
        self.key = key
        self._units = units

    def collated(self, item: Any) -> Any:
        """A string's key; any other item as it is."""
        return self.key(item) if isinstance(item, str) else item

    def find(self, text: str, part: str, where: str = "anywhere") -> Span | None:
        """The first and shortest match of `part`: `anywhere`, at the `start`, or at the `end`."""
        spans = None
        if self._units is None:
            text, part = self.key(text), self.key(part)
        else:
            own, wanted = self._units(text), self._units(part)
            # Each distinct weight becomes a character, so that `str` can do the search.
            letters = {weight: chr(n) for n, weight in enumerate(dict(own + wanted))}
            text, part = ("".join(letters[weight] for weight, _ in one) for one in (own, wanted))
            spans = [span for _, span in own]
        start = max(0, len(text) - len(part)) if where == "end" else 0
        place = text.find(part, start, len(part) if where == "start" else None)
        if place < 0 or not part:
            return None if part else (0, 0)
        last = place + len(part) - 1
        return (place, last + 1) if spans is None else (spans[place][0], spans[last][1])


CODE_POINTS = Collation(str)
_collations = {
    CODEPOINT_COLLATION: CODE_POINTS,
    f"{FN}/collation/html-ascii-case-insensitive": Collation(lambda s: s.translate(_ASCII_LOWER)),
}


def collation_uri(static: StaticContext, uri: str) -> str:
    return uri if uri in _collations else resolved(uri, static.base_uri)


def find_collation(static: StaticContext, uri: str | None = None) -> Collation:
    """The collation `uri`, or else the default one."""
    uri = collation_uri(static, static.collation if uri is None else uri)
    if uri in _collations:
        return _collations[uri]
    name, _, parameters = uri.partition("?")
    if name != _UCA:
        raise error("FOCH0002", f"there is no collation {shortened(uri, 100)!r}", f"try {_UCA}")
    from xmlindex.query.functions.text.unicode_collation import unicode_collator

    collator = unicode_collator(parameters)
    return Collation(collator.key, collator.units)


def by_collation(place: int) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    """For a vector function whose last argument, at `place`, may name a collation.

    The function takes that Collation first, and is called for the rows that name each.
    """

    def decorate(function: Callable[..., Value]) -> Callable[..., Value]:
        @wraps(function)
        def run(caller: Caller, *values: Value) -> Value:
            given = values[:place]
            if len(values) == place:
                return function(find_collation(caller.static), *given)
            uris, places = row_strings(values[place]).distinct()
            collations = [find_collation(caller.static, uri) for uri in uris.tolist()]
            if len(collations) == 1:
                return function(collations[0], *given)
            parts = []
            for number, collation in enumerate(collations):
                rows = np.flatnonzero(places == number)
                parts.append((rows, function(collation, *(value.at(rows) for value in given))))
            return merged(len(places), parts)

        return run

    return decorate
