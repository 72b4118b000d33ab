"""`order by`: a sort in memory, a top-k, or a distribution sort through spill files."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from xmlindex.base.arrays import Array, Ints, unique
from xmlindex.base.scratch import Scratch, slices
from xmlindex.query.compile.clauses import OrderBy
from xmlindex.query.compile.plan import ROW, Reference, Variable
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.runtime.tuples import SHARE, SpilledTuples, Tuples, rows_of, take_up_to
from xmlindex.query.values.columns import Scalars, array_of
from xmlindex.query.values.keys import sort_columns

_SAMPLES = 64  # for each budget's worth of tuples


def ordered(
    clause: OrderBy, live: list[Variable], frames: Iterator[Frame], outer: Frame
) -> Iterator[Frame]:
    """The tuples in order, with the variables `live`. The sort is stable."""
    is_limited = clause.limit is not None and outer.size == 1
    if is_limited:
        frames = (part for frame in frames for part in _contenders(clause, frame))
    batches = Tuples.of(frames, [*clause.keys, *map(Reference, live)])
    if is_limited and clause.limit is not None:
        batches = _first_few(clause, batches, clause.limit, outer.run.memory // SHARE)
    for tuples in _runs(clause, batches, outer):
        order = _order(clause, tuples)
        for part in slices(len(order)):
            places = order[part]
            columns = tuples.columns[len(clause.keys) :]
            values = {
                v.bit: rows_of(column, places) for v, column in zip(live, columns, strict=False)
            }
            yield outer.child(tuples.rows[places], values | {ROW: Scalars(tuples.rows[places])})


def _columns(clause: OrderBy, tuples: Tuples) -> list[Array]:
    """For `np.lexsort`, which takes the most significant last."""
    pairs = reversed(list(zip(tuples.columns, clause.directions, strict=False)))
    columns = [array for keys, direction in pairs for array in sort_columns(keys, *direction)]
    return [*columns, tuples.rows] if tuples.rows.any() else columns


def _order(clause: OrderBy, tuples: Tuples) -> Ints:
    return np.lexsort(_columns(clause, tuples))


def _contenders(clause: OrderBy, frame: Frame) -> Iterator[Frame]:
    """The rows whose first key is among the first few. Nothing else is evaluated for the rest."""
    count, start = clause.limit or 1, 0
    for tuples in Tuples.of([frame], clause.keys[:1]):
        leading = sort_columns(tuples.columns[0], *clause.directions[0])[-1]
        last = min(count, len(leading)) - 1
        yield frame.part(start + np.flatnonzero(leading <= np.partition(leading, last)[last]))
        start += len(tuples)


def _first_few(
    clause: OrderBy, batches: Iterator[Tuples], count: int, budget: int
) -> Iterator[Tuples]:
    """Some of the tuples, among which are the first `count`, still in their order."""
    best: list[Tuples] = []
    for batch in batches if count else ():
        tuples = Tuples.chained([*best, batch]) if best else batch
        if len(tuples) > 2 * count:
            tuples = tuples[np.sort(_order(clause, tuples)[:count])]
        best = [tuples]
        if tuples.nbytes > budget:
            return chain(best, batches)
    return iter(best)


def _runs(clause: OrderBy, batches: Iterator[Tuples], outer: Frame) -> Iterator[Tuples]:
    """The tuples in parts that fit in memory, each of which sorts wholly before the next."""
    budget, keys = outer.run.memory // SHARE, len(clause.keys)
    held, is_all = take_up_to(batches, budget)
    if is_all:
        yield from [Tuples.chained(held)] if held else ()
        return
    random = np.random.default_rng(0)
    with Scratch(outer.run.memory, outer.run.tmp) as scratch:
        spilled, samples, count = SpilledTuples(scratch), [], 0

        def with_keys_only(tuples: Tuples) -> Tuples:
            return Tuples(tuples.rows, [*tuples.columns[:keys], tuples.columns[-1]])

        for batch in chain(_drained(held), batches):
            # A last column of serial numbers keeps equal keys in order, and lets them be divided.
            batch.columns = [*batch.columns, Scalars(np.arange(count, count := count + len(batch)))]
            spilled.add(batch)
            wanted = batch.nbytes * _SAMPLES // budget + 1
            samples.append(with_keys_only(batch)[unique(random.integers(0, len(batch), wanted))])
        sample = Tuples.chained(samples)
        by_key = _order(clause, sample)
        parts = 2 * spilled.nbytes // budget + 1
        splitters = sample[unique(by_key[np.arange(1, parts) * len(by_key) // parts])]

        def partition(tuples: Tuples) -> Ints:
            both = Tuples.chained([splitters, with_keys_only(tuples)])
            order = np.lexsort([array_of(both.columns[-1]), *_columns(clause, both)])
            numbers = np.empty(len(both), np.int64)
            numbers[order] = np.cumsum(order < len(splitters))
            return numbers[len(splitters) :]

        yield from spilled.partitioned(scratch, partition, budget)


def _drained(held: list[Tuples]) -> Iterator[Tuples]:
    while held:
        yield held.pop(0)
