"""Recognise the shapes of predicate that have a quicker plan than a test of each item."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from xmlindex.query.compile.clauses import Flwor, For, bits
from xmlindex.query.compile.plan import (
    FOCUS,
    INTEGER,
    ITEM,
    NAME,
    POSITION,
    SIZE,
    Arithmetic,
    Call,
    Comparison,
    Constant,
    Expression,
    Focus,
    GlobalReference,
    Logic,
    Path,
    Reference,
    SetOperation,
    StaticType,
    Step,
    Truth,
    all_of,
    conjuncts,
    is_call,
    is_focus,
    is_positional,
    relative_steps,
)
from xmlindex.query.items import kinds
from xmlindex.query.items.atomic import is_number, to_double
from xmlindex.query.source import LAST, Window
from xmlindex.query.steps import SIBLING_AXES, NodeTest
from xmlindex.query.values.comparisons import Rules

# The value of an expression that uses no focus, if that is one known number.
NumberOf = Callable[[Expression], float | None]

# Comparisons of a count that only ask whether there is any item, and the answer that they want.
_EXISTENCE = {(">", 0): True, ("!=", 0): True, (">=", 1): True}
_EXISTENCE |= {("=", 0): False, ("<=", 0): False, ("<", 1): False}
_INFALLIBLE = frozenset(
    """#string #number #numbers fn:count fn:exists fn:empty fn:true fn:false fn:head fn:name
    fn:local-name fn:namespace-uri fn:concat fn:contains fn:starts-with fn:ends-with fn:substring
    fn:substring-before fn:substring-after fn:string-length fn:normalize-space fn:translate
    fn:lower-case fn:upper-case fn:lang fn:floor fn:ceiling fn:round fn:id
    fn:contains-words""".split()  # noqa: SIM905
)
_MOST_HOPS = 3  # beyond this, one step that ranks the siblings is quicker
_TAKE_FIRST = ("#string", "#number")


class Bound(NamedTuple):
    """`position() operator limit`"""

    operator: str
    limit: Expression


def literal_number(expression: Expression) -> float | None:
    is_literal = type(expression) is Constant and is_number(expression.item)
    return to_double(expression.item) if is_literal else None  # type: ignore[attr-defined]


def at_position(operator: str, limit: int | None) -> Expression:
    """The predicate `position() operator limit`; without a limit, last() stands for it."""
    bound = Focus(SIZE, INTEGER) if limit is None else Constant(limit)
    return Comparison(operator, Focus(POSITION, INTEGER), bound, Rules.GENERAL)


def bounds_of(predicate: Expression) -> tuple[list[Bound], list[Expression]] | None:
    """If positions count only through bounds that are the same for all items: those, and the
    other terms."""
    bounds, others = [], []
    for term in conjuncts(predicate):
        if not is_positional(term):
            others.append(term)
            continue
        if type(term) is Comparison and term.operator != "!=":
            term = term if is_focus(term.left, POSITION) else term.mirrored()
            position, bound = term.left, Bound(term.operator, term.right)
        elif type(term) is Call and term.name == "#choose":
            position, bound = term.arguments[0], Bound("=", term.arguments[1])
        else:
            return None
        if not is_focus(position, POSITION) or bound.limit.uses & FOCUS & ~SIZE:
            return None
        bounds.append(bound)
    return bounds, others


def as_window(
    predicate: Expression, number_of: NumberOf = literal_number
) -> tuple[Window, list[Expression]] | None:
    """The range of places that a predicate keeps, and its terms that do not count positions."""
    bounds, others = bounds_of(predicate) or ([], [])
    windows = [window for bound in bounds if (window := _window(bound, number_of)) is not None]
    if not bounds or len(windows) < len(bounds):
        return None
    starts, stops, sides = zip(*windows, strict=True)
    return (Window(max(starts), min(stops), sides[0]), others) if len(set(sides)) == 1 else None


def _window(bound: Bound, number_of: NumberOf) -> Window | None:
    operator, limit, from_back = *bound, bool(bound.limit.uses & SIZE)
    number = None if from_back else number_of(limit)
    if _is_size(limit):
        number = 1.0
    elif type(limit) is Arithmetic and limit.operators == ["-"] and _is_size(limit.terms[0]):
        distance = None if limit.terms[1].uses & SIZE else number_of(limit.terms[1])
        number = None if distance is None or not distance.is_integer() else distance + 1
    if number is None:
        return None
    if math.isnan(number):
        return Window(0, 0)
    number = min(max(number, 0), LAST >> 1)
    less, strictly = ("<" in operator) != from_back, "=" not in operator
    if operator == "=":
        start, stop = math.ceil(number) - 1, math.floor(number)
    elif less:
        start, stop = 0, math.ceil(number) - 1 if strictly else math.floor(number)
    else:
        start, stop = math.floor(number) if strictly else math.ceil(number) - 1, LAST
    return Window(max(start, 0), max(stop, 0), from_back)


def _is_size(expression: Expression) -> bool:
    if type(expression) is Call and expression.name == "#number":
        expression = expression.arguments[0]
    return is_focus(expression, SIZE)


def sole_window(step: Step) -> tuple[list[Expression], Window, list[Expression]] | None:
    """If a step's one positional predicate is a window: the terms before, it, and those after."""
    if not step.positional:
        return None
    places = [i for i, one in enumerate(step.predicates) if is_positional(one)]
    found = as_window(step.predicates[places[0]]) if len(places) == 1 else None
    if found is None:
        return None
    before, after = step.predicates[: places[0]], step.predicates[places[0] + 1 :]
    return before, found[0], [*found[1], *after]


