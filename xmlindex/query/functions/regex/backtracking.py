"""A bound on the work of a backtracking engine, such as Python's, on a string of length n.

Going back costs little where the next character decides between the choices. Every other choice
multiplies the ways in which a match can be tried, and inside a repetition it does so at each turn.
"""

import math
from typing import NamedTuple

from xmlindex.query.functions.regex.tree import (
    Branches,
    Characters,
    Irregular,
    Repetition,
    Series,
    Term,
    can_be_empty,
    is_anchored,
)

_MOST_STEPS = 1e6  # for one string: a few milliseconds
_SHORT = 100  # a repetition of at most so many turns counts as a constant


class _Ways(NamedTuple):
    """`factor * n ** degree`"""

    factor: float = 1
    degree: float = 0
    scans: bool = False  # whether one of them may read far ahead and then fail


def longest_safe(pattern: Series, ceiling: int) -> float:
    """The length up to which a search is sure to be quick, or to take linear time. It may be -1."""
    factor, degree, scans = _ways(pattern, 0, True, ceiling)
    degree += 1 + (scans and not is_anchored(pattern))
    if math.isinf(degree) or factor > _MOST_STEPS:
        return -1
    return math.inf if degree == 1 and factor < 1000 else (_MOST_STEPS / factor) ** (1 / degree)


def _first(term: Term, after: int, ceiling: int) -> int:
    """The characters that can come first, if those in `after` can follow the term."""
    if isinstance(term, Characters):
        return term.bits(ceiling)
    if isinstance(term, Repetition):
        return _first(term.body, after, ceiling) | (0 if term.least else after)
    bits = after if not isinstance(term, Branches) else 0
    for part in reversed(getattr(term, "parts", ())):
        own = _first(part, bits if isinstance(term, Series) else after, ceiling)
        bits = own if isinstance(term, Series) else bits | own
    return bits


def _ways(term: Term, after: int, is_last: bool, ceiling: int) -> _Ways:
    """`is_last` says that whatever follows the term is sure to match."""
    if isinstance(term, Irregular):
        return _Ways(degree=math.inf)
    if isinstance(term, Repetition):
        return _ways_to_repeat(term, after, is_last, ceiling)
    if isinstance(term, Branches):
        factors, degrees, scans = zip(
            *(_ways(part, after, is_last, ceiling) for part in term.parts), strict=True
        )
        starts = [_first(part, after, ceiling) for part in term.parts]
        overlap = sum(starts) != _first(term, after, ceiling)
        overlap |= sum(map(can_be_empty, term.parts)) > 1
        return _Ways((sum if overlap else max)(factors), max(degrees), any(scans))
    ways = _Ways()
    for part in reversed(term.parts if isinstance(term, Series) else ()):
        own = _ways(part, after, is_last, ceiling)
        ways = _Ways(ways.factor * own.factor, ways.degree + own.degree, ways.scans or own.scans)
        after = _first(part, after, ceiling)
        is_last = is_last and isinstance(part, Repetition) and not part.least
    return ways


def _ways_to_repeat(term: Repetition, after: int, is_last: bool, ceiling: int) -> _Ways:
    again, is_long = _first(term.body, 0, ceiling), term.most > _SHORT
    inner = after | again if term.most > 1 else after
    factor, degree, scans = _ways(term.body, inner, is_last and term.least <= 1, ceiling)
    if term.most > 1 and can_be_empty(term.body):
        return _Ways(degree=math.inf)
    if is_last and term.least <= 1:
        return _Ways(factor, degree + (scans and is_long), scans)
    if term.most > 1 and (factor > 1 or degree):
        if is_long:
            return _Ways(degree=math.inf)
        factor, degree = min(factor, 1000) ** term.most, degree * term.most
    if term.least < term.most and (again & after or can_be_empty(term.body)):
        factor, degree = factor * (1 if is_long else term.most - term.least + 1), degree + is_long
    return _Ways(min(factor, 2 * _MOST_STEPS), degree, scans or is_long)
