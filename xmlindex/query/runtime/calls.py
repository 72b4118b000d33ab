"""Evaluate calls of the query's own functions, function items, and try."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.base.stack import with_room
from xmlindex.base.threads import check_wanted
from xmlindex.errors import QueryError
from xmlindex.query.codes import TOO_LARGE, error
from xmlindex.query.compile.clauses import DeclaredCall, FunctionLookup, Lambda, Try, bits
from xmlindex.query.compile.plan import CREATES, Expression
from xmlindex.query.items.composite import FunctionItem
from xmlindex.query.items.names import ERR, QName
from xmlindex.query.runtime.frames import Frame, evaluates, held
from xmlindex.query.values.columns import Objects, merged, of_list, of_lists, stacked
from xmlindex.query.values.rows import Value

MOST_CALLS = 25_000  # that have not yet returned
# Deeper than this, arguments and results are settled: lazy values would nest as the calls do.
_LAZY_CALLS = 4
_MOST_ROWS = 1 << 21  # in all those calls together
_FEWEST_ROWS = 16
_DENSE = 1024  # Errors in fewer than one of so many rows are found by halving.


def _invoke(frame: Frame, body: Expression) -> Value:
    run = frame.run
    if run.call_depth >= MOST_CALLS:
        message = f"functions call one another more than {MOST_CALLS:,} levels deep"
        problem = error(TOO_LARGE, message, "check that the recursion ends, or use fold-left()")
        problem.is_catchable = False
        raise problem
    check_wanted()
    # Every level holds its rows, and a recursion that branches has ever more of them.
    room = max(_FEWEST_ROWS, (_MOST_ROWS - run.call_rows) // 4)
    if frame.size > room:
        parts = np.array_split(np.arange(frame.size), frame.size // room + 1)
        return stacked([_invoke(frame.child(rows), body).broadcast(len(rows)) for rows in parts])
    run.call_depth += 1
    run.call_rows += frame.size
    try:
        if run.call_depth == 1:
            return frame.evaluate(body)
        return with_room(lambda: held(frame.evaluate(body), run.call_depth > _LAZY_CALLS))
    finally:
        run.call_depth -= 1
        run.call_rows -= frame.size


@evaluates(DeclaredCall)
def _declared_call(call: DeclaredCall, frame: Frame) -> Value:
    function, is_deep = call.function, frame.run.call_depth >= _LAZY_CALLS
    assert function.body is not None
    values = {
        parameter.bit: held(frame.evaluate(argument), is_deep)
        for parameter, argument in zip(function.parameters, call.arguments, strict=True)
    }
    size = frame.size if function.body.uses & CREATES else max(map(len, values.values()), default=1)
    return _invoke(Frame(frame.run, size, values), function.body)


class Closure(FunctionItem):
    """A function expression, with one row of the frame that holds what it captured."""

    def __init__(self, node: Lambda, captured: Frame, row: int) -> None:
        function = node.function
        self.name, self.arity = function.name, len(function.parameters)
        self.parameters, self.result = function.types, function.result
        self.family = node, captured
        self._node, self._captured, self._row = node, captured, row

    def apply(self, members: Sequence["Closure"], arguments: list[Value], rows: int) -> Value:
        """Call `members[row]` in each row; a single member stands for all."""
        own = np.array([member._row for member in members]).repeat(rows // len(members))
        bits = (parameter.bit for parameter in self._node.function.parameters)
        values = {bit: held(value) for bit, value in zip(bits, arguments, strict=True)}
        return _invoke(self._captured.child(own, values), self._node.body)

    def call(self, *arguments: list[Any]) -> list[Any]:
        return self.apply([self], list(map(of_list, arguments)), 1).lists()[0]


@evaluates(Lambda)
def _lambda(node: Lambda, frame: Frame) -> Value:
    captured = frame.first_row() if frame.shares(node.uses) else frame
    return Objects([Closure(node, captured, row) for row in range(captured.size)])


@evaluates(FunctionLookup)
def _function_lookup(node: FunctionLookup, frame: Frame) -> Value:
    names, arities = (
        frame.evaluate(one).broadcast(frame.size).items().tolist() for one in node.arguments
    )
    found = []
    for row, (name, arity) in enumerate(zip(names, arities, strict=True)):
        function = node.resolve(name, arity) if 0 <= arity < 1 << 16 else None
        found.append([] if function is None else [Closure(function, frame, row)])
    return of_lists(found)


@evaluates(Try)
def _try(node: Try, frame: Frame) -> Value:
    """A batch that fails is divided, until each error is that of all its rows."""
    parts: list[tuple[Ints, Value]] = []
    waiting = [np.arange(frame.size)]
    while waiting:
        part = frame.part(rows := waiting.pop())
        try:
            parts.append((rows, part.evaluate(node.body).settled()))
            continue
        except QueryError as problem:
            if not problem.is_catchable or problem.code is None:
                raise
            caught = problem
        failed = (
            np.arange(part.size) if part.shares(node.uses) else _failed_rows(node, caught, part)
        )
        if failed is None:
            waiting += reversed(np.array_split(rows, 2))
            continue
        parts.append((rows[failed], _handled(node, caught, part.part(failed))))
        waiting += [np.delete(rows, failed)] * (len(failed) < len(rows))
    return merged(frame.size, parts)


def _failed_rows(node: Try, problem: QueryError, frame: Frame) -> Ints | None:
    """All the rows in which one cast raises an error with this code, if one handling suits them.

    In dirty data they are many, and halving would take each by itself.
    """
    details = bits([variable for name, variable in node.variables.items() if name != "code"])
    if "culprits" not in vars(problem) or any(one.uses & details for one in node.handlers):
        return None
    inner, failing = vars(problem)["culprits"]
    rows = inner.rows_in(frame, np.flatnonzero(np.broadcast_to(failing(), inner.size)))
    return distinct(rows)[0] if rows is not None and len(rows) * _DENSE > frame.size else None


def _handled(node: Try, problem: QueryError, frame: Frame) -> Value:
    name: QName = getattr(problem, "name", None) or QName(ERR, problem.code or "", "err")
    for tests, handler in zip(node.tests, node.handlers, strict=True):
        if any(uri in (None, name.uri) and local in (None, name.local) for uri, local in tests):
            facts = {
                "code": [name],
                "description": [problem.message],
                "value": getattr(problem, "value", []),
                "line-number": [problem.line] if problem.line else [],
                "column-number": [problem.column] if problem.column else [],
            }
            values = {v.bit: of_list(facts.get(key, [])) for key, v in node.variables.items()}
            return frame.bind(values).evaluate(handler)
    raise problem
