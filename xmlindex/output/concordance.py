"""The words that a search found, marked in their context."""

import re
from collections.abc import Iterator
from itertools import pairwise

from xmlindex.base.text import printable
from xmlindex.indexes.words.query import WordQuery
from xmlindex.output.display import escape

# Stretches of text that are in turn context and match, with context first and last.
Context = tuple[str, ...]

_REACH = 40  # characters on each side of a match
_MOST_MATCHES = 4  # in one context
_SPACE = re.compile(r"\s+")


def contexts(text: bytes, query: WordQuery) -> Iterator[Context]:
    """A context for each match, or for several that are close. Without any, the text's start."""
    groups: list[list[int]] = []  # the starts and stops of their matches, in turn
    found = zip(query.terms, query.finder.places(text), strict=True)
    for start, stop in sorted(place for term, own in found if not term.is_negated for place in own):
        if groups and start <= groups[-1][-1]:
            groups[-1][-1] = max(groups[-1][-1], stop)
        elif (
            groups and start - groups[-1][-1] <= 2 * _REACH and len(groups[-1]) < 2 * _MOST_MATCHES
        ):
            groups[-1] += start, stop
        else:
            groups.append([start, stop])
    for bounds in groups:
        middle = (_plain(text[a:b]) for a, b in pairwise(bounds))
        yield _before(text, bounds[0]), *middle, _after(text, bounds[-1])
    if not groups:
        yield (_after(text, 0).lstrip(),)


def _plain(text: bytes) -> str:
    return _SPACE.sub(" ", text.decode(errors="ignore"))


def _before(text: bytes, place: int) -> str:
    start = max(place - 8 * _REACH, 0)
    near = _plain(text[start:place]).lstrip()
    if len(near) <= _REACH and not start:
        return near
    near = near[-_REACH:]
    return "…" + near[near.find(" ", 0, _REACH // 2) + 1 :]


def _after(text: bytes, place: int) -> str:
    stop = place + 8 * _REACH
    near = _plain(text[place:stop]).rstrip()
    if len(near) <= _REACH and stop >= len(text):
        return near
    space = near.rfind(" ", _REACH // 2, _REACH)
    return near[: _REACH if space < 0 else space] + "…"


def as_text(context: Context) -> str:
    return "".join(f"[{part}]" if place % 2 else part for place, part in enumerate(context))


def as_html(context: Context) -> str:
    parts = (escape(printable(part)) for part in context)
    return "".join(
        f"<mark>{part}</mark>" if place % 2 else part for place, part in enumerate(parts)
    )
