"""Axis steps from the nodes of many rows, which keep each row's results apart."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.query.compile.plan import FOCUS, Expression, Step, conjuncts, is_positional
from xmlindex.query.groups import Groups
from xmlindex.query.runtime.filters import filtered
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.source import Candidates, Source
from xmlindex.query.steps import CHILD_AXES, REVERSE_AXES
from xmlindex.query.values.columns import Nodes, handle_groups, of_nodes
from xmlindex.query.values.rows import Flat, Items, Repeated, Value

# Given a source and a frame of one row: a function that keeps the nodes that satisfy some terms.
Refiner = Callable[[Source[Any], Frame], Callable[[Sequence[Expression], Any], Any]]

_FEW = 16  # children of a node, on average


def step_from_each(nodes: Nodes, step: Step, frame: Frame, refiner: Refiner) -> Value:
    """What `step` selects from each node. `frame` has a row for each, or one for all."""
    source, terms, rest, uses = nodes.source, [], list(step.predicates), 0
    # The leading predicates that depend on the node alone are applied to whole sets.
    while rest and not is_positional(rest[0]) and frame.shares(rest[0].uses & ~FOCUS):
        uses |= rest[0].uses & ~FOCUS
        terms += conjuncts(rest.pop(0))

    def make() -> Candidates[Any]:
        if not terms:
            return Candidates(step.test, lambda found: found)
        satisfying = refiner(source, frame.first_row())
        return Candidates(step.test, lambda found: satisfying(terms, found))

    candidates = frame.remembered((step, len(terms)), uses, make, source)
    # Paths from one variable often begin alike, so its column remembers the plain steps from it.
    found = None if terms else nodes.memo.get((step.axis, step.test))
    if found is None:
        contexts, places = distinct(nodes.handles)
        found = of_nodes(source, source.groups(contexts, step.axis, candidates))
        if contexts is not nodes.handles:
            found = found.at(places).broadcast(len(nodes))
        elif step.axis in CHILD_AXES and found.sizes.sum() <= _FEW * len(nodes):
            found = found.settled()
            nodes.memo.update({} if terms else {(step.axis, step.test): found})
    if not rest:
        return found
    rows = frame if frame.size == len(nodes) else frame.focused(nodes)
    return filtered(found, rest, rows, step.axis in REVERSE_AXES).broadcast(len(nodes))


def follow(value: Value, steps: Sequence[Step], frame: Frame, refiner: Refiner) -> Value:
    """What `steps` select from each row's nodes, which are all of `value.source`."""
    source, count = value.source, len(value)
    assert source is not None
    for place, step in enumerate(steps):
        if isinstance(value, Repeated) and frame.size == 1:
            base, places = value.compacted
            return follow(base, steps[place:], frame, refiner).at(places).broadcast(count)
        nodes = value.items()
        if not len(nodes):
            break
        assert isinstance(nodes, Nodes)
        rows = value.owners()
        context = frame.child(rows) if frame.size > 1 and value is not nodes else frame
        found = step_from_each(nodes, step, context, refiner)
        if len(nodes) == count and value.sizes.all():
            value = found
        elif value.sizes.max() == 1:
            value = _spread_out(found, rows, count)
        else:
            sources, members = handle_groups(found).pairs()
            merged = Groups.from_loose_pairs(count, rows[sources], members, source.order(members))
            value = of_nodes(source, merged)
    return value


def _spread_out(value: Value, rows: Ints, count: int) -> Value:
    """`count` rows, of which `value` supplies `rows`. The others are empty."""
    if not isinstance(value, Items | Flat):
        return value.regrouped(Groups.gathered(count, [(rows, value.groups)]))
    sizes = np.zeros(count, np.int64)
    sizes[rows] = value.sizes
    return Flat(sizes, value.items())
