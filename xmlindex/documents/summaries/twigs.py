"""The part of a query that a summary can follow: steps between elements and attributes."""

from collections.abc import Sequence
from typing import NamedTuple

from xmlindex.query.compile.plan import (
    Expression,
    Logic,
    Path,
    SetOperation,
    Step,
    Truth,
    conjuncts,
    is_positional,
    is_start,
    relative_steps,
)
from xmlindex.query.compile.shapes import name_test
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT

DOWN, SELF, UP = 1, 0, -1
_AXES = {  # direction, whether it goes on past one edge, whether it holds the node itself
    "child": (DOWN, False, False),
    "attribute": (DOWN, False, False),
    "descendant": (DOWN, True, False),
    "descendant-or-self": (DOWN, True, True),
    "self": (SELF, False, True),
    "parent": (UP, False, False),
    "ancestor": (UP, True, False),
    "ancestor-or-self": (UP, True, True),
}


class Hop(NamedTuple):
    """A step, or `//` with the step after it."""

    steps: Sequence[Step]
    direction: int
    deep: bool
    or_self: bool
    tests: list[NodeTest]  # the node test, and predicates that are as good as one
    terms: list[Expression]  # the other predicates that do not count positions
    positional: bool


def hops_of(steps: Sequence[Step]) -> tuple[list[Hop], Sequence[Step]]:
    """The leading steps that stay among elements and attributes, and the rest."""
    hops, done = [], 0
    while done < len(steps):
        step = steps[done]
        joined = (
            (step.axis, step.test) == ("descendant-or-self", ANY_NODE)
            and not step.predicates
            and done + 1 < len(steps)
            and steps[done + 1].axis in ("child", "attribute")
        )
        hop = _hop(steps[done : done + 1 + joined])
        if hop is None:
            break
        hops.append(hop)
        done += len(hop.steps)
    return hops, steps[done:]


def _hop(steps: Sequence[Step]) -> Hop | None:
    step, test = steps[-1], steps[-1].test
    if step.axis == "attribute" and test.kind in (None, ATTRIBUTE):
        test = test._replace(kind=ATTRIBUTE)
    elif step.axis not in _AXES or not (
        test.kind == ELEMENT or (test == ANY_NODE and step.axis in ("self", "parent"))
    ):
        return None
    tests, terms = [test], []
    for predicate in step.predicates:
        for term in () if is_positional(predicate) else conjuncts(predicate):
            if (named := name_test(term)) is not None:
                tests.append(named)
            else:
                terms.append(term)
    direction, deep, or_self = _AXES[step.axis]
    return Hop(steps, direction, deep or len(steps) > 1, or_self, tests, terms, step.positional)


def parts_of(expression: Expression) -> list[Expression]:
    """What `|`, `and`, `or`, `not` or `boolean` combines; nothing for any other expression."""
    is_union = isinstance(expression, SetOperation) and expression.operator == "union"
    return expression.children() if is_union or isinstance(expression, Logic | Truth) else []


def twig_hops(expression: Expression, inner: bool = False) -> dict[Path, list[Hop]] | None:
    """The hops of each path of a twig, outermost first; None if the expression is no twig.

    A twig is a path, or a union of paths, with only paths, `and`, `or` and `not` for predicates.
    """
    found: dict[Path, list[Hop]] = {}
    if isinstance(expression, Path):
        is_rooted = relative_steps(expression) is not None if inner else is_start(expression.origin)
        hops, rest = hops_of(expression.steps)
        if rest or not is_rooted or any(h.positional for h in hops):
            return None
        found[expression] = hops
        parts, inner = [term for hop in hops for term in hop.terms], True
    elif not (parts := parts_of(expression)):
        return None if name_test(expression) is None else {}
    for part in parts:
        more = twig_hops(part, inner)
        if more is None:
            return None
        found |= more
    return found
