"""A walk over a plan that knows what varies in each of the loops around a node."""

from collections.abc import Callable
from typing import Any

from xmlindex.base.stack import with_room
from xmlindex.query.compile.clauses import Flwor, GroupBy, Lambda, Let, Try, Windows, bits
from xmlindex.query.compile.plan import CREATES, DOCUMENT, FOCUS, TALL, Expression
from xmlindex.query.compile.shapes import common_climb

# For each enclosing loop, from the outermost on: the bits of `uses` that vary in it.
Loops = tuple[int, ...]
Visitor = Callable[[Any, Loops], Any]


def varies(uses: int, loops: Loops) -> bool:
    """Whether something differs from one turn of the innermost loop to the next."""
    return not loops or bool(uses & (loops[-1] | CREATES))


def is_shared(expression: Expression, loops: Loops, is_tree: bool) -> bool:
    """Whether many turns of the innermost loop give it one value.

    That includes what depends on the context node only through its document or an ancestor.
    """
    if not loops or not varies(expression.uses, loops):
        return bool(loops)
    if varies(expression.uses & ~FOCUS, loops):
        return False
    return expression.uses & FOCUS == DOCUMENT or (is_tree and common_climb(expression) is not None)


def visit_children(node: Any, loops: Loops, visit: Visitor) -> Any:
    """`node`, with `visit(child, the loops around it)` in place of each child."""
    if type(node) is Flwor:
        return (
            with_room(_flwor, node, loops, visit)
            if node.height > TALL
            else _flwor(node, loops, visit)
        )
    if type(node) is Lambda:
        loops = (*loops, bits(node.function.parameters))
    elif type(node) is Try and loops:
        loops = (*loops[:-1], loops[-1] | bits(list(node.variables.values())))
    if node.focused:
        inner = (*loops, FOCUS)
        node = node.mapped(lambda child: visit(child, inner), node.focused)
    outer = [field for field in node.fields if field not in node.focused]
    return node.mapped(lambda child: visit(child, loops), outer)


def _flwor(flwor: Flwor, loops: Loops, visit: Visitor) -> Flwor:
    clauses = []
    for clause in flwor.clauses:
        own = bits(clause.bound)
        if type(clause) is Windows:
            clause = clause.mapped(lambda child: visit(child, loops), ["items"])  # noqa: B023
            loops = (*loops, own)
            clause = clause.mapped(lambda child: visit(child, loops), ["opens", "closes"])  # noqa: B023
        else:
            clause = visit_children(clause, loops, visit)
            if clause.repeats or type(clause) is GroupBy:
                loops = (*loops, own)
            elif loops and (type(clause) is not Let or varies(clause.uses, loops)):
                loops = (*loops[:-1], loops[-1] | own)
        clauses.append(clause)
    return flwor.changed(clauses=clauses, result=visit(flwor.result, loops))
