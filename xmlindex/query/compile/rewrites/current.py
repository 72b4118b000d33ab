"""current() outside a table: each node that the query starts from."""

from typing import Any

from xmlindex.query.compile.clauses import Flwor, Let
from xmlindex.query.compile.plan import (
    CURRENT,
    ITEM,
    Expression,
    Focus,
    SimpleMap,
    StaticType,
    Variable,
)
from xmlindex.query.items import kinds


def for_each_start(node: Any) -> Any:
    """Evaluate a path that uses current() from each starting node apart, and unite the results."""
    if not node.uses & CURRENT:
        return node
    if not isinstance(node, Expression) or not node.ordered:
        return node.mapped(for_each_start, [f for f in node.fields if f not in node.focused])
    one = StaticType(kinds.NODES, 1, 1)
    each = Flwor([Let(Variable("current()", CURRENT, one), Focus(ITEM, one))], node)
    return SimpleMap(Focus(ITEM, StaticType(kinds.NODES)), each, is_path=True)
