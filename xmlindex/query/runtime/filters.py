"""Predicates on a sequence in each row."""

from collections.abc import Iterator, Sequence

import numpy as np

from xmlindex.base.arrays import Floats, Ints, Mask, distinct
from xmlindex.errors import QueryError
from xmlindex.query.compile.plan import FOCUS, SIZE, Expression, all_of, is_positional
from xmlindex.query.compile.shapes import Bound, bounds_of
from xmlindex.query.groups import Groups
from xmlindex.query.items.atomic import NUMERIC
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.source import LAST
from xmlindex.query.steps import ANY_NODE
from xmlindex.query.values.columns import Nodes, Scalars
from xmlindex.query.values.conversions import as_doubles, is_instance
from xmlindex.query.values.lazy import Stream
from xmlindex.query.values.rows import Flat, Items, Value, shared_rows

_ONE_NUMBER = SequenceType(NUMERIC)


def filtered(
    value: Value, predicates: Sequence[Expression], frame: Frame, reverse: bool = False
) -> Value:
    """With `reverse`, positions count from the end, as on a reverse axis."""
    for predicate in predicates:
        is_shared = frame.shares(predicate.uses & ~FOCUS)
        base, places = shared_rows(value) if is_shared else (value.broadcast(frame.size), None)
        rows = frame.first_row().child(np.zeros(len(base), np.int64)) if is_shared else frame
        found = bounds_of(predicate) if is_positional(predicate) else None
        if found is not None and (window := _within(base, found[0], rows, reverse)) is not None:
            base = _kept(window, all_of(found[1]), rows, reverse) if found[1] else window
        else:
            base = _kept(base, predicate, rows, reverse)
        value = base if places is None else base.at(places)
    return value


def _within(value: Value, bounds: list[Bound], frame: Frame, reverse: bool) -> Value | None:
    """The items whose positions are within the bounds, found by arithmetic; None unless each bound
    is one number in every row."""
    starts, stops = np.zeros(1), np.full(1, float(LAST))
    for operator, limit in bounds:
        if (numbers := _numbers(limit, value, frame)) is None:
            return None
        if "<" not in operator:
            starts = np.maximum(
                starts, np.floor(numbers) if operator == ">" else np.ceil(numbers) - 1
            )
        if ">" not in operator:
            stops = np.minimum(
                stops, np.ceil(numbers) - 1 if operator == "<" else np.floor(numbers)
            )
    low = np.nan_to_num(starts, nan=LAST).clip(0, LAST).astype(np.int64)
    high = np.nan_to_num(stops, nan=0).clip(0, LAST).astype(np.int64)
    return (
        value.between(value.sizes - high, value.sizes - low)
        if reverse
        else value.between(low, high)
    )


def _numbers(limit: Expression, value: Value, frame: Frame) -> Floats | None:
    try:
        found = (frame.bind({SIZE: Scalars(value.sizes)}) if limit.uses & SIZE else frame).evaluate(
            limit
        )
        if not isinstance(found, Items) or not is_instance(found, _ONE_NUMBER).all():
            return None
    except QueryError:
        return None  # It is raised again if any item reaches it.
    return as_doubles(found)


def _kept(value: Value, predicate: Expression, frame: Frame, reverse: bool) -> Value:
    if len(value) == 1 and not (
        reverse or predicate.uses & SIZE or isinstance(value, Items | Flat)
    ):
        return Stream(lambda: _streamed(value, predicate, frame))
    groups, counts = value.groups, is_positional(predicate)

    def keep(rows: Ints, ranks: Ints, members: Ints) -> Mask:
        if not counts:
            return frame.focused(value.fetch(members), rows).holds(predicate)
        sizes = groups.sizes[rows]
        positions = sizes - ranks if reverse else ranks + 1
        return frame.focused(value.fetch(members), rows, positions, sizes).holds(predicate)

    return value.regrouped(groups.kept(keep))


def _streamed(value: Value, predicate: Expression, frame: Frame) -> Iterator[Items]:
    passed = 0
    for _, items in value.chunks():
        positions = np.arange(passed + 1, (passed := passed + len(items)) + 1)
        yield items[np.flatnonzero(frame.focused(items, None, positions).holds(predicate))]


def among_siblings(value: Value, predicates: Sequence[Expression], frame: Frame) -> Value:
    """The same for nodes in document order, whose positions count within each parent."""
    uses = 0
    for predicate in predicates:
        uses |= predicate.uses & ~FOCUS
    is_shared = frame.shares(uses)
    base, places = shared_rows(value) if is_shared else (value.broadcast(frame.size), None)
    nodes, rows = base.items().typed(), base.owners()
    parents = np.empty(len(nodes), np.int64)
    for number, (at, part) in enumerate(nodes.split() if len(nodes) else ()):
        assert isinstance(part, Nodes)
        own = part.source.related(part.handles, "parent", ANY_NODE).first()
        parents[at] = distinct(own)[1] + number * len(nodes)
    keys, families = distinct(rows * (int(parents.max(initial=0)) + 1) + parents)
    if len(keys) <= 1:
        return filtered(value, predicates, frame)
    family_rows, order = np.empty_like(keys), families.argsort(kind="stable")
    family_rows[families] = rows
    # The members are places in `nodes`, which rise in document order within a row.
    by_family = nodes.regrouped(Groups.from_pairs(len(keys), families[order], order))
    context = (frame.first_row() if is_shared else frame).child(family_rows)
    kept = np.sort(filtered(by_family, predicates, context).groups.pairs()[1])
    result = nodes.regrouped(Groups.from_pairs(len(base), rows[kept], kept))
    return result if places is None else result.at(places)
