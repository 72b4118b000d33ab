"""Evaluate steps from a whole set of nodes at once, with no thought of which node led where.

A predicate that asks whether a path leads anywhere becomes a semi-join: forward to the targets,
and back along the same steps. Any other predicate is evaluated in frames.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, distinct
from xmlindex.base.strings import ValueTest
from xmlindex.errors import QueryError
from xmlindex.query.compile.plan import ITEM, SIZE, Expression, Step, conjuncts, is_positional
from xmlindex.query.compile.shapes import as_window, in_hops, literal_number, sole_window
from xmlindex.query.items.atomic import is_number, to_double
from xmlindex.query.runtime.conditions import Conditions
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.runtime.steps import step_from_each
from xmlindex.query.source import Choice, S, Source, Window
from xmlindex.query.steps import CHILD_AXES, SIBLING_AXES
from xmlindex.query.values.columns import Nodes, handle_groups
from xmlindex.query.values.rows import Items

_NEAREST_AXES = (*SIBLING_AXES, "ancestor")


def refiner(source: Source[Any], frame: Frame) -> Callable[[Sequence[Expression], Any], Any]:
    return Sets(source, frame).satisfying


class Sets(Conditions[S]):
    def follow(self, nodes: S, steps: Sequence[Step]) -> S:
        run = self.frame.run
        notes = run.planner.notes if self.source is run.source else None
        for step, next_step in zip(steps, [*steps[1:], None], strict=False):
            nodes = self.step(nodes, step, next_step)
            if notes is not None:
                notes.append(f"{written([step])}: {run.catalog.describe(nodes)[1]}")
        return nodes

    def step(self, nodes: S, step: Step, next_step: Step | None = None) -> S:
        """What `step` selects, less any nodes from which `next_step` plainly finds nothing."""
        source, tree = self.source, self.source.tree
        if step.positional:
            *skipping, step = in_hops(step)
            for skip in skipping:
                nodes = self.step(nodes, skip)
            if tree is not None and (nearest := self._as_nearest(step, nodes)) is not None:
                return self.satisfying(nearest[1], tree.nearest(nodes, step.axis, nearest[0]))
            if self._needs_rows(step):
                return source.mapped(nodes, step.axis, step.test, partial(self._reached, step))
        nodes = source.step(nodes, step.axis, step.test)
        if next_step is not None and not step.positional and tree is not None:
            nodes = tree.leading_to(nodes, next_step.axis, next_step.test)
        return self.filtered(nodes, step.predicates, True) if step.predicates else nodes

    def _needs_rows(self, step: Step) -> bool:
        """Whether a node's position depends on the node that the step came from."""
        return step.positional and not (step.axis in CHILD_AXES and self.source.tree is not None)

    def filtered(self, nodes: S, predicates: Sequence[Expression], among_siblings: bool) -> S:
        terms: list[Expression] = []
        for predicate in predicates:
            if not is_positional(predicate):
                terms += conjuncts(predicate)
                continue
            nodes = self.satisfying(terms, nodes)
            choice: Window | Choice
            choice, terms = as_window(predicate, self._number) or (self._choice(predicate), [])
            if among_siblings and self.source.tree is not None:
                nodes = self.source.tree.by_sibling_position(nodes, choice)
            else:
                nodes = self.source.by_position(nodes, choice)
        return self.satisfying(terms, nodes)

    def _number(self, expression: Expression) -> float | None:
        if (literal := literal_number(expression)) is not None:
            return literal
        try:
            value = self.constant(expression)
        except QueryError:
            return None  # It is raised again if any node reaches it.
        item = value.tolist()[0] if isinstance(value, Items) else None
        return to_double(item) if item is not None and is_number(item) else None

    def _choice(self, predicate: Expression) -> Choice:
        def keep(handles: Ints, positions: Ints, sizes: Ints) -> Mask:
            frame = self.frame.focused(Nodes(self.source, handles), None, positions, sizes)
            return frame.holds(predicate)

        return Choice(keep, bool(predicate.uses & SIZE))

    def semi_join(self, steps: Sequence[Step], test: ValueTest | None, nodes: S) -> S:
        source, tree, given = self.source, self.source.tree, nodes
        steps = [part for step in steps for part in in_hops(step)]
        if tree and steps and test is None and not any(step.predicates for step in steps):
            nodes = tree.widened(nodes)
        is_widened = nodes is not given
        way_back: list[Callable[[S], S]] = []
        for place, step in enumerate(steps):
            if tree is not None:
                nodes = tree.leading_to(nodes, step.axis, step.test)
            if tree is not None and (nearest := self._as_nearest(step, nodes)) is not None:
                candidates, terms = nearest
                way_back.append(partial(tree.having_nearest, nodes, step.axis, candidates))
                nodes = self.satisfying(terms, candidates)
            elif self._needs_rows(step):
                rest = steps[place + 1 :]
                onward = partial(self.semi_join, rest, test) if rest or test else None
                nodes = source.where(nodes, partial(self._reaches, step, onward))
                break
            else:
                way_back.append(partial(source.having, nodes, step.axis))
                nodes = self.filtered(
                    source.around(nodes, step.axis, step.test), step.predicates, True
                )
        else:
            nodes = nodes if test is None else source.search(nodes, test)
        for step_back in reversed(way_back):
            nodes = step_back(nodes)
        return source.intersection([given, nodes]) if is_widened else nodes

    def narrowed(self, terms: Sequence[Expression], nodes: S) -> S:
        from xmlindex.query.runtime.narrowing import by_terms

        return by_terms(self, terms, nodes)

    def _as_nearest(self, step: Step, nodes: S) -> tuple[S, list[Expression]] | None:
        """For `following-sibling::a[b][1][c]` and its like: the `a[b]`, and the terms after."""
        if step.axis not in _NEAREST_AXES:
            return None
        before, window, after = sole_window(step) or ([], None, [])
        if window != Window(0, 1):
            return None
        around = self.source.around(nodes, step.axis, step.test)
        if before and step.axis == "ancestor":
            return None
        return self.satisfying(before, around), after

    def _from_each(self, step: Step, handles: Ints, use: Callable[[Any], Any]) -> list[Any]:
        """`use(groups)` for what `step` selects from each node, in parts that fit in memory."""

        def work(frame: Frame) -> Any:
            nodes = frame.get(ITEM)
            assert isinstance(nodes, Nodes)
            return use(handle_groups(step_from_each(nodes, step, self.frame, refiner)))

        return [
            found for _, found in self.frame.focused(Nodes(self.source, handles)).in_parts(work)
        ]

    def _reached(self, step: Step, handles: Ints) -> Ints:
        """What `step` selects from any of these nodes, in any order."""

        def collect(groups: Any) -> Ints:
            found = NO_INTS
            for _, _, members in groups.chunks():
                found = distinct(np.concatenate([found, members]))[0]
            return found

        return np.concatenate(self._from_each(step, handles, collect))

    def _reaches(self, step: Step, condition: Callable[[S], S] | None, handles: Ints) -> Mask:
        """For each node, whether `step` selects a node that meets `condition`."""
        source = self.source

        def decide(groups: Any) -> Any:
            if condition is None:
                return groups.sizes > 0
            result = np.zeros(len(groups), bool)
            for rows, _, members in groups.chunks():
                result[rows[source.members(members, condition(source.of(members)))]] = True
            return result

        return np.concatenate(self._from_each(step, handles, decide))


def written(steps: Sequence[Step]) -> str:
    """Steps as the query has them, for a plan's notes."""
    return "/".join(
        step.place.text + "".join(f"[{predicate.place.text}]" for predicate in step.predicates)
        for step in steps
    )