def in_hops(step: Step) -> list[Step]:
    """A positional step on a sibling axis as steps that each take the nearest sibling, or all.

    So `a[2]` is `a[1]/a[1]`, and `a[position() > 1]` is `a[1]/a`. That does not hold for
    `following`, which from the first `a` would miss those inside it.
    """
    found = sole_window(step) if step.axis in SIBLING_AXES else None
    if found is None:
        return [step]
    before, window, after = found
    if window.from_back or not window.start:
        return [step]
    if window.stop >= LAST:
        last = [all_of(before + after)] if before or after else []
    elif window.stop == window.start + 1 <= _MOST_HOPS:
        last = [*before, at_position("=", 1), *after]
    else:
        return [step]
    skip = step.changed(predicates=[*before, at_position("=", window.start)])
    return [*in_hops(skip), step.changed(predicates=last)]


def name_test(predicate: Expression) -> NodeTest | None:
    """`local-name() = 'a'` as a node test."""
    if type(predicate) is Comparison and predicate.operator == "=" and predicate.uses == NAME:
        for call, name in (predicate.left, predicate.right), (predicate.right, predicate.left):
            if is_call(call, "fn:local-name") and type(name) is Constant and type(name.item) is str:
                return NodeTest(local=name.item)
    return None


def as_existence(predicate: Expression) -> tuple[Expression, bool] | None:
    """If all that a predicate asks is whether some nodes exist: those, and the answer it wants."""
    found = None
    if type(predicate) is Call and predicate.name in ("fn:exists", "fn:empty"):
        found = predicate.arguments[0], predicate.name == "fn:exists"
    elif type(predicate) is Comparison:
        for side in predicate, predicate.mirrored():
            wanted = _EXISTENCE.get((side.operator, literal_number(side.right)))  # type: ignore[arg-type]
            if type(side.left) is Call and side.left.name == "fn:count" and wanted is not None:
                found = side.left.arguments[0], wanted
    return found if found and found[0].type.only(kinds.NODES) else None


def loop_domains(nodes: Expression) -> list[Expression]:
    """For a FLWOR, the paths from the context node that it loops over. Each must find a node."""
    if type(nodes) is not Flwor or not nodes.type.only(kinds.NODES):
        return []
    own = sum(bits(clause.bound) for clause in nodes.clauses)
    loops = (one.items for one in nodes.clauses if type(one) is For and not one.allows_empty)
    return [
        path for path in loops if relative_steps(path) and not path.uses & own and cannot_fail(path)
    ]


def spelling(steps: list[Step]) -> Hashable:
    """Equal for two lists of steps only if they select the same nodes."""
    return tuple((step.axis, step.test, *step.predicates) for step in steps)


def is_single(steps: list[Step]) -> bool:
    """Whether these steps select at most one node of a tree."""
    if len(steps) != 1:
        return not steps
    step, test = steps[0], steps[0].test
    has_one_name = test.local and (test.prefix == "" or len(test.uris or ()) == 1)
    return step.axis == "attribute" and bool(has_one_name)


