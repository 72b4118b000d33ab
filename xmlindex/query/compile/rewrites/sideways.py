"""Rewrites of the axes along which each node has very many others. They hold only in trees."""

from functools import partial
from typing import Any

from xmlindex.query.compile.clauses import Flwor, Let
from xmlindex.query.compile.plan import (
    ITEM,
    ONE_NODE,
    Call,
    Comparison,
    Expression,
    Filter,
    Focus,
    Path,
    Reference,
    SetOperation,
    SimpleMap,
    Truth,
    is_focus,
    path,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.compile.shapes import as_window, at_position
from xmlindex.query.items import kinds
from xmlindex.query.source import LAST
from xmlindex.query.steps import DOWNWARD_AXES, SIBLING_AXES, SIDEWAYS_AXES
from xmlindex.query.values.comparisons import Rules
from xmlindex.query.values.rows import Value


def shorten(node: Any, scope: Scope) -> Any:
    node = node.mapped(partial(shorten, scope=scope))
    if type(node) is Call and node.name in ("#string", "#number", "fn:head"):
        return node.mapped(_up_to_first)
    if type(node) is Filter and type(node.base) is SetOperation and node.base.operator == "union":
        return _first_of_each(node)
    if type(node) is Comparison and node.operator != "!=" and node.rules is not Rules.VALUE:
        found = _by_existence(node, scope) or _by_existence(node.mirrored(), scope)
        return node if found is None else found.mapped(partial(shorten, scope=scope), ["result"])
    return _from_focus(node) if type(node) is Path else node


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


def _by_existence(comparison: Comparison, scope: Scope) -> Expression | None:
    """`x = preceding::a/b` as `let $key := x return exists(preceding::a[b = $key])`, a join."""
    left, right = comparison.left, comparison.right
    if type(right) is not Path or right.origin.type.most > 1:
        return None
    step, *rest = right.steps
    if step.axis not in SIDEWAYS_AXES or step.positional or not left.uses & right.origin.uses:
        return None
    if left.type.kinds & kinds.BOOLEANS or any(one.axis not in DOWNWARD_AXES for one in rest):
        return None
    wanted = scope.new_variable("key", left.type)
    key = comparison.changed(left=Reference(wanted), right=path(Focus(ITEM, ONE_NODE), rest))
    matches = right.changed(steps=[step.changed(predicates=[*step.predicates, key])])
    return Flwor([Let(wanted, left)], Truth(matches))


def _from_focus(node: Path) -> Expression:
    """`$x/../a[...]` as `$x ! ../a[...]`, in which form the siblings are known to be shared."""
    origin, axis = node.origin, node.steps[0].axis
    if origin.type.most > 1 or not origin.ordered or is_focus(origin, ITEM):
        return node
    if axis not in ("parent", "ancestor", *SIDEWAYS_AXES) or not any(s.uses for s in node.steps):
        return node
    each = SimpleMap(origin, node.changed(origin=Focus(ITEM, origin.type.item)), is_path=True)
    return each.changed(place=node.place)
