"""Rewrites of a parsed query that keep its meaning. Each says when it holds."""

from collections.abc import Sequence
from copy import copy

from xmlindex.query.steps import ANY_NODE, SIBLING_AXES, NodeTest
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.signatures import ON_VALUES
from xmlindex.query.syntax.tree import Call, Comparison, Constant, Expression, Step
from xmlindex.store.labels import ATTRIBUTE, XML_NAMESPACE

_DOWNWARD = ("child", "attribute", "descendant", "descendant-or-self", "self")


def shortened(steps: list[Step]) -> list[Step]:
    """Drop each `.`, and turn `//a` into `descendant::a`.

    Not where positions count: `//a[1]` is every first `a` child, `descendant::a[1]` one node.
    """
    result: list[Step] = []
    for step in steps:
        if _is_bare(step, "self"):
            continue
        after_slashes = bool(result) and _is_bare(result[-1], "descendant-or-self")
        if after_slashes and step.axis == "child" and not step.positional:
            result[-1] = step.changed("descendant", step.predicates)
        else:
            result.append(step)
    return result


def _is_bare(step: Step, axis: str) -> bool:
    return step.axis == axis and step.test == ANY_NODE and not step.predicates


def lang_call(wanted: Expression) -> Expression:
    """lang(x) as a call that is also given the nearest xml:lang attribute."""
    attribute = Step("attribute", NodeTest(ATTRIBUTE, "lang", frozenset([XML_NAMESPACE])))
    declares = syntax.Path(syntax.Context(), [attribute])
    nearest = Step("ancestor-or-self", ANY_NODE, [declares, Constant(syntax.NUMBER, 1.0)])
    return Call(
        "lang", [syntax.Path(syntax.Context(), [nearest, attribute]), wanted], syntax.BOOLEAN
    )


def conjuncts(predicate: Expression) -> list[Expression]:
    """The terms that must all hold, each to be taken as a boolean."""
    if isinstance(predicate, syntax.Logic) and predicate.operator == "and":
        return [part for term in predicate.terms for part in conjuncts(term)]
    return [predicate]


def is_call(expression: Expression, name: str) -> bool:
    return isinstance(expression, Call) and expression.name == name


def name_test(predicate: Expression) -> NodeTest | None:
    """`local-name() = 'a'` as a node test."""
    if isinstance(predicate, Comparison) and predicate.operator == "=":
        for call, name in (predicate.left, predicate.right), (predicate.right, predicate.left):
            own_name = call.uses == syntax.NAME and is_call(call, "local-name")
            if own_name and isinstance(name, Constant) and isinstance(name.value, str):
                return NodeTest(local=name.value)
    return None


def first_only(path: syntax.Path) -> syntax.Path | None:
    """A path to just the first node of a relative one, if it has one step down or none.

    Not for more steps: the first `a/b` need not be in the first `a`.
    """
    if not isinstance(path.origin, syntax.Context) or len(path.steps) > 1:
        return None
    if not path.steps:
        return path
    step, test = path.steps[0], path.steps[0].test
    if step.axis not in ("child", "attribute"):
        return None
    if step.axis == "attribute" and test.local and (test.prefix == "" or len(test.uris or ()) == 1):
        return path
    first = step.changed(step.axis, [*step.predicates, Constant(syntax.NUMBER, 1.0)])
    return syntax.Path(path.origin, [first])


def on_one_value(predicate: Expression) -> tuple[syntax.Path, Expression] | None:
    """If all that `predicate` uses is one path's string: that path, and it with a Subject there."""
    paths: dict[str, syntax.Path] = {}

    def replaced(part: Expression, as_string: bool) -> Expression:
        if not part.uses:
            return part
        result = copy(part)
        if isinstance(part, syntax.Path) and as_string and part.uses == syntax.NODE:
            if not isinstance(part.origin, syntax.Context):
                return part
            paths[part.text if part.steps else "."] = part
            return syntax.Subject()
        if isinstance(result, Call) and result.name in (*ON_VALUES, "not", "boolean"):
            result.arguments = [replaced(one, result.name in ON_VALUES) for one in result.arguments]
            inner = result.arguments
        elif isinstance(result, syntax.Logic | syntax.Arithmetic):
            inner = result.terms = [
                replaced(one, part.type == syntax.NUMBER) for one in result.terms
            ]
        elif isinstance(result, Comparison):
            # Only `.` is sure to be one node, which compares as its string does.
            plain = syntax.BOOLEAN not in (result.left.type, result.right.type)
            inner = [
                replaced(side, plain and isinstance(side, syntax.Path) and not side.steps)
                for side in (result.left, result.right)
            ]
            result.left, result.right = inner
        else:
            return part
        result.uses = syntax.uses_of(inner)
        return result

    function = replaced(predicate, False)
    if function.uses != syntax.VALUE or len(paths) != 1:
        return None
    return next(iter(paths.values())), function