def subject_of(argument: Expression) -> list[Step] | None:
    """If `argument` is the value of at most one node near the context node: the steps to that.

    XPath 1.0 takes a set's first node. That is a step only for one step down: the first `a/b`
    need not be in the first `a`.
    """
    if not is_call(argument, *_TAKE_FIRST, "#atomize", "fn:string"):
        return None
    assert isinstance(argument, Call)
    inner = argument.arguments[0]
    if is_call(inner, "#convert", "fn:zero-or-one"):
        inner = inner.arguments[0]  # type: ignore[attr-defined]
    steps = relative_steps(inner)
    if steps is None or is_single(steps):
        return steps
    if argument.name not in _TAKE_FIRST or len(steps) > 1:
        return None
    if steps[0].axis not in ("child", "attribute"):
        return None
    return [steps[0].changed(predicates=[*steps[0].predicates, at_position("=", 1)])]


def on_one_value(predicate: Expression) -> tuple[list[Step], Expression] | None:
    """If all that `predicate` uses of the focus is one node's value: the steps to that node, and
    the predicate with the context item standing for the value, or for nothing if there is none."""
    found: dict[Hashable, list[Step]] = {}
    value = Focus(ITEM, StaticType(kinds.UNTYPED, 0, 1))
    others: list[Expression] = []

    def use(written: Expression, steps: list[Step]) -> Expression:
        found[spelling(relative_steps(written) or [])] = steps
        return value

    def replaced(part: Any) -> Any:
        if not part.uses & FOCUS:
            return part
        if (steps := subject_of(part)) is not None:
            inner = part.arguments[0]
            inner = inner.arguments[0] if type(inner) is Call else inner
            return part.changed(arguments=[use(inner, steps)], invariant=False)
        if type(part) is Comparison and part.rules is not Rules.VALUE:
            return part.mapped(operand).changed(invariant=False)
        if type(part) not in (Call, Comparison, Logic, Truth, Arithmetic):
            others.append(part)
            return part
        return part.mapped(replaced).changed(invariant=False)

    def operand(side: Expression) -> Expression:
        steps = relative_steps(side)
        return use(side, steps) if steps is not None and is_single(steps) else replaced(side)

    function = replaced(predicate)
    return (found.popitem()[1], function) if len(found) == 1 and not others else None


def common_climb(expression: Expression) -> Step | None:
    """The step up with which every use of the context node begins, if there is one.

    Nodes then give the same value if the nearest node that passes its test is the same.
    """
    climbs: dict[Hashable, Step] = {}
    waiting: list[Any] = [expression]
    while waiting:
        part = waiting.pop()
        if not part.uses & (ITEM | NAME | POSITION | SIZE):
            continue
        if type(part) is Path and is_focus(part.origin, ITEM):
            if part.steps[0].axis not in ("parent", "ancestor"):
                return None
            climbs[part.steps[0].axis, part.steps[0].test] = part.steps[0]
            continue
        inner = [c for f in part.fields if f not in part.focused for c in part.held_in(f)]
        if not inner or not any(child.uses & FOCUS for child in inner):
            return None
        waiting += inner
    return climbs.popitem()[1] if len(climbs) == 1 else None


def cannot_fail(expression: Expression) -> bool:
    """Whether it raises no error on any data, so that it may be tried on more items than needed."""
    return all(map(_is_infallible, expression.walk()))


def _is_infallible(node: Any) -> bool:
    kind = type(node)
    if kind is Call:
        is_fixed = all(type(argument) is Constant for argument in node.arguments[1:])
        return node.name in _INFALLIBLE or (node.name == "fn:matches" and is_fixed)
    if kind is Comparison:
        both = node.left.type.kinds | node.right.type.kinds
        allowed = kinds.NODES | kinds.UNTYPED | kinds.STRINGS
        if node.rules.is_xpath_1:
            allowed |= kinds.NUMBERS | kinds.BOOLEANS
        return not both & ~allowed or not both & ~kinds.NUMBERS
    if kind is Arithmetic:
        return all(term.type.only(kinds.DOUBLES) for term in node.terms) and node.type.only(
            kinds.DOUBLES
        )
    if kind in (Logic, Truth):
        return all(part.type.only(kinds.NODES | kinds.BOOLEANS) for part in node.children())
    if kind in (Path, SetOperation):
        return all(p.type.only(kinds.NODES) for p in node.children() if type(p) is not Step)
    return kind in (Step, Constant, Focus, Reference, GlobalReference)
