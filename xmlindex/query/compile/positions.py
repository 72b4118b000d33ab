"""Recognise the positional predicates that choose a plain range of places."""

import math

from xmlindex.query.source import LAST, Window
from xmlindex.query.steps import SIBLING_AXES
from xmlindex.query.syntax.rewrites import conjuncts, is_call
from xmlindex.query.syntax.tree import (
    NUMBER,
    POSITION,
    SIZE,
    Arithmetic,
    Comparison,
    Constant,
    Expression,
    Logic,
    Step,
    is_positional,
)

_NONE = Window(0, 0)


def as_window(predicate: Expression) -> tuple[Window, list[Expression]] | None:
    """The window, and the terms that must also hold and do not depend on position."""
    if predicate.type == NUMBER:
        window = _window("=", predicate)
        return None if window is None else (window, [])
    windows, others = [], []
    for term in conjuncts(predicate):
        if not term.uses & (POSITION | SIZE):
            others.append(term)
            continue
        if not isinstance(term, Comparison):
            return None
        comparison = term if is_call(term.left, "position") else term.mirrored()
        window = _window(comparison.operator, comparison.right)
        if window is None or not is_call(comparison.left, "position"):
            return None
        windows.append(window)
    starts, stops, sides = zip(*windows, strict=True)
    return (Window(max(starts), min(stops), sides[0]), others) if len(set(sides)) == 1 else None


def sole_window(step: Step) -> tuple[list[Expression], Window, list[Expression]] | None:
    """If a step's one positional predicate is a window: the terms before, it, and those after."""
    places = [i for i, one in enumerate(step.predicates) if is_positional(one)]
    found = as_window(step.predicates[places[0]]) if len(places) == 1 else None
    if found is None:
        return None
    before, after = step.predicates[: places[0]], step.predicates[places[0] + 1 :]
    return list(before), found[0], [*found[1], *after]


def skip_then_all(step: Step) -> list[Step]:
    """`following-sibling::a[position() > 2]` as `following-sibling::a[2]/following-sibling::a`.

    It does not hold for `following`, which from the second `a` would miss those inside it.
    """
    found = sole_window(step) if step.axis in SIBLING_AXES else None
    if found is None:
        return [step]
    before, window, after = found
    if window.from_back or not window.start or window.stop < LAST:
        return [step]
    skip = step.changed(step.axis, [*before, Constant(NUMBER, float(window.start))])
    # Inside an `and`, a number is a boolean and no position.
    return [
        skip,
        step.changed(step.axis, [Logic("and", before + after)] if before or after else []),
    ]


def _window(operator: str, bound: Expression) -> Window | None:
    """The places at which `position() operator bound` holds."""
    number, from_back = _number(bound), False
    if is_call(bound, "last"):
        number, from_back = 1.0, True
    elif isinstance(bound, Arithmetic) and bound.operators == ["-"]:
        distance = _number(bound.terms[1])
        if distance is not None and is_call(bound.terms[0], "last"):
            number, from_back = distance + 1, True
    if number is None or operator == "!=" or (from_back and not number.is_integer()):
        return None
    if math.isnan(number):
        return _NONE
    number = min(max(number, 0), LAST >> 1)
    less, strictly = ("<" in operator) != from_back, "=" not in operator
    if operator == "=":
        start, stop = math.ceil(number) - 1, math.floor(number)
    elif less:
        start, stop = 0, math.ceil(number) - 1 if strictly else math.floor(number)
    else:
        start, stop = math.floor(number) if strictly else math.ceil(number) - 1, LAST
    return Window(max(start, 0), max(stop, 0), from_back)


def _number(expression: Expression) -> float | None:
    if isinstance(expression, Constant) and isinstance(expression.value, float):
        return expression.value
    return None
