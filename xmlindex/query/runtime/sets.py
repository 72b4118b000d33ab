"""Evaluate a path from a whole set of nodes at once, with no thought of which node led where.

A predicate that asks whether a path leads anywhere becomes a semi-join: forward to the targets,
and back along the same steps. Any other predicate goes to the row-wise evaluator.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from xmlindex.base.arrays import Ints, Mask
from xmlindex.base.strings import ValueTest
from xmlindex.query.compile.positions import as_window, skip_then_all, sole_window
from xmlindex.query.runtime.values import Focus
from xmlindex.query.source import Choice, TreeSteps, Window
from xmlindex.query.steps import CHILD_AXES, SIBLING_AXES
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.rewrites import conjuncts
from xmlindex.query.syntax.tree import Call, Constant, Expression, Path, Step

if TYPE_CHECKING:
    from xmlindex.query.runtime.evaluator import Evaluator

S = TypeVar("S")

# Each condition in a chain works on what the last one left, and adds to the depth of the stack.
_LONGEST_CHAIN = 4
_NEAREST_AXES = (*SIBLING_AXES, "ancestor")


class Sets(Generic[S]):
    def __init__(self, evaluator: "Evaluator[S]") -> None:
        self.evaluator = evaluator
        self.model = evaluator.model

    @property
    def tree(self) -> TreeSteps[S]:
        assert self.model.tree is not None
        return self.model.tree

    def _by_sibling_position(self, nodes: S, choice: Window | Choice) -> S:
        return self.tree.by_sibling_position(nodes, choice)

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
        for step, next_step in zip(steps, [*steps[1:], None], strict=False):
            nodes = self.step(nodes, step, next_step)
            self.evaluator.note(step, nodes)
        return nodes

    def step(self, nodes: S, step: Step, next_step: Step | None = None) -> S:
        """What `step` selects, less any nodes from which `next_step` plainly finds nothing."""
        model = self.model
        *skipping, step = skip_then_all(step)
        for skip in skipping:
            nodes = self.step(nodes, skip)
        if (nearest := self._as_nearest(step, nodes)) is not None:
            return self.satisfying(nearest[1], self.tree.nearest(nodes, step.axis, nearest[0]))
        if self.needs_rows(step):
            follow = partial(self.evaluator.paths.reached, step)
            return model.mapped(nodes, step.axis, step.test, follow)
        nodes = model.step(nodes, step.axis, step.test)
        if next_step is not None and not step.positional and model.tree is not None:
            nodes = model.tree.leading_to(nodes, next_step.axis, next_step.test)
        return self.filtered(nodes, step.predicates, self._by_sibling_position)

    def needs_rows(self, step: Step) -> bool:
        """Whether a node's position depends on the node that the step came from."""
        return step.positional and not (step.axis in CHILD_AXES and self.model.tree is not None)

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
        """The nodes for which every term is true."""
        conditions = self.evaluator.conditions
        terms = sorted(terms, key=conditions.cost)
        for term in terms[:_LONGEST_CHAIN]:
            nodes = conditions.of(term)(nodes)
        rest = [conditions.of(term)(nodes) for term in terms[_LONGEST_CHAIN:]]
        return self.model.intersection(rest) if rest else nodes

    def leading_somewhere(self, steps: Sequence[Step], test: ValueTest | None, nodes: S) -> S:
        """The nodes from which `steps` reach a node, whose value passes `test` if there is one."""
        model, given = self.model, nodes
        steps = [part for step in steps for part in skip_then_all(step)]
        if model.tree and steps and test is None and not any(step.predicates for step in steps):
            nodes = model.tree.widened(nodes)
        is_widened = nodes is not given
        way_back: list[Callable[[S], S]] = []
        for place, step in enumerate(steps):
            if model.tree is not None:
                nodes = model.tree.leading_to(nodes, step.axis, step.test)
            if (nearest := self._as_nearest(step, nodes)) is not None:
                candidates, terms = nearest
                way_back.append(partial(self.tree.having_nearest, nodes, step.axis, candidates))
                nodes = self.satisfying(terms, candidates)
            elif self.needs_rows(step):
                rest = steps[place + 1 :]
                onward = partial(self.leading_somewhere, rest, test) if rest or test else None
                nodes = model.where(nodes, partial(self.evaluator.paths.reaches, step, onward))
                break
            else:
                way_back.append(partial(model.having, nodes, step.axis))
                nodes = model.around(nodes, step.axis, step.test)
                nodes = self.filtered(nodes, step.predicates, self._by_sibling_position)
        else:
            nodes = nodes if test is None else model.search(nodes, test)
        for step_back in reversed(way_back):
            nodes = step_back(nodes)
        return model.intersection([given, nodes]) if is_widened else nodes

    def _as_nearest(self, step: Step, nodes: S) -> tuple[S, list[Expression]] | None:
        """For `following-sibling::a[b][1][c]` and its like: the `a[b]`, and the terms after."""
        if step.axis not in _NEAREST_AXES or self.model.tree is None:
            return None
        before, window, after = sole_window(step) or ([], None, [])
        if window != Window(0, 1) or (before and step.axis == "ancestor"):
            return None
        return self.satisfying(before, self.model.around(nodes, step.axis, step.test)), after
