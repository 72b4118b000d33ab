"""Evaluate a path from a whole set of nodes at once, with no thought of which node led where.

A predicate that asks whether a path leads anywhere becomes a semi-join: forward to the targets,
and back along the same steps. Any other predicate goes to the row-wise evaluator.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from xmlindex.arrays import NO_INTS, Ints, Mask
from xmlindex.xpath import syntax
from xmlindex.xpath.comparisons import value_test
from xmlindex.xpath.model import Choice, Window
from xmlindex.xpath.positions import as_window
from xmlindex.xpath.rewrites import conjuncts, name_test
from xmlindex.xpath.strings import ValueTest
from xmlindex.xpath.syntax import Call, Comparison, Constant, Expression, Logic, Path, Step
from xmlindex.xpath.values import Focus, to_booleans, to_strings

if TYPE_CHECKING:
    from xmlindex.xpath.evaluator import Evaluator

S = TypeVar("S")
Condition = Callable[[S], S]

_FAMILY_AXES = ("child", "attribute", "namespace")
_SUBSTRING_TESTS = ("contains", "starts-with", "ends-with")
# Each condition in a chain works on what the last one left, and adds to the depth of the stack.
_LONGEST_CHAIN = 4


class Sets(Generic[S]):
    def __init__(self, evaluator: "Evaluator[S]") -> None:
        self.evaluator = evaluator
        self.model = evaluator.model
        self._plans: dict[Expression, Condition[S] | None] = {}

    def select(self, expression: Expression, context: S) -> S:
        model = self.model
        if isinstance(expression, Path):
            return self.follow(self.select(expression.origin, context), expression.steps)
        if isinstance(expression, syntax.Context):
            return context
        if isinstance(expression, syntax.Root):
            return model.documents_of(context)
        if isinstance(expression, syntax.Union):
            return model.union([self.select(term, context) for term in expression.terms])
        if isinstance(expression, syntax.Filter):
            nodes = self.select(expression.nodes, context)
            return self.filtered(nodes, expression.predicates, model.by_position)
        if isinstance(expression, Constant):
            return model.of(np.asarray(expression.value))
        assert isinstance(expression, Call), "only id() is left"
        return self.evaluator.identities.select(expression.arguments[0], context)

    def follow(self, nodes: S, steps: Sequence[Step]) -> S:
        model = self.model
        for step, next_step in zip(steps, [*steps[1:], None], strict=False):
            if self.needs_rows(step):
                follow = partial(self.evaluator.paths.reached, step)
                nodes = model.mapped(nodes, step.axis, step.test, follow)
            else:
                nodes = model.step(nodes, step.axis, step.test)
                if next_step is not None and not step.positional:
                    nodes = model.leading_to(nodes, next_step.axis, next_step.test)
                nodes = self.filtered(nodes, step.predicates, model.by_sibling_position)
            self.evaluator.note(step, nodes)
        return nodes

    def needs_rows(self, step: Step) -> bool:
        """Whether a node's position depends on the node that the step came from."""
        return step.positional and not (step.axis in _FAMILY_AXES and self.model.has_siblings)

    def filtered(
        self,
        nodes: S,
        predicates: Sequence[Expression],
        by_position: Callable[[S, Window | Choice], S],
    ) -> S:
        terms: list[Expression] = []
        for predicate in predicates:
            if not syntax.is_positional(predicate):
                terms += conjuncts(predicate)
                continue
            nodes = self.satisfying(terms, nodes)
            choice: Window | Choice
            choice, terms = as_window(predicate) or (self._choice(predicate), [])
            nodes = by_position(nodes, choice)
        return self.satisfying(terms, nodes)

    def _choice(self, predicate: Expression) -> Choice:
        def keep(handles: Ints, positions: Ints, sizes: Ints) -> Mask:
            return self.evaluator.rows.chosen(predicate, Focus(handles, positions, sizes))

        return Choice(keep, bool(predicate.uses & syntax.SIZE))

    def satisfying(self, terms: Sequence[Expression], nodes: S) -> S:
        """The nodes for which every term is true. Cheap and selective terms go first."""
        terms = sorted(terms, key=self._cost)
        for term in terms[:_LONGEST_CHAIN]:
            nodes = self.condition(term)(nodes)
        rest = [self.condition(term)(nodes) for term in terms[_LONGEST_CHAIN:]]
        return self.model.intersection(rest) if rest else nodes

    def _cost(self, term: Expression) -> int:
        if term.uses in (0, syntax.NAME):
            return 0
        if self.plan(term) is None:
            return 4
        if isinstance(term, Comparison):
            return 1 if term.operator == "=" else 3
        return 3 if isinstance(term, Call) and term.name in _SUBSTRING_TESTS else 2

    def condition(self, expression: Expression) -> Condition[S]:
        return self.plan(expression) or partial(self._row_by_row, expression)

    def _row_by_row(self, expression: Expression, nodes: S) -> S:
        rows = self.evaluator.rows
        return self.model.where(nodes, lambda handles: rows.holds(expression, Focus(handles)))

    def plan(self, expression: Expression) -> Condition[S] | None:
        """How to keep the nodes for which `expression` is true, if sets alone can do it."""
        if expression not in self._plans:
            usable = not expression.uses & (syntax.POSITION | syntax.SIZE | syntax.CURRENT)
            self._plans[expression] = self._plan(expression) if usable else None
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
            return partial(self.satisfying, conjuncts(expression))
        if isinstance(expression, Logic):
            options = [self.condition(term) for term in self._merged(expression.terms)]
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
        any_passes = partial(self._any_of, subject, ValueTest(call.name, text))
        if isinstance(subject, Path) and not subject.steps:
            return any_passes
        # Only the first node counts, so this just narrows the field.
        check = Call(call.name, [Call("string", [subject], syntax.STRING), needle], call.type)
        return lambda nodes: self._row_by_row(check, any_passes(nodes))

    def _any_of(self, relative: Expression, test: ValueTest | None, nodes: S) -> S:
        if isinstance(relative, syntax.Union):
            return self.model.union([self._any_of(term, test, nodes) for term in relative.terms])
        assert isinstance(relative, Path)
        return self.leading_somewhere(relative.steps, test, nodes)

    def leading_somewhere(self, steps: Sequence[Step], test: ValueTest | None, nodes: S) -> S:
        """The nodes from which `steps` reach a node, whose value passes `test` if there is one."""
        model, trail = self.model, []
        for place, step in enumerate(steps):
            nodes = model.leading_to(nodes, step.axis, step.test)
            if self.needs_rows(step):
                rest = steps[place + 1 :]
                onward = partial(self.leading_somewhere, rest, test) if rest or test else None
                nodes = model.where(nodes, partial(self.evaluator.paths.reaches, step, onward))
                break
            trail.append((nodes, step.axis))
            nodes = model.around(nodes, step.axis, step.test)
            nodes = self.filtered(nodes, step.predicates, model.by_sibling_position)
        else:
            nodes = nodes if test is None else model.search(nodes, test)
        for source, axis in reversed(trail):
            nodes = model.having(source, axis, nodes)
        return nodes


_EXISTENCE: dict[tuple[str, object], bool] = {
    (">", 0): True,
    ("!=", 0): True,
    (">=", 1): True,
    ("=", 0): False,
    ("<=", 0): False,
    ("<", 1): False,
}


def _is_relative(expression: Expression) -> bool:
    """Whether it is a path from the context node, or a union of such."""
    if isinstance(expression, syntax.Union):
        return all(map(_is_relative, expression.terms))
    return isinstance(expression, Path) and isinstance(expression.origin, syntax.Context)
