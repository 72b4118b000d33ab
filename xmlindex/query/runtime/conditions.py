"""Plan a predicate as an operation on whole sets, where its form allows that."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.query.runtime.comparisons import value_test
from xmlindex.query.runtime.values import Focus, to_booleans, to_strings
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.rewrites import conjuncts, first_only, name_test, on_one_value
from xmlindex.query.syntax.tree import Call, Comparison, Constant, Expression, Logic, Path

if TYPE_CHECKING:
    from xmlindex.query.runtime.evaluator import Evaluator

S = TypeVar("S")
Condition = Callable[[S], S]

_SUBSTRING_TESTS = ("contains", "starts-with", "ends-with")
# Comparisons of a count that only ask whether there is any node, and the answer that they want.
_EXISTENCE: dict[tuple[str, object], bool] = {
    (">", 0): True,
    ("!=", 0): True,
    (">=", 1): True,
    ("=", 0): False,
    ("<=", 0): False,
    ("<", 1): False,
}


class Conditions(Generic[S]):
    def __init__(self, evaluator: "Evaluator[S]") -> None:
        self.evaluator = evaluator
        self.model = evaluator.model
        self._plans: dict[Expression, Condition[S] | None] = {}

    def cost(self, term: Expression) -> int:
        """A rank for the order in which to apply terms: cheap and selective ones first."""
        if term.uses in (0, syntax.NAME):
            return 0
        if self.plan(term) is None:
            return 4
        if isinstance(term, Comparison):
            return 1 if term.operator == "=" else 3
        return 3 if isinstance(term, Call) and term.name != "not" else 2

    def of(self, expression: Expression) -> Condition[S]:
        return self.plan(expression) or partial(self._row_by_row, expression)

    def _row_by_row(self, expression: Expression, nodes: S) -> S:
        rows = self.evaluator.rows
        return self.model.where(nodes, lambda handles: rows.holds(expression, Focus(handles)))

    def plan(self, expression: Expression) -> Condition[S] | None:
        """How to keep the nodes for which `expression` is true, if sets alone can do it."""
        if expression not in self._plans:
            usable = not expression.uses & (syntax.POSITION | syntax.SIZE | syntax.CURRENT)
            found = (self._plan(expression) or self._on_one_value(expression)) if usable else None
            self._plans[expression] = found
        return self._plans[expression]

    def _plan(self, expression: Expression) -> Condition[S] | None:
        model, evaluator = self.model, self.evaluator
        if evaluator.is_constant(expression):
            return self._always(bool(to_booleans(evaluator.constant(expression))[0]))
        if (test := name_test(expression)) is not None:
            return lambda nodes: model.step(nodes, "self", test)
        if expression.uses == syntax.NAME:
            return lambda nodes: model.where_label(nodes, partial(self._by_label, expression))
        if isinstance(expression, Logic) and expression.operator == "and":
            return partial(evaluator.sets.satisfying, conjuncts(expression))
        if isinstance(expression, Logic):
            options = [self.of(term) for term in self._merged(expression.terms)]
            return lambda nodes: model.union([option(nodes) for option in options])
        if isinstance(expression, Comparison):
            return self._compared(expression) or self._compared(expression.mirrored())
        if isinstance(expression, Call) and expression.name in ("not", "boolean"):
            inner = self.plan(expression.arguments[0])
            if inner is None or expression.name == "boolean":
                return inner
            return lambda nodes: model.difference(nodes, inner(nodes))
        if isinstance(expression, Call) and expression.name in _SUBSTRING_TESTS:
            return self._substring_test(expression)
        return partial(self._any_of, expression, None) if _is_relative(expression) else None

    def _by_label(self, expression: Expression, labels: Ints) -> Mask:
        value = self.evaluator.rows.value(expression, Focus(NO_INTS, labels=labels))
        return np.broadcast_to(to_booleans(value), len(labels))

    def _always(self, truth: bool) -> Condition[S]:
        return lambda nodes: nodes if truth else self.model.of(NO_INTS)

    def _merged(self, terms: Sequence[Expression]) -> list[Expression]:
        """`a = 'x' or a = 'y'` as one comparison with a list, which reads `a` once."""
        alike: dict[str, list[Comparison]] = {}
        merged = []
        for term in terms:
            if (
                isinstance(term, Comparison)
                and term.operator == "="
                and isinstance(term.left, Path)
                and isinstance(term.right, Constant)
                and term.right.type == syntax.STRING
            ):
                alike.setdefault(term.left.text, []).append(term)
            else:
                merged.append(term)
        for same in alike.values():
            words = [term.right.value for term in same if isinstance(term.right, Constant)]
            merged.append(Comparison("=", same[0].left, Constant(syntax.STRINGS, words)))
        return merged

    def _compared(self, comparison: Comparison) -> Condition[S] | None:
        left, right, evaluator = comparison.left, comparison.right, self.evaluator
        if not evaluator.is_constant(right) or right.type == syntax.BOOLEAN:
            return None
        if isinstance(left, Call) and left.name == "count" and isinstance(right, Constant):
            # Whether a count is zero is a question of existence.
            number = right.value if right.type == syntax.NUMBER else None
            exists = _EXISTENCE.get((comparison.operator, number))
            if exists is None:
                return None
            return self.plan(Call("boolean" if exists else "not", left.arguments, syntax.BOOLEAN))
        if not _is_relative(left):
            return None
        test = value_test(comparison.operator, evaluator.constant(right), evaluator.strict)
        if test is False:
            return self._always(False)
        return partial(self._any_of, left, None if test is True else test)

    def _substring_test(self, call: Call) -> Condition[S] | None:
        subject, needle = call.arguments
        if not _is_relative(subject) or not self.evaluator.is_constant(needle):
            return None
        text = to_strings(self.evaluator.constant(needle)).tolist()[0]
        if not text:
            return self._always(True)
        if (first := self._first_only(subject)) is not None:
            return partial(self._any_of, first, ValueTest(call.name, text))
        # Only the first node counts, so this just narrows the field.
        any_passes = partial(self._any_of, subject, ValueTest(call.name, text))
        check = Call(call.name, [Call("string", [subject], syntax.STRING), needle], call.type)
        return lambda nodes: self._row_by_row(check, any_passes(nodes))

    def _first_only(self, relative: Expression) -> Path | None:
        if isinstance(relative, Path) and (self.model.tree is not None or not relative.steps):
            return first_only(relative)
        return None

    def _on_one_value(self, expression: Expression) -> Condition[S] | None:
        """A function of one node's value is run on stored values, so once for a repeated one."""
        path, function = on_one_value(expression) or (expression, None)
        first = self._first_only(path)
        if first is None or function is None:
            return None

        def passes(values: Strings) -> Mask:
            value = self.evaluator.rows.value(function, Focus(NO_INTS, values=values))
            return np.broadcast_to(to_booleans(value), len(values)).copy()

        # Where there is no such node, the value is the empty string.
        if not first.steps or not passes(Strings.of([""]))[0]:
            return partial(self._any_of, first, ValueTest("function", passes))
        failing = partial(
            self._any_of, first, ValueTest("function", lambda values: ~passes(values))
        )
        return lambda nodes: self.model.difference(nodes, failing(nodes))

    def _any_of(self, relative: Expression, test: ValueTest | None, nodes: S) -> S:
        if isinstance(relative, syntax.Union):
            return self.model.union([self._any_of(term, test, nodes) for term in relative.terms])
        assert isinstance(relative, Path)
        return self.evaluator.sets.leading_somewhere(relative.steps, test, nodes)


def _is_relative(expression: Expression) -> bool:
    """Whether it is a path from the context node, or a union of such."""
    if isinstance(expression, syntax.Union):
        return all(map(_is_relative, expression.terms))
    return isinstance(expression, Path) and isinstance(expression.origin, syntax.Context)
