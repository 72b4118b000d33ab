"""Narrow a set by the indexes, ahead of conditions that are no single test of a stored value.

Those are ranges, regular expressions, the keys of a join, and tests that raise an error on some
nodes. This is imported only for a source that `has_lookups`.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.arrays import unique
from xmlindex.base.strings import ValueTest
from xmlindex.errors import QueryError
from xmlindex.query.clues import Between, Clue, Containing, HavingNamesake, OneOf
from xmlindex.query.compile import shapes
from xmlindex.query.compile.plan import (
    FOCUS,
    Call,
    Comparison,
    Expression,
    Step,
    is_call,
    relative_steps,
)
from xmlindex.query.runtime.conditions import Conditions
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.source import S, Source
from xmlindex.query.values.arithmetic import is_numeric
from xmlindex.query.values.columns import Texts
from xmlindex.query.values.comparisons import Rules, as_numbers
from xmlindex.query.values.conversions import atomize, row_strings
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Items, Value

_DOWNWARD = ("self", "child", "attribute", "descendant", "descendant-or-self")
_TEXT_TESTS = ("fn:matches", "fn:contains", "fn:starts-with", "fn:ends-with")
_MOST_GROUPS, _MOST_LITERALS = 3, 8  # of a regular expression
# Looking one key up costs as much as hashing about this many.
_KEYS_PER_PROBE = 1024
_FEW_PROBES = 16
MANY_NODES = 1 << 14  # a test of each takes about as long as one search
_MOST_LIMITS = 1 << 12  # on the constant side of a comparison


class _Requirement(NamedTuple):
    """A term can be true, or fail, only if `steps` lead to a node that fits `clue`."""

    steps: list[Step]
    clue: Clue
    or_to_several: bool = False  # or else if they lead to more than one node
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
            subjects.add(requirement and _subject(requirement))
            if len(subjects) > 1:
                continue  # Its clue could hide an error in an earlier term.
        if requirement is not None:
            found.append(requirement)
    for requirement in _with_ranges_joined(found):
        nodes = nodes if requirement.is_looked_up else _meeting(conditions, requirement, nodes)
    return nodes


def by_probes(inner: Selected, term: Comparison, probes: Items) -> Value:
    """The far side of a join on the equality `term`, less the nodes whose key is none of `probes`.

    Once the look-ups have cost as much as a hash table of all the nodes would, it is left whole.
    """
    source, steps = inner.source, _steps_of(term.left)
    if steps is None or source.tree is None or (clue := _one_of(probes, term.rules)) is None:
        return inner
    asked = inner.memo["probes"] = inner.memo.get("probes", 0) + len(clue.values)
    affordable = _FEW_PROBES + source.count(source.tree.widened(inner.nodes)) // _KEYS_PER_PROBE
    if asked > affordable or (term.rules is Rules.VALUE and not shapes.is_single(steps)):
        return inner
    fewer = _leading_to(source, inner.nodes, steps, clue)
    return inner if fewer is None else Selected(source, fewer)


def is_searched_for_each_row(origin: Selected, steps: Sequence[Step], frame: Frame) -> bool:
    """Whether a path looks among many nodes for a text that differs from row to row.

    A search for each row's text then beats a test of each pair of a row and a node.
    """
    source, nodes = origin.source, origin.nodes
    last = next((at for at, step in enumerate(steps) if not frame.shares(step.uses & ~FOCUS)), 0)
    calls = (part for predicate in steps[last].predicates for part in predicate.walk())
    texts = (
        call.children()[1] for call in calls if is_call(call, "fn:contains-words", *_TEXT_TESTS)
    )
    if source.tree is None or all(text.uses & FOCUS or frame.shares(text.uses) for text in texts):
        return False
    for step in steps[: last + 1]:
        nodes = source.around(nodes, step.axis, step.test)
    return source.count(source.tree.widened(nodes)) >= MANY_NODES


def _meeting(conditions: Conditions[S], requirement: _Requirement, nodes: S) -> S:
    source, steps = conditions.source, requirement.steps
    fewer = _leading_to(source, nodes, steps, requirement.clue)
    if fewer is None or not requirement.or_to_several:
        return nodes if fewer is None else fewer
    several = _leading_to(source, nodes, steps, HavingNamesake())
    if several is None:
        second = steps[0].changed(predicates=[shapes.at_position("=", 2)])
        several = conditions.semi_join([second], None, nodes)
    return source.union([fewer, several])


def _leading_to(source: Source[S], nodes: S, steps: list[Step], clue: Clue) -> S | None:
    """The nodes from which `steps` may lead to one that fits; None if no index helps."""
    levels = [nodes]
    for step in steps:
        levels.append(source.around(levels[-1], step.axis, step.test))
    found = source.narrowed(levels.pop(), clue)
    if found is not None:
        for step in reversed(steps):
            found = source.having(levels.pop(), step.axis, found)
    return found


def _subject(requirement: _Requirement) -> Hashable:
    """Equal for two requirements only if each keeps the nodes on which the other's term fails."""
    keeps_non_numbers = getattr(requirement.clue, "keeps_non_numbers", False)
    return shapes.spelling(requirement.steps), requirement.or_to_several, keeps_non_numbers


def _steps_of(subject: Expression) -> list[Step] | None:
    """The steps down to the nodes whose values are used, if nothing on the way can fail."""
    if is_call(subject, "#atomize", "#string"):
        subject = subject.children()[0]
    steps = relative_steps(subject)
    if steps is None or not all(step.axis in _DOWNWARD for step in steps):
        return None
    return steps if shapes.cannot_fail(subject) else None


