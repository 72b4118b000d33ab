"""Move the work of aggregates to before `group by`, where the nodes come in document order.

After it they come by group, which reads pages in no order, and they must all have been held.
"""

from typing import Any

from xmlindex.query.compile.clauses import Clause, Flwor, For, GroupBy, Let, Where
from xmlindex.query.compile.plan import (
    INTEGER,
    POSITION,
    SIZE,
    Expression,
    Path,
    Reference,
    SimpleMap,
    StaticType,
    Variable,
    is_call,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.compile.shapes import cannot_fail
from xmlindex.query.steps import CHILD_AXES

_ON_VALUES = ("fn:sum", "fn:avg", "fn:min", "fn:max")


def aggregate_early(node: Any, scope: Scope) -> Any:
    """`count($v)` becomes a sum of counts, and `max($v/a)` the maximum of gathered values."""
    node = node.mapped(lambda child: aggregate_early(child, scope))
    for place, clause in enumerate(node.clauses if type(node) is Flwor else ()):
        if type(clause) is GroupBy:
            return _moved(node, place, scope)
    return node


def _moved(flwor: Flwor, place: int, scope: Scope) -> Flwor:
    grouping: Any = flwor.clauses[place]
    members = dict(zip(grouping.gathered, grouping.members, strict=True))
    distinct = _distinct_nodes(flwor.clauses[:place]) if scope.target.is_tree else None
    added: dict[Variable, Expression] = {}
    counts: list[Variable] = []

    def for_one_tuple(value: Any) -> Expression | None:
        """What `value` takes from each tuple of a group, if it is just those parts together."""
        if type(value) is Reference:
            return members.get(value.variable)
        if is_call(value, "#atomize"):
            inner = for_one_tuple(value.arguments[0])
            return inner and value.changed(arguments=[inner])
        field = {Path: "origin", SimpleMap: "base"}.get(type(value))
        if field is None or (inner := for_one_tuple(getattr(value, field))) is None:
            return None
        rest = [child for child in value.children() if child is not getattr(value, field)]
        moved: Expression = value.changed(**{field: inner})
        if moved.uses != inner.uses or not all(map(cannot_fail, rest)):
            return None
        if type(value) is SimpleMap and value.each.uses & (POSITION | SIZE):
            return None  # these are counted in the whole group
        # A path drops repeats, and there are none among the children of distinct nodes.
        is_apart = type(inner) is Reference and inner.variable is distinct
        if type(value) is Path:
            return moved if is_apart and all(s.axis in CHILD_AXES for s in value.steps) else None
        return None if value.ordered or (value.is_path and not is_apart) else moved

    def visit(node: Any) -> Any:
        if is_call(node, "fn:count", *_ON_VALUES) and (own := for_one_tuple(node.arguments[0])):
            if node.name == "fn:count":
                counts.append(variable := scope.new_variable("count", INTEGER))
                added[variable] = node.changed(arguments=[own])
                return Reference(variable)
            added[variable := scope.new_variable("values", StaticType(own.type.kinds))] = own
            return node.changed(arguments=[Reference(variable), *node.arguments[1:]])
        return node.mapped(visit)

    later = flwor.clauses[place + 1 :]
    if any(type(clause) is GroupBy for clause in later):
        return flwor
    *later, result = map(visit, [*later, flwor.result])
    grouping = grouping.changed(
        members=[*grouping.members, *added.values()],
        gathered=[*grouping.gathered, *added],
        summed=counts,
    )
    return flwor.changed(clauses=[*flwor.clauses[:place], grouping, *later], result=result)


def _distinct_nodes(clauses: list[Clause]) -> Variable | None:
    """The variable that has another node in every tuple, in document order, if there is one."""
    loops = [clause for clause in clauses if type(clause) not in (Let, Where)]
    is_single = len(loops) == 1 and type(loops[0]) is For and loops[0].items.ordered
    return loops[0].bound[0] if is_single else None
