"""A pattern as a tree, from the parser of Python's `re`, so that both read it in the same way."""

import math
import re
from functools import lru_cache
from re import _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

import numpy as np

from xmlindex.query.functions.regex import charsets

_CATEGORIES = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w"}
_CATEGORIES |= {f"NOT_{name}": escape.upper() for name, escape in _CATEGORIES.items()}
_ON_CHARACTERS = re.IGNORECASE | re.DOTALL | re.ASCII
_ANCHORS = {"AT_BEGINNING": r"\A", "AT_BEGINNING_STRING": r"\A", "AT_END": "$"}
_ANCHORS |= {"AT_END_STRING": r"\Z", "AT_BOUNDARY": r"\b"}


class Characters(NamedTuple):
    """One character out of a set."""

    source: str
    flags: int
    literal: str = ""  # if only this one will do

    def bits(self, ceiling: int) -> int:
        return _bits(self, ceiling)


class Series(NamedTuple):
    parts: list[Any]
    group: int = 0  # its number, if it captures


class Branches(NamedTuple):
    parts: list[Series]


class Repetition(NamedTuple):
    body: Series
    least: int
    most: float
    is_greedy: bool


class Anchor(NamedTuple):
    """`\\A`, `\\Z`, `$`, `\\b`, `(?m:^)` or `(?m:$)`"""

    source: str


class Irregular(NamedTuple):
    """What only Python's engine can match, such as a back-reference or a look ahead."""


Term = Characters | Series | Branches | Repetition | Anchor | Irregular


def parse(source: str, flags: int) -> Series:
    parsed = _parser.parse(source, flags)
    return _series(parsed, parsed.state.flags)


def _series(items: Any, flags: int, group: int = 0) -> Series:
    return Series([_term(str(code), value, flags) for code, value in items], group)


def _term(code: str, value: Any, flags: int) -> Term:
    if code == "SUBPATTERN":
        group, added, removed, items = value
        flags &= ~re.ASCII if added & re.UNICODE else -1
        return _series(items, (flags | added) & ~removed, group or 0)
    if code == "BRANCH":
        return Branches([_series(items, flags) for items in value[1]])
    if code in ("MAX_REPEAT", "MIN_REPEAT"):
        most = math.inf if value[1] == _parser.MAXREPEAT else value[1]
        return Repetition(_series(value[2], flags), value[0], most, code == "MAX_REPEAT")
    if code == "AT" and str(value) in _ANCHORS:
        if flags & re.MULTILINE and str(value) in ("AT_BEGINNING", "AT_END"):
            return Anchor("(?m:$)" if str(value) == "AT_END" else "(?m:^)")
        return Anchor(_ANCHORS[str(value)])
    if code == "LITERAL":
        character = chr(value)
        is_exact = not flags & re.IGNORECASE or (character.isascii() and not character.isalpha())
        return Characters(re.escape(character), flags & _ON_CHARACTERS, character * is_exact)
    if code in ("ANY", "NOT_LITERAL", "IN"):
        members = [("NEGATE", None), ("LITERAL", value)] if code == "NOT_LITERAL" else value
        source = "." if code == "ANY" else f"[{''.join(_member(*one) for one in members)}]"
        return Characters(source, flags & _ON_CHARACTERS)
    return Irregular()


def _member(code: object, value: Any) -> str:
    if str(code) == "CATEGORY":
        return _CATEGORIES[str(value).removeprefix("CATEGORY_")]
    if str(code) == "NEGATE":
        return "^"
    return "-".join(re.escape(chr(end)) for end in (value if str(code) == "RANGE" else [value]))


@lru_cache(512)
def _bits(characters: Characters, ceiling: int) -> int:
    """Python's own engine says which characters match, so its rules for case are kept."""
    if characters.literal:
        return charsets.of_characters(characters.literal) & charsets.below(ceiling)
    mask = np.zeros(ceiling, bool)
    for run in re.finditer(f"{characters.source}+", charsets.alphabet(ceiling), characters.flags):
        mask[run.start() : run.end()] = True
    return charsets.of_mask(mask)


def terms_in(term: Term) -> list[Term]:
    """The term and all that it holds, in the order in which they are written."""
    inner = [term.body] if isinstance(term, Repetition) else getattr(term, "parts", ())
    return [term, *(one for part in inner for one in terms_in(part))]


def can_be_empty(term: Term) -> bool:
    if isinstance(term, Repetition):
        return not term.least or can_be_empty(term.body)
    if isinstance(term, Series | Branches):
        return (all if isinstance(term, Series) else any)(map(can_be_empty, term.parts))
    return not isinstance(term, Characters)


def literals(term: Term) -> list[tuple[str, ...]]:
    """Groups of strings, such that every match contains one of each group."""
    if isinstance(term, Repetition):
        return literals(term.body) if term.least else []
    if isinstance(term, Branches):
        best = [max(literals(part), key=_shortest, default=()) for part in term.parts]
        return [tuple(text for group in best for text in group)] if all(best) else []
    if not isinstance(term, Series):
        return []
    found, run = [], ""
    for part in [*_flattened(term), Irregular()]:
        if isinstance(part, Characters) and part.literal:
            run += part.literal
        elif not isinstance(part, Anchor):
            found += [(run,)] * bool(run) + literals(part)
            run = ""
    return sorted(found, key=_shortest, reverse=True)


def _shortest(group: tuple[str, ...]) -> int:
    return min(map(len, group))


def _flattened(series: Series) -> list[Term]:
    return [one for p in series.parts for one in (_flattened(p) if isinstance(p, Series) else [p])]


def is_literal(pattern: Series) -> bool:
    return all(isinstance(part, Characters) and part.literal for part in _flattened(pattern))


def is_anchored(pattern: Series) -> bool:
    """Whether it can match only at the start of a string."""
    return _flattened(pattern)[:1] == [Anchor(r"\A")]
