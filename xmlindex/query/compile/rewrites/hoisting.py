"""Mark what need not be evaluated again in each turn of the loop around it."""

from typing import Any

from xmlindex.query.compile.plan import (
    DOCUMENT,
    FOCUS,
    Constant,
    Expression,
    Focus,
    GlobalReference,
    Reference,
)
from xmlindex.query.compile.rewrites.loops import Loops, is_shared, varies, visit_children
from xmlindex.query.compile.shapes import common_climb

_NAMES = (Constant, Reference, GlobalReference, Focus)


def hoist(plan: Expression, varying: int, is_tree: bool) -> Expression:
    """Mark the largest such parts. They are still evaluated only once a row reaches them."""

    def visit(node: Any, loops: Loops) -> Any:
        if type(node) in _NAMES:
            return node
        if not isinstance(node, Expression) or not is_shared(node, loops, is_tree):
            return visit_children(node, loops, visit)
        climb = None
        if varies(node.uses, loops):
            climb = None if node.uses & FOCUS == DOCUMENT else common_climb(node)
            # Inside it, the focus is one node for each document or ancestor.
            loops = (*loops[:-1], loops[-1] & ~FOCUS)
        while loops and not varies(node.uses, loops):
            loops = loops[:-1]
        return visit_children(node, loops, visit).changed(invariant=True, climb=climb)

    return visit(plan, (varying,) if varying else ())  # type: ignore[no-any-return]
