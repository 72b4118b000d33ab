"""Evaluate an expression for a batch of context nodes at once, keeping their values apart."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask, distinct, joined
from xmlindex.base.strings import Strings
from xmlindex.errors import QueryError
from xmlindex.query.groups import TooManyPairs
from xmlindex.query.runtime import comparisons
from xmlindex.query.runtime.functions import FUNCTIONS, Arguments
from xmlindex.query.runtime.values import (
    Focus,
    Items,
    Nodes,
    RowNodes,
    SharedNodes,
    StringLists,
    Value,
    at_rows,
    for_present,
    shared_focus,
    to_booleans,
    to_numbers,
)
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.rewrites import common_climb
from xmlindex.query.syntax.tree import Call, Comparison, Expression

if TYPE_CHECKING:
    from xmlindex.query.runtime.evaluator import Evaluator

S = TypeVar("S")

_ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "div": np.divide,
    "mod": np.fmod,
}
_NAME_FIELDS = {"name": "name", "local-name": "local", "namespace-uri": "uri"}


def in_parts(evaluate: Callable[[Focus], Array], focus: Focus) -> Array:
    """`evaluate(focus)`, in as many parts as memory needs."""
    try:
        return evaluate(focus)
    except TooManyPairs:
        if len(focus.nodes) == 1:
            raise
    middle = len(focus.nodes) // 2
    halves = focus.part(slice(middle)), focus.part(slice(middle, None))
    return np.concatenate([in_parts(evaluate, half) for half in halves])


class Rows(Generic[S]):
    def __init__(self, evaluator: "Evaluator[S]") -> None:
        self.evaluator = evaluator
        self.model = evaluator.model
        self.strict = evaluator.strict
        self._numbered: dict[Expression, Expression] = {}
        self._climbs: dict[Expression, syntax.Step | None] = {}
        self._last_anchor: dict[Expression, tuple[int, Value]] = {}

    def holds(self, expression: Expression, focus: Focus) -> Mask:
        """Whether `expression` is true, with an item for every row."""
        return in_parts(
            lambda part: np.broadcast_to(self.truth(expression, part), len(part.nodes)).copy(),
            focus,
        )

    def chosen(self, predicate: Expression, focus: Focus) -> Mask:
        """Whether `predicate` keeps each row: a number stands for that position."""
        if predicate.type == syntax.NUMBER:
            position = Call("position", [], syntax.NUMBER, syntax.POSITION)
            predicate = self._numbered.setdefault(predicate, Comparison("=", position, predicate))
        return self.holds(predicate, focus)

    def truth(self, expression: Expression, focus: Focus) -> Mask:
        if expression.type == syntax.NODES and self._is_planned(expression, focus):
            return self._planned(expression, focus)
        return to_booleans(self.value(expression, focus))

    def _is_planned(self, expression: Expression, focus: Focus) -> bool:
        own = focus.shared is None and bool(expression.uses & syntax.NODE)
        return own and self.evaluator.conditions.plan(expression) is not None

    def _planned(self, expression: Expression, focus: Focus) -> Mask:
        """The truth of `expression` by semi-joins, which never list who leads where."""
        condition = self.evaluator.conditions.of(expression)
        return self.model.members(focus.nodes, condition(self.model.of(focus.nodes)))

    def value(self, expression: Expression, focus: Focus) -> Value:
        if not expression.uses or (focus.shared is None and self.evaluator.is_constant(expression)):
            return self.evaluator.constant(expression)
        if self._is_anchored(expression, focus):
            return at_rows(*self._by_anchor(expression, focus))
        return self.computed(expression, focus)

    def _is_anchored(self, expression: Expression, focus: Focus) -> bool:
        """Whether it depends only on a node that many rows share: a document or an ancestor."""
        if focus.shared is not None or self.evaluator.is_constant(expression):
            return False
        if expression not in self._climbs:
            self._climbs[expression] = (
                common_climb(expression) if self.model.tree is not None else None
            )
        return expression.uses == syntax.DOCUMENT or self._climbs[expression] is not None

    def _by_anchor(self, expression: Expression, focus: Focus) -> tuple[Value, Ints]:
        """The value for one row of each distinct anchor, and each row's anchor."""
        climb, nodes = self._climbs[expression], focus.nodes
        if climb is None:
            keys = self.model.documents(nodes)
        else:
            above = self.model.related(nodes, climb.axis, climb.test)
            keys = above.between(above.sizes - 1, above.sizes).first()
            if expression.uses & syntax.DOCUMENT:
                keys[keys < 0] = -1 - self.model.documents(nodes[keys < 0])
        anchors, places = distinct(keys)
        examples = np.empty_like(anchors)
        examples[places] = nodes
        if len(anchors) > 1:
            return self.computed(expression, Focus(examples)), places
        # A big one comes up in batch after batch.
        known = self._last_anchor.get(expression)
        if known is None or known[0] != anchors[0]:
            value = self.computed(expression, shared_focus(self.model.of(examples)))
            known = self._last_anchor[expression] = int(anchors[0]), value
        return known[1], places

    def _from_shared(self, expression: Expression, context: S) -> S:
        if not expression.uses & syntax.CURRENT:
            return self.evaluator.sets.select(expression, context)

        def members(focus: Focus) -> Ints:
            return self.evaluator.paths.groups(expression, focus).pairs()[1]

        batches = self.model.batches(context)
        found = [in_parts(members, Focus(batch, current=batch)) for batch in batches]
        return self.model.of(joined(found))

    def computed(self, expression: Expression, focus: Focus) -> Value:
        if expression.type == syntax.NODES:
            if focus.shared is not None:
                return SharedNodes(self.model, self._from_shared(expression, focus.shared))
            return RowNodes(self.model, self.evaluator.paths.groups(expression, focus))
        if isinstance(expression, syntax.Constant):
            return _literal(expression.value)
        if isinstance(expression, syntax.Subject) and focus.values is not None:
            return focus.values
        if isinstance(expression, Call):
            return self._call(expression, focus)
        if isinstance(expression, Comparison):
            return self._comparison(expression, focus)
        if isinstance(expression, syntax.Logic):
            return self._logic(expression, focus)
        assert isinstance(expression, syntax.Arithmetic)
        numbers = (to_numbers(self.value(term, focus), self.strict) for term in expression.terms)
        result = next(numbers)
        with np.errstate(all="ignore"):
            for operator, operand in zip(expression.operators, numbers, strict=True):
                result = _ARITHMETIC[operator](result, operand)
        return result

    def _logic(self, logic: syntax.Logic, focus: Focus) -> Mask:
        decisive = logic.operator == "or"
        decided = np.zeros(1, bool)
        for term in logic.terms:
            decided = decided | (self.truth(term, focus) == decisive)
            if decided.all():
                break
        result: Mask = decided == decisive
        return result

    def _comparison(self, comparison: Comparison, focus: Focus) -> Mask:
        if self._is_planned(comparison, focus):
            return self._planned(comparison, focus)
        if self._is_anchored(comparison.left, focus):
            comparison = comparison.mirrored()
        operator, right = comparison.operator, comparison.right
        left = self.value(comparison.left, focus)
        if self._is_anchored(right, focus):
            others, places = self._by_anchor(right, focus)
            if isinstance(others, Items) and not comparisons.is_boolean(left):
                return comparisons.compare_by_owner(operator, left, others, places, self.strict)
            return comparisons.compare(operator, left, at_rows(others, places), self.strict)
        return comparisons.compare(operator, left, self.value(right, focus), self.strict)

    def _call(self, call: Call, focus: Focus) -> Value:
        model, name = self.model, call.name
        if name in ("position", "last"):
            column = focus.position if name == "position" else focus.size
            return np.ones(1) if column is None else column.astype(np.float64)
        if name in _NAME_FIELDS and focus.labels is not None and not call.arguments:
            return self._names(focus.labels, name)
        if name in _NAME_FIELDS:
            return self._of_node(call, focus, lambda nodes: self._names(model.labels(nodes), name))
        if name in ("document-uri", "path"):
            return self._of_node(
                call, focus, model.locations if name == "path" else model.document_names
            )
        evaluate = self.truth if name in ("not", "boolean") else self.value
        arguments = Arguments(
            [evaluate(argument, focus) for argument in call.arguments], self.strict
        )
        try:
            with np.errstate(all="ignore"):
                return FUNCTIONS[name](arguments)
        except QueryError as error:
            if error.position is None:
                error.query, error.position = self.evaluator.query.text, call.start
                error.length = len(name)
            raise

    def _of_node(self, call: Call, focus: Focus, fact: Callable[[Ints], Strings]) -> Strings:
        """A fact about the first node of the argument, or about the context node."""
        nodes = self.value(call.arguments[0], focus) if call.arguments else None
        if nodes is None and focus.shared is not None:
            nodes = SharedNodes(self.model, focus.shared)
        return for_present(nodes.first() if isinstance(nodes, Nodes) else focus.nodes, fact)

    def _names(self, labels: Ints, function: str) -> Strings:
        numbers, places = distinct(labels)
        names, field = self.model.names, _NAME_FIELDS[function]
        return Strings.of(getattr(names[number], field) for number in numbers.tolist())[places]


def _literal(value: object) -> Value:
    if isinstance(value, str):
        return Strings.of([value])
    if isinstance(value, list):
        return StringLists(np.array([len(value)]), Strings.of(value))
    return np.array([value])