def common_climb(expression: Expression) -> Step | None:
    """The step up with which every use of the context node begins, if there is one.

    Nodes then give the same value if the nearest node that passes its test is the same.
    """
    if expression.uses & ~syntax.DOCUMENT != syntax.NODE:
        return None
    climbs, waiting = {}, [expression]
    while waiting:
        part = waiting.pop()
        if isinstance(part, syntax.Path) and isinstance(part.origin, syntax.Context):
            if not part.steps or part.steps[0].axis not in ("parent", "ancestor"):
                return None
            climbs[part.steps[0].axis, part.steps[0].test] = part.steps[0]
        else:
            waiting += part.operands()
    return climbs.popitem()[1] if len(climbs) == 1 else None


def up_to_first(path: Expression) -> Expression:
    """For a function that sees only the first node: `following-sibling::a[b][1]/b` for `...a/b`.

    Siblings do not nest, so the first of them to lead anywhere below leads to the first node.
    """
    if not isinstance(path, syntax.Path) or len(path.steps) < 2 or path.uses != syntax.NODE:
        return path
    step, *rest = path.steps
    if step.axis not in SIBLING_AXES or any(one.axis not in _DOWNWARD for one in rest):
        return path
    forward = step.axis == "following-sibling"
    first = (
        Constant(syntax.NUMBER, 1.0) if forward else Call("last", [], syntax.NUMBER, syntax.SIZE)
    )
    result = copy(path)
    predicates = [*step.predicates, syntax.Path(syntax.Context(), rest), first]
    result.steps = [step.changed(step.axis, predicates), *rest]
    return result


class Join:
    """A path cut up around a predicate `key = wanted`, where only `wanted` uses current()."""

    def __init__(
        self,
        steps: Sequence[Step],
        key: Expression,
        wanted: Expression,
        predicates: Sequence[Expression],
        after: Sequence[Step],
    ) -> None:
        climb = 0
        while climb < len(steps) - 1 and steps[climb].axis.startswith(("parent", "ancestor")):
            climb += 1
        self.before = steps[:climb]  # lead many rows to few nodes
        self.steps = steps[climb:]  # lead to the nodes that have keys
        self.key = key
        self.wanted = wanted
        self.predicates = predicates  # the rest of the last of `steps`
        self.after = after


def find_join(steps: Sequence[Step], has_siblings: bool) -> Join | None:
    """A join on the first predicate that uses current(), if it compares strings for equality."""
    place = next((place for place, step in enumerate(steps) if step.uses), None)
    if place is None:
        return None
    step = steps[place]
    first = next(i for i, one in enumerate(step.predicates) if one.uses & syntax.CURRENT)
    predicate, later = step.predicates[first], step.predicates[first + 1 :]
    counts_in_parent = has_siblings and step.axis == "child"
    if syntax.is_positional(predicate) or (
        any(map(syntax.is_positional, later)) and not counts_in_parent
    ):
        return None
    terms = conjuncts(predicate)
    for term in terms:
        if not isinstance(term, Comparison) or term.operator != "=":
            continue
        key, wanted = sorted((term.left, term.right), key=lambda side: side.uses & syntax.CURRENT)
        if (
            not key.uses & syntax.CURRENT
            and wanted.uses == syntax.CURRENT
            and {key.type, wanted.type}.isdisjoint((syntax.NUMBER, syntax.BOOLEAN))
        ):
            others = [other for other in terms if other is not term]
            rest = [syntax.Logic("and", others), *later] if others else later
            keyed = [*steps[:place], step.changed(step.axis, step.predicates[:first])]
            return Join(shortened(keyed), key, wanted, rest, steps[place + 1 :])
    return None
