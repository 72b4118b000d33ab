"""The rewrites of a bound plan, in the order in which they run. None changes an answer.

Each is imported only for a query that it could change, since most queries are plain paths.
"""

from xmlindex.query.compile.plan import CURRENT, FOCUS, Expression
from xmlindex.query.compile.scope import Scope
from xmlindex.query.steps import DOWNWARD_AXES

# Without one of these kinds of syntax, a query has no variable of its own.
_BINDING = frozenset(["flwor", "quantified", "switch", "typeswitch", "function", "partial-call"])


def rewrite(plan: Expression, scope: Scope, varying: int = 0, is_query: bool = False) -> Expression:
    """`varying` are the variables that differ from one evaluation of `plan` to the next."""
    seen, is_tree = scope.kinds_seen, scope.target.is_tree
    if scope.options.for_rows:
        varying |= FOCUS | CURRENT
    if not seen.isdisjoint(_BINDING):
        from xmlindex.query.compile.rewrites import flwors

        if "group" in seen:
            from xmlindex.query.compile.rewrites.aggregates import aggregate_early

            plan = aggregate_early(flwors.simplify(plan), scope)
        plan = flwors.limit_sorts(flwors.simplify(plan))
    if plan.uses & CURRENT and not scope.options.for_rows:
        from xmlindex.query.compile.rewrites.current import for_each_start

        plan, varying = for_each_start(plan), varying | CURRENT
    if varying or scope.may_share or not seen.isdisjoint(_BINDING):
        from xmlindex.query.compile.rewrites import hoisting, joins, sideways

        if is_tree and any(step.axis not in DOWNWARD_AXES for step in scope.steps):
            plan = sideways.shorten(plan, scope)
        plan = joins.find_joins(plan, varying, is_tree)
        plan = hoisting.hoist(plan, varying, is_tree)
    if is_query and not seen.isdisjoint(("element", "computed")):
        from xmlindex.query.compile.rewrites.streaming import stream_output

        plan = stream_output(plan)
    return plan
