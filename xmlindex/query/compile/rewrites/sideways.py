"""Rewrites of the axes along which each node has very many others. They hold only in trees."""

from functools import partial
from typing import Any

import numpy as np

from xmlindex.query.compile.clauses import Flwor, Let
from xmlindex.query.compile.plan import (
    DOCUMENT,
    FOCUS,
    INTEGER,
    ITEM,
    ONE_NODE,
    Call,
    Comparison,
    Constant,
    Expression,
    Filter,
    Focus,
    Logic,
    Path,
    Reference,
    SetOperation,
    StaticType,
    Step,
    is_focus,
    path,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.compile.shapes import as_window, at_position
from xmlindex.query.functions.sequences import count
from xmlindex.query.items import kinds
from xmlindex.query.source import LAST
from xmlindex.query.steps import ANY_NODE, DOWNWARD_AXES, SIBLING_AXES
from xmlindex.query.values.columns import Scalars, chained
from xmlindex.query.values.comparisons import Rules
from xmlindex.query.values.ordering import order_keys
from xmlindex.query.values.rows import Value

_SIDEWAYS = (*SIBLING_AXES, "following", "preceding")


def shorten(node: Any, scope: Scope) -> Any:
    node = node.mapped(partial(shorten, scope=scope))
    if type(node) is Call and node.name in ("#string", "#number", "fn:head"):
        return node.mapped(_up_to_first)
    if type(node) is Filter and type(node.base) is SetOperation and node.base.operator == "union":
        return _first_of_each(node)
    if type(node) is Comparison and node.operator == "=" and node.rules is not Rules.VALUE:
        return _by_counting(node, scope) or _by_counting(node.mirrored(), scope) or node
    return node


def _up_to_first(nodes: Expression) -> Expression:
    """Where only the first node counts: `following-sibling::a[b][1]/b` for `...::a/b`.

    Siblings do not nest, so the first of them to lead anywhere below leads to the first node.
    """
    if type(nodes) is not Path or len(nodes.steps) < 2 or not is_focus(nodes.origin, ITEM):
        return nodes
    step, *rest = nodes.steps
    if step.axis not in SIBLING_AXES or any(one.axis not in DOWNWARD_AXES for one in rest):
        return nodes
    first = at_position("=", 1 if step.axis == "following-sibling" else None)
    predicates = [*step.predicates, Path(Focus(ITEM, ONE_NODE), rest), first]
    return nodes.changed(steps=[step.changed(predicates=predicates), *rest])


def _first_of_each(node: Filter) -> Filter:
    """The first k nodes of a union are among the first k of each of its terms; so are the last."""
    found = as_window(node.predicates[0])
    if found is None or found[0].stop >= LAST or not all(t.ordered for t in node.base.children()):
        return node
    size = found[0].stop

    def ends(value: Value) -> Value:
        return value.between(value.sizes - size, value.sizes)

    run = ends if found[0].from_back else lambda value: value.first(size)
    return node.changed(base=node.base.mapped(lambda term: Call("#slice", run, [term], term.type)))


def _by_counting(comparison: Comparison, scope: Scope) -> Expression | None:
    """`x = preceding::a/b` as: more `a[b = x]` come before this node than are its ancestors.

    All `a[b = x]` are a join, and those before a node are counted by bisection.
    """
    left, right = comparison.left, comparison.right
    if type(right) is not Path or not is_focus(right.origin, ITEM) or right.origin.type.most > 1:
        return None
    step, *rest = right.steps
    if step.axis not in _SIDEWAYS or step.positional or not left.uses & FOCUS:
        return None
    if step.axis not in SIBLING_AXES and not scope.kinds_seen.isdisjoint(("element", "computed")):
        return None  # A constructed tree may have no document node.
    if left.type.kinds & kinds.BOOLEANS or any(one.axis not in DOWNWARD_AXES for one in rest):
        return None
    item, wanted = right.origin, scope.new_variable("key", left.type)
    key = comparison.changed(left=path(Focus(ITEM, ONE_NODE), rest), right=Reference(wanted))

    def matching(origin: Expression, *axes: str) -> Expression:
        last = step.changed(axis=axes[-1], predicates=[*step.predicates, key])
        return Path(origin, [*(Step(axis, ANY_NODE) for axis in axes[:-1]), last])

    relatives: Expression = Constant(0)
    if step.axis in SIBLING_AXES:
        matches = matching(item, "parent", "child")
    else:
        matches = matching(Focus(DOCUMENT, StaticType(kinds.DOCUMENTS, 1, 1)), "descendant")
        own = matching(item, "ancestor" if step.axis == "preceding" else "descendant")
        relatives = Call("fn:count", count, [own], INTEGER)
    run = partial(_count_beside, step.axis.startswith("following"))
    more = Comparison(
        ">", Call("#count-beside", run, [matches, item], INTEGER), relatives, Rules.VALUE
    )
    # An attribute has no siblings, though its parent has children.
    has_any = Path(item, [step.changed(predicates=[])])
    return Logic("and", [has_any, Flwor([Let(wanted, left)], more)])


def _count_beside(after: bool, matches: Value, nodes: Value) -> Value:
    """How many of each row's matches, in document order, come before or after its node."""
    rows = max(len(matches), len(nodes))
    matches, own = matches.broadcast(rows), nodes.broadcast(rows).items()
    low, high = np.zeros(rows, np.int64), matches.sizes.copy()
    while len(unsure := np.flatnonzero(low < high)):
        middle = (low[unsure] + high[unsure]) // 2
        keys = order_keys(
            chained([matches.fetch(matches.groups.take(unsure, middle)), own[unsure]])
        )
        before = (np.less_equal if after else np.less)(keys[: len(unsure)], keys[len(unsure) :])
        low[unsure[before]], high[unsure[~before]] = middle[before] + 1, middle[~before]
    return Scalars(matches.sizes - low if after else low)
