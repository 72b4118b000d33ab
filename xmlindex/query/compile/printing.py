"""A plan as text: an operator on each line, with its operands indented below it."""

from collections.abc import Iterator
from typing import Any

from xmlindex.base.text import shortened
from xmlindex.query.compile import clauses, plan
from xmlindex.query.compile.binder import Query
from xmlindex.query.compile.join_plans import Beside, Join
from xmlindex.query.compile.plan import PlanNode
from xmlindex.query.items.atomic import string_of
from xmlindex.query.values.comparisons import Rules

_FOCUS = {
    plan.ITEM: ".",
    plan.NAME: ".",
    plan.DOCUMENT: "/",
    plan.POSITION: "position()",
    plan.SIZE: "last()",
    plan.CURRENT: "current()",
}
_VALUE_COMPARISONS = {"=": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_CONVERSIONS = ("#atomize", "#convert", "#string", "#number", "#numbers", "#whole")
_DEEPEST = 40


def plan_lines(query: Query) -> Iterator[str]:
    for title, body in query.declarations.items():
        yield title
        yield from _lines(body, 1)
    yield from _lines(query.body, 0)


def _lines(top: PlanNode, depth: int) -> Iterator[str]:
    waiting: list[tuple[Any, int]] = [(top, depth)]
    while waiting:
        node, depth = waiting.pop()
        mark = _sharing(node)
        while plan.is_call(node, *_CONVERSIONS):
            node = node.arguments[0]
            mark = mark or _sharing(node)
        if (line := _as_plain_path(node)) is None:
            line = _title(node)
            children = node.children()[: -1 if type(node) is Beside else None]
            waiting += ((child, depth + 1) for child in reversed(children))
        yield "  " * min(depth, _DEEPEST) + line + mark


def _sharing(node: Any) -> str:
    if not getattr(node, "invariant", False):
        return ""
    if node.climb is not None:
        return "  (once for each ancestor)"
    return "  (once for each document)" if node.uses & plan.DOCUMENT else "  (once)"


def _as_plain_path(node: Any) -> str | None:
    """One line for a path without predicates from a variable or the focus."""
    if type(node) is not plan.Path or node.origin.fields or any(s.predicates for s in node.steps):
        return None
    return "/".join([_title(node.origin).rstrip("/"), *map(_step, node.steps)]).removeprefix("./")


def _step(step: plan.Step) -> str:
    written = step.place.text.rpartition("::")[2].lstrip("@ ")
    test = step.test.local or ("*" if step.test.kind else "node()")
    test = shortened(written, 60) if written not in ("", "//", "..") else test
    return {"child": "", "attribute": "@"}.get(step.axis, f"{step.axis}::") + test


def _title(node: Any) -> str:
    match node:
        case plan.Constant(item=None):
            return "()"
        case plan.Constant(item=str()):
            return f'"{shortened(node.item, 60)}"'
        case plan.Constant():
            return shortened(string_of(node.item), 60)
        case plan.Reference() | plan.GlobalReference():
            return "$" * (node.variable.name not in (".", "/")) + str(node.variable.name)
        case plan.Focus():
            return _FOCUS[node.part]
        case plan.Call():
            return shortened(node.name.removeprefix("#").removeprefix("fn:"), 80)
        case plan.Step():
            return _step(node)
        case plan.Truth():
            return "not" if node.negated else "boolean"
        case plan.Comparison(rules=Rules.VALUE):
            return _VALUE_COMPARISONS[node.operator]
        case plan.Comparison() | plan.Logic() | plan.SetOperation():
            return str(node.operator)
        case plan.Arithmetic():
            return shortened(" ".join(node.operators), 60)
        case Join():
            return "hash join" if node.with_operator("=", "or", "!=") else "sort join"
        case Beside():
            return f"those on the {node.axis} axis"
        case plan.SimpleMap():
            return "for each item"
        case clauses.OrderBy(limit=int()):
            return f"order by, keeping the first {node.limit:,}"
        case clauses.Clause():
            word = {"OrderBy": "order by", "GroupBy": "group by"}.get(type(node).__name__)
            names = ", ".join(f"${variable.name}" for variable in node.bound)
            return f"{word or type(node).__name__.lower()} {names}".rstrip()
        case clauses.DeclaredCall():
            return f"call {node.function.name}"
        case clauses.Lambda():
            return f"function({', '.join(f'${one.name}' for one in node.function.parameters)})"
    return {"Concatenation": "sequence", "Flwor": "FLWOR"}.get(
        type(node).__name__, type(node).__name__.lower()
    )
