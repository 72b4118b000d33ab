"""Evaluate FLWOR expressions. The stream of tuples is a stream of frames."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.compile.clauses import Count, Flwor, For, GroupBy, Let, OrderBy, Where, Windows
from xmlindex.query.compile.plan import ROW, Comparison, Reference, conjuncts
from xmlindex.query.compile.shapes import literal_number
from xmlindex.query.runtime.frames import Frame, evaluates, held
from xmlindex.query.runtime.loops import gathered, numbered, results
from xmlindex.query.runtime.tuples import outer_rows
from xmlindex.query.values.columns import Scalars, merged
from xmlindex.query.values.rows import Items, Value

# Turns one frame of tuples into any number of frames.
_Stage = Callable[[Frame], Iterator[Frame]]


@evaluates(Flwor)
def _flwor(flwor: Flwor, frame: Frame) -> Value:
    lets = 0
    while lets < len(flwor.clauses) and type(clause := flwor.clauses[lets]) is Let:
        frame = frame.bind({clause.variable.bit: held(frame.evaluate(clause.value))})
        lets += 1
    if lets == len(flwor.clauses):
        return frame.evaluate(flwor.result)

    def produce() -> Iterator[tuple[Ints, Items]]:
        for tuples in _tuples(flwor, lets, frame):
            yield from results(tuples, flwor.result, outer_rows(tuples))

    return gathered(frame.size, produce)


def _tuples(flwor: Flwor, first: int, outer: Frame) -> Iterator[Frame]:
    """The tuples after the clauses from `first` on, in order of the rows of `outer`."""
    frames = iter([outer.bind({ROW: Scalars(np.arange(outer.size))})])
    stages: list[_Stage] = []
    for place, clause in enumerate(flwor.clauses[first:], first):
        if type(clause) is OrderBy or type(clause) is GroupBy:
            from xmlindex.query.runtime import grouping, sorting

            frames, stages = _through(frames, stages), []
            if type(clause) is GroupBy:
                frames = grouping.grouped(clause, frames, outer)
            elif type(clause) is OrderBy:
                own = [v for v in flwor.live_after(place) if not _is_bound(v.bit, flwor, first)]
                frames = sorting.ordered(clause, own, frames, outer)
        elif type(clause) is Count:
            last = _last_wanted(flwor, place) if outer.size == 1 else None
            frames, stages = _counted(clause, _through(frames, stages), last), []
        else:
            stages.append(partial(_STAGES[type(clause)], clause))
    return _through(frames, stages)


def _is_bound(bit: int, flwor: Flwor, first: int) -> bool:
    """Whether one of the leading `let` clauses binds a variable, outside the tuples."""
    return any(clause.bound[0].bit == bit for clause in flwor.clauses[:first])


def _through(frames: Iterator[Frame], stages: list[_Stage]) -> Iterator[Frame]:
    """Pass each frame through the stages, with a stack in place of nested generators."""
    underway = [frames]
    while underway:
        frame = next(underway[-1], None)
        if frame is None:
            underway.pop()
        elif len(underway) > len(stages):
            yield frame
        else:
            underway.append(stages[len(underway) - 1](frame))


def _let(clause: Let, frame: Frame) -> Iterator[Frame]:
    for part, value in frame.in_parts(lambda part: held(part.evaluate(clause.value))):
        yield part.bind({clause.variable.bit: value})


def _where(clause: Where, frame: Frame) -> Iterator[Frame]:
    if len(rows := np.flatnonzero(frame.holds(clause.condition))):
        yield frame.part(rows)


def _for(clause: For, frame: Frame) -> Iterator[Frame]:
    def work(part: Frame) -> Value:
        value = part.evaluate(clause.items).broadcast(part.size)
        return value.settled() if clause.allows_empty else value

    for part, value in frame.in_parts(work):
        if clause.allows_empty and not value.exist().all():
            yield _allowing_empty(clause, part, value)
            continue
        for rows, items, positions in numbered(value):
            values: dict[int, Value] = {clause.variable.bit: items}
            if clause.position is not None:
                values[clause.position.bit] = Scalars(positions)
            yield part.child(rows, values)


def _allowing_empty(clause: For, frame: Frame, value: Value) -> Frame:
    """A row with no item gets one tuple, with the empty sequence at position 0."""
    rows = np.repeat(np.arange(frame.size), np.maximum(value.sizes, 1))
    filled = np.flatnonzero(value.sizes[rows])
    items = merged(len(rows), [(filled, value.items())] if len(filled) else [])
    values = {clause.variable.bit: items}
    if clause.position is not None:
        positions = (np.arange(1, len(rows) + 1) - rows.searchsorted(rows)) * (
            value.sizes[rows] > 0
        )
        values[clause.position.bit] = Scalars(positions)
    return frame.child(rows, values)


def _last_wanted(flwor: Flwor, place: int) -> float | None:
    """For `count $n where $n <= 10`, the count after which no tuple can pass."""
    counter, *later = flwor.clauses[place : place + 2]
    for term in conjuncts(later[0].condition)[:1] if later and type(later[0]) is Where else ():
        if type(term) is Comparison and term.operator in ("<", "<=", "="):
            is_counter = type(term.left) is Reference and term.left.variable in counter.bound
            return literal_number(term.right) if is_counter else None
    return None


def _counted(clause: Count, frames: Iterator[Frame], last: float | None) -> Iterator[Frame]:
    last_row, passed = -1, 0
    for frame in frames:
        rows = outer_rows(frame)
        numbers = (
            np.arange(1, frame.size + 1) - rows.searchsorted(rows) + passed * (rows == last_row)
        )
        last_row, passed = rows[-1], numbers[-1]
        yield frame.bind({clause.variable.bit: Scalars(numbers)})
        if last is not None and passed >= last:
            return


def _windows(clause: Windows, frame: Frame) -> Iterator[Frame]:
    from xmlindex.query.runtime.windows import windows

    for _, found in frame.in_parts(partial(windows, clause)):
        if found is not None:
            yield found


_STAGES: dict[type, Callable[[Any, Frame], Iterator[Frame]]] = {
    For: _for,
    Let: _let,
    Where: _where,
    Windows: _windows,
}
