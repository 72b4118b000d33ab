"""Rewrites of a parsed query that keep its meaning. Each says when it holds."""

from xmlindex.store.labels import ATTRIBUTE, XML_NAMESPACE
from xmlindex.xpath import syntax
from xmlindex.xpath.syntax import ANY_NODE, Call, Comparison, Constant, Expression, Step, Test


def shortened(steps: list[Step]) -> list[Step]:
    """Drop each `.`, and turn `//a` into `descendant::a`.

    Not where positions count: `//a[1]` is every first `a` child, `descendant::a[1]` one node.
    """
    result: list[Step] = []
    for step in steps:
        if _is_bare(step, "self"):
            continue
        if step.axis == "child" and not step.positional and result:
            if _is_bare(result[-1], "descendant-or-self"):
                result[-1] = step.changed("descendant", step.predicates)
                continue
        result.append(step)
    return result


def _is_bare(step: Step, axis: str) -> bool:
    return step.axis == axis and step.test == ANY_NODE and not step.predicates


def lang_call(wanted: Expression) -> Expression:
    """lang(x) as a call that is also given the nearest xml:lang attribute."""
    attribute = Step("attribute", Test(ATTRIBUTE, "lang", frozenset([XML_NAMESPACE])))
    declares = syntax.Path(syntax.Context(), [attribute])
    nearest = Step("ancestor-or-self", ANY_NODE, [declares, Constant(syntax.NUMBER, 1.0)])
    return Call("lang", [syntax.Path(syntax.Context(), [nearest, attribute]), wanted], syntax.BOOLEAN)


def conjuncts(predicate: Expression) -> list[Expression]:
    """The terms that must all hold, each to be taken as a boolean."""
    if isinstance(predicate, syntax.Logic) and predicate.operator == "and":
        return [part for term in predicate.terms for part in conjuncts(term)]
    return [predicate]


def is_call(expression: Expression, name: str) -> bool:
    return isinstance(expression, Call) and expression.name == name


def name_test(predicate: Expression) -> Test | None:
    """`local-name() = 'a'` as a node test."""
    if isinstance(predicate, Comparison) and predicate.operator == "=":
        for call, name in (predicate.left, predicate.right), (predicate.right, predicate.left):
            if call.uses == syntax.NAME and is_call(call, "local-name"):
                if isinstance(name, Constant) and isinstance(name.value, str):
                    return Test(local=name.value)
    return None
