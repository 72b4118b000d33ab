"""Evaluate paths, filters, the simple map and the operators on sets of nodes.

In a frame of one row, stored nodes stay a lazy set. In a larger one, each row keeps its own nodes.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, Mask
from xmlindex.query.catalog import SummaryPlanner
from xmlindex.query.codes import error
from xmlindex.query.compile.plan import (
    CREATES,
    FOCUS,
    ITEM,
    SIZE,
    Comparison,
    Expression,
    Filter,
    Path,
    SetOperation,
    SimpleMap,
    is_focus,
    is_start,
)
from xmlindex.query.groups import require_room
from xmlindex.query.items import kinds
from xmlindex.query.runtime.filters import among_siblings, filtered
from xmlindex.query.runtime.frames import Frame, evaluates
from xmlindex.query.runtime.loops import gathered, numbered, results
from xmlindex.query.runtime.sets import Sets, refiner
from xmlindex.query.runtime.steps import follow
from xmlindex.query.source import Source
from xmlindex.query.values.columns import EMPTY, Nodes, assembled, handles_of
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.ordering import combine, in_document_order, node_parts
from xmlindex.query.values.rows import Items, Value, flat, shared_rows


def _from_summary(expression: Path | SetOperation, frame: Frame) -> Value | None:
    """Offer a path from all documents, or a union of such, to the summaries."""
    run = frame.run
    if frame.size > 1 or type(run.planner) is SummaryPlanner:
        return None
    terms = expression.terms if type(expression) is SetOperation else [expression]
    origins = [term.origin for term in terms if type(term) is Path and is_start(term.origin)]
    if len(origins) < len(terms) or any(
        frame.evaluate(one) is not run.documents for one in origins
    ):
        return None
    nodes = run.planner.select(expression, Sets(run.source, frame))
    return None if nodes is None else Selected(run.source, nodes)


def _noted(found: Value, frame: Frame) -> Value:
    run = frame.run
    if run.planner.notes is not None:
        nodes = found.nodes if isinstance(found, Selected) and found.source is run.source else None
        run.planner.decisions.add(nodes is not None and run.catalog.describe(nodes)[0])
    return found


@evaluates(Path)
def _path(path: Path, frame: Frame) -> Value:
    if found := _from_summary(path, frame):
        return found
    origin = frame.evaluate(path.origin)
    uses = 0
    for step in path.steps:
        uses |= step.uses
    if not frame.shares(uses):
        if isinstance(origin, Selected) and origin.source.has_indexes:
            from xmlindex.query.runtime.narrowing import is_searched_for_each_row

            if is_searched_for_each_row(origin, path.steps, frame):
                return _row_by_row(frame, lambda row: _steps(origin, origin.source, path, row))
        return _by_source(origin.broadcast(frame.size), path, frame)
    base, places = shared_rows(origin)
    found = _noted(_by_source(base, path, frame.first_row()), frame)
    return found if places is None else found.at(places)


def _row_by_row(frame: Frame, select: Callable[[Frame], Value]) -> Value:
    found, count = [], 0
    for row in range(frame.size):
        items = select(frame.part(np.array([row]))).items()
        require_room(count := count + len(items), frame.size)
        found.append((np.full(len(items), row), items))
    return assembled(frame.size, found)


def _by_source(origin: Value, path: Path, frame: Frame) -> Value:
    """`frame` has a row for each of `origin`'s, or one for all."""
    if origin.source is not None:
        return _steps(origin, origin.source, path, frame)
    items, rows = origin.items(), origin.owners()
    code = "XPTY0020" if is_focus(path.origin, ITEM) else "XPTY0019"
    found = []
    for places, part in node_parts(items, code, "a step"):
        own = flat(np.bincount(rows[places], minlength=len(origin)), part)
        found.append((part.source.serial, _steps(own, part.source, path, frame)))
    if len(found) <= 1:
        return found[0][1] if found else EMPTY
    found.sort(key=lambda pair: pair[0])
    return assembled(len(origin), [(value.owners(), value.items()) for _, value in found])


