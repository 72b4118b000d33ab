"""Narrow a set by the indexes, ahead of conditions that are no single test of a stored value.

Those are ranges, regular expressions, and the keys of a join. This is imported only for a source
that `has_lookups`.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from math import isnan
from typing import Any, NamedTuple

from xmlindex.errors import QueryError
from xmlindex.query.clues import Between, Clue, Containing, OneOf
from xmlindex.query.compile import shapes
from xmlindex.query.compile.plan import (
    Call,
    Comparison,
    Expression,
    Step,
    is_call,
    relative_steps,
)
from xmlindex.query.items.atomic import is_number, to_double
from xmlindex.query.runtime.conditions import Conditions
from xmlindex.query.source import S, Source
from xmlindex.query.values.columns import Texts
from xmlindex.query.values.comparisons import Rules
from xmlindex.query.values.conversions import atomize, row_strings
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Items, Value

_DOWNWARD = ("self", "child", "attribute", "descendant", "descendant-or-self")
_MOST_GROUPS, _MOST_LITERALS = 3, 8  # of a regular expression
# Looking one key up costs as much as hashing about this many.
_KEYS_PER_PROBE = 1024
FEW_PROBES = 16


class _Requirement(NamedTuple):
    """A term can be true only if `steps` lead to a node that fits `clue`."""

    steps: list[Step]
    clue: Clue
    is_looked_up: bool = False  # whether the term by itself gets to the index


def by_terms(conditions: Conditions[S], terms: Sequence[Expression], nodes: S) -> S:
    """A subset of `nodes` that has all those for which every term is true."""
    found: list[_Requirement] = []
    subjects: set[Hashable] = set()  # of the terms so far that may raise an error
    for term in terms:
        requirement = None
        with suppress(QueryError):  # It is raised again if any node reaches the term.
            requirement = _requirement(conditions, term)
        if not shapes.cannot_fail(term) or conditions.plan(term) is None:
            subjects.add(requirement and shapes.spelling(requirement.steps))
            if len(subjects) > 1:
                continue  # Its clue could hide an error in an earlier term.
        if requirement is not None:
            found.append(requirement)
    for steps, clue, is_looked_up in _with_ranges_joined(found):
        if not is_looked_up and (fewer := _leading_to(conditions.source, nodes, steps, clue)):
            nodes = fewer[0]
    return nodes


def by_probes(inner: Selected, key: Expression, probes: Items) -> Value:
    """The far side of a join, less the nodes whose `key` equals none of `probes`.

    Once the look-ups have cost as much as a hash table of all the nodes would, it is left whole.
    """
    source, steps = inner.source, _steps_of(key)
    if steps is None or not isinstance(probes, Texts) or source.tree is None:
        return inner
    texts = probes.strings.distinct()[0]
    asked = inner.memo["probes"] = inner.memo.get("probes", 0) + len(texts)
    affordable = FEW_PROBES + source.count(source.tree.widened(inner.nodes)) // _KEYS_PER_PROBE
    if asked > affordable or not texts.sizes.all():
        return inner
    fewer = _leading_to(source, inner.nodes, steps, OneOf(texts))
    return Selected(source, fewer[0]) if fewer else inner


def _leading_to(source: Source[S], nodes: S, steps: list[Step], clue: Clue) -> list[S]:
    """The nodes from which `steps` may lead to a fit; an empty list if no index helps."""
    levels = [nodes]
    for step in steps:
        levels.append(source.around(levels[-1], step.axis, step.test))
    found = source.narrowed(levels.pop(), clue)
    if found is None:
        return []
    for step in reversed(steps):
        found = source.having(levels.pop(), step.axis, found)
    return [found]


def _steps_of(subject: Expression) -> list[Step] | None:
    """The steps down to the nodes whose values are used, if nothing on the way can fail."""
    if is_call(subject, "#atomize", "#string", "fn:data"):
        subject = subject.children()[0]
    steps = relative_steps(subject)
    if steps is None or not all(step.axis in _DOWNWARD for step in steps):
        return None
    return steps if shapes.cannot_fail(subject) else None


def _requirement(conditions: Conditions[Any], term: Expression) -> _Requirement | None:
    if type(term) is Comparison:
        term = term if conditions.is_constant(term.right) else term.mirrored()
        return _bound(conditions, term) if conditions.is_constant(term.right) else None
    if not is_call(term, "fn:matches", "fn:contains", "fn:starts-with", "fn:ends-with"):
        return None
    assert isinstance(term, Call)
    subject, *others = term.arguments
    is_lowered, is_regex = is_call(subject, "fn:lower-case"), term.name == "fn:matches"
    if not (is_regex or (is_lowered and len(others) == 1)):
        return None
    steps = shapes.subject_of(subject.children()[0] if is_lowered else subject)
    if steps is None or not all(map(conditions.is_constant, others)):
        return None
    if not shapes.cannot_fail(subject) and not shapes.is_single(steps):
        return None
    text, *flags = (row_strings(conditions.constant(other)).tolist()[0] for other in others)
    groups: list[tuple[str, ...]] = [(text,)]
    if is_regex:
        from xmlindex.query.functions.regex.patterns import required_literals

        groups = required_literals(text, "".join(flags), term.static.dialect)
        groups = [group for group in groups if len(group) <= _MOST_LITERALS][:_MOST_GROUPS]
    if not groups or not all(step.axis in _DOWNWARD for step in steps):
        return None
    return _Requirement(steps, Containing(groups, is_lowered))


def _bound(conditions: Conditions[Any], term: Comparison) -> _Requirement | None:
    operator, rules, steps = term.operator, term.rules, _steps_of(term.left)
    if steps is None or operator == "!=" or is_call(term.left, "#string"):
        return None
    value = atomize(conditions.constant(term.right))
    if value.sizes[0] != 1:
        return None
    (limit,) = value.items().tolist()
    is_text = type(limit) is str
    if is_text and (rules.is_xpath_1 or (operator == "=" and rules is Rules.GENERAL)):
        return None
    if not is_text and (rules is Rules.VALUE or not is_number(limit) or isnan(to_double(limit))):
        return None
    if rules is Rules.VALUE and not _are_siblings(steps):
        return None  # More than one node is an error.
    limit = limit if is_text else to_double(limit)
    clue = Between(
        None if "<" in operator else limit,
        None if ">" in operator else limit,
        is_text,
        keeps_non_numbers=not is_text and not rules.is_xpath_1,
        keeps_repeated=rules is Rules.VALUE and not shapes.is_single(steps),
    )
    return _Requirement(steps, clue, rules.is_xpath_1)


def _are_siblings(steps: list[Step]) -> bool:
    """Whether they lead to just one node, or to child elements with one name."""
    if shapes.is_single(steps):
        return True
    return len(steps) == 1 and steps[0].axis == "child" and steps[0].test.local is not None


def _with_ranges_joined(found: list[_Requirement]) -> Iterator[_Requirement]:
    """A lower and an upper bound on the same nodes become one range."""
    waiting: dict[Hashable, _Requirement] = {}
    for one in found:
        steps, clue, _ = one
        if not isinstance(clue, Between) or not _are_siblings(steps):
            yield one
            continue
        key = shapes.spelling(steps), clue.is_text, clue.keeps_non_numbers
        other = waiting.pop(key, None)
        if other is not None and isinstance(other.clue, Between):
            bounds = [own for own in (clue, other.clue) if own.low is not None]
            limits = [own for own in (clue, other.clue) if own.high is not None]
            joined = clue._replace(
                low=max((own.low for own in bounds), default=None),
                high=min((own.high for own in limits), default=None),
                keeps_repeated=not shapes.is_single(steps),
            )
            one = _Requirement(steps, joined)
        waiting[key] = one
    yield from waiting.values()