def _are_siblings(steps: list[Step]) -> bool:
    """Whether they lead to at most one node, or to child elements with one name."""
    if shapes.is_single(steps):
        return True
    return len(steps) == 1 and steps[0].axis == "child" and steps[0].test.local is not None


def _of_one_node(
    subject: Expression, clue: Clue, is_looked_up: bool = False
) -> _Requirement | None:
    """For an argument that is one value. XPath takes the first node, and XQuery allows only one."""
    steps = _steps_of(subject)
    if steps is None:
        return None
    if shapes.is_single(steps) or is_call(subject, "#string"):
        return _Requirement(steps, clue, is_looked_up=is_looked_up)
    return _Requirement(steps, clue, or_to_several=True) if _are_siblings(steps) else None


def _requirement(conditions: Conditions[Any], term: Expression) -> _Requirement | None:
    if type(term) is Comparison:
        term = term if conditions.is_constant(term.right) else term.mirrored()
        if not conditions.is_constant(term.right) or term.operator == "!=":
            return None
        if term.rules.is_xpath_1 and term.operator == "=" and term.right.type.most == 1:
            return None  # The commonest term is a test of a stored value, and needs no clue.
        limits = conditions.constant(term.right)
        if not 0 < limits.sizes[0] <= _MOST_LIMITS:
            return None
        return _compared(term, atomize(limits).items().typed())
    if type(term) is not Call or term.name not in _TEXT_TESTS:
        return None
    subject, *others = term.arguments
    if not all(map(conditions.is_constant, others)):
        return None
    text, *flags = (row_strings(conditions.constant(other)).tolist()[0] for other in others)
    groups: list[tuple[str, ...]] = [(text,)] if text and not flags else []
    if term.name == "fn:matches":
        from xmlindex.query.functions.regex.patterns import required_literals

        groups = required_literals(text, "".join(flags), term.static.dialect)
        groups = [group for group in groups if len(group) <= _MOST_LITERALS][:_MOST_GROUPS]
    if not groups:
        return None
    if is_call(subject, "fn:lower-case"):
        return _of_one_node(subject.children()[0], Containing(groups, in_lower_case=True))
    if term.name == "fn:matches":
        return _of_one_node(subject, Containing(groups))
    return _of_one_node(subject, ValueTest(term.name.removeprefix("fn:"), text), True)


def _compared(term: Comparison, limits: Items) -> _Requirement | None:
    left, operator, rules = term.left, term.operator, term.rules
    is_text = isinstance(limits, Texts)
    if not len(limits) or not (is_text or is_numeric(limits)):
        return None
    if is_call(left, "fn:lower-case"):
        if not isinstance(limits, Texts) or operator != "=" or len(limits) > 1:
            return None
        (text,) = limits.strings.tolist()
        return (
            _of_one_node(left.children()[0], ValueTest("lower-case", text), True) if text else None
        )
    if is_call(left, "#string") or (rules is Rules.VALUE and len(limits) > 1):
        return None
    clue = _one_of(limits, rules) if operator == "=" else _one_bound(operator, limits, rules)
    if clue is None:
        return None
    if rules is Rules.VALUE:
        return _of_one_node(left, clue, operator == "=")
    is_looked_up = is_text if operator == "=" else rules.is_xpath_1
    return (
        None
        if (steps := _steps_of(left)) is None
        else _Requirement(steps, clue, False, is_looked_up)
    )


def _one_of(values: Items, rules: Rules) -> OneOf | None:
    if isinstance(values, Texts):
        texts = values.strings.distinct()[0]
        return OneOf(texts) if texts.sizes.all() else None
    if not is_numeric(values) or rules is Rules.VALUE:
        return None
    numbers = as_numbers(values, rules)
    return OneOf(unique(numbers[numbers == numbers]), not rules.is_xpath_1)


def _one_bound(operator: str, limits: Items, rules: Rules) -> Between | None:
    limit: str | float
    if len(limits) > 1 or (rules.is_xpath_1 if isinstance(limits, Texts) else rules is Rules.VALUE):
        return None
    if isinstance(limits, Texts):
        (limit,) = limits.strings.tolist()
    elif np.isnan(limit := float(as_numbers(limits, rules)[0])):
        return None
    low, high = (None, limit) if "<" in operator else (limit, None)
    is_text = isinstance(limit, str)
    return Between(low, high, is_text, keeps_non_numbers=not is_text and not rules.is_xpath_1)


def _with_ranges_joined(found: list[_Requirement]) -> Iterator[_Requirement]:
    """Bounds on the same nodes become one range. Of several nodes, each may meet another bound."""
    ranges: dict[Hashable, list[_Requirement]] = {}
    for one in found:
        if isinstance(one.clue, Between) and _are_siblings(one.steps):
            key = shapes.spelling(one.steps), one.clue.is_text, one.clue.keeps_non_numbers
            ranges.setdefault(key, []).append(one)
        else:
            yield one
    for first, *others in ranges.values():
        bounds = [one.clue for one in (first, *others) if isinstance(one.clue, Between)]
        joined = bounds[0]._replace(
            low=max((own.low for own in bounds if own.low is not None), default=None),
            high=min((own.high for own in bounds if own.high is not None), default=None),
        )
        yield (
            _Requirement(first.steps, joined, not shapes.is_single(first.steps))
            if others
            else first
        )