def _steps(origin: Value, source: Source[Any], path: Path, frame: Frame) -> Value:
    if len(origin) > 1:
        return follow(origin, path.steps, frame, refiner)
    nodes = origin.nodes if isinstance(origin, Selected) else source.of(handles_of(origin.items()))
    return Selected(source, Sets(source, frame).follow(nodes, path.steps))


@evaluates(Filter)
def _filter(node: Filter, frame: Frame) -> Value:
    return apply_predicates(frame.evaluate(node.base), node, frame)


def apply_predicates(base: Value, node: Filter, frame: Frame) -> Value:
    if isinstance(base, Selected) and all(frame.shares(p.uses & ~FOCUS) for p in node.predicates):
        sets = Sets(base.source, frame.first_row())
        nodes = sets.filtered(base.nodes, node.predicates, node.among_siblings)
        return _noted(Selected(base.source, nodes), frame)
    return (among_siblings if node.among_siblings else filtered)(base, node.predicates, frame)


@evaluates(SetOperation)
def _set_operation(node: SetOperation, frame: Frame) -> Value:
    if node.operator == "union" and (found := _from_summary(node, frame)):
        return found
    return combine(node.operator, [frame.evaluate(term) for term in node.terms])


def _distributes(each: Expression) -> bool:
    """Whether its value from a set of nodes is the union of its values from each."""
    if type(each) is SetOperation:
        return each.operator == "union" and all(map(_distributes, each.terms))
    return is_focus(each.origin if type(each) is Path else each, ITEM)


@evaluates(SimpleMap)
def _simple_map(node: SimpleMap, frame: Frame) -> Value:
    base = frame.evaluate(node.base)
    is_sorted = node.each.ordered or not (node.is_path and node.each.type.kinds & kinds.NODES)
    if isinstance(base, Nodes) and is_sorted:
        return frame.bind({ITEM: base}).evaluate(node.each)
    if frame.size > 1:
        if not frame.shares(node.each.uses & ~FOCUS) or node.each.uses & CREATES:
            base = base.broadcast(frame.size)
        else:
            frame = frame.first_row().child(np.zeros(len(base), np.int64))
    if node.is_path and isinstance(base, Selected) and _distributes(node.each):
        return frame.bind({ITEM: base}).evaluate(node.each)
    found = gathered(frame.size, lambda: _mapped(node, base, frame))
    if not node.is_path or not node.each.type.kinds & kinds.NODES:
        return found
    are_nodes = {isinstance(part, Nodes) for _, part in found.items().split() if len(part)}
    if len(are_nodes) > 1:
        raise error("XPTY0018", "this step gives both nodes and values", "use ! in place of /")
    return in_document_order(found) if True in are_nodes else found


def _mapped(node: SimpleMap, base: Value, frame: Frame) -> Iterator[tuple[Ints, Items]]:
    """The items that each item of `base` gives, with their rows."""
    sizes = base.sizes if node.each.uses & SIZE else None
    for rows, items, positions in numbered(base):
        if node.is_path and base.source is None:
            node_parts(items, "XPTY0019", "/")
        focus = frame.focused(items, rows, positions, None if sizes is None else sizes[rows])
        yield from results(focus, node.each, rows)


def semi_join(expression: Expression, frame: Frame) -> Mask | None:
    """The truth of a path or comparison for each context node, without listing its pairs."""
    if type(expression) not in (Path, SetOperation, Comparison):
        return None
    nodes, uses = frame.get(ITEM), expression.uses & ~FOCUS
    if not isinstance(nodes, Nodes) or not frame.shares(uses):
        return None
    source = nodes.source
    condition = frame.remembered(
        (expression, "semi-join"),
        uses,
        lambda: Sets(source, frame.first_row()).plan(expression),
        source,
    )
    return condition and source.members(nodes.handles, condition(source.of(nodes.handles)))
