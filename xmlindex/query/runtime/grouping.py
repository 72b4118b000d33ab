"""`group by`, on the codes of its keys. Tuples too many for memory are partitioned by hash."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of, stable_order
from xmlindex.base.caching import cached_property
from xmlindex.base.scratch import Scratch
from xmlindex.query.compile.clauses import GroupBy
from xmlindex.query.compile.plan import ROW
from xmlindex.query.groups import BatchTooLarge, Groups
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.runtime.tuples import SpilledTuples, Tuples, rows_of, take_up_to
from xmlindex.query.values.columns import Scalars, array_of
from xmlindex.query.values.conversions import row_array
from xmlindex.query.values.keys import combined, equality_codes, first_appearances, hashes
from xmlindex.query.values.rows import Items, Value

# Grouping holds its tuples twice over, and the rest of the query needs room too.
_SHARE = 4
SHRINK_FROM = 1 << 12  # tuples in a batch


def grouped(clause: GroupBy, frames: Iterator[Frame], outer: Frame) -> Iterator[Frame]:
    """A tuple for each group. They come in order of first appearance, unless they spill."""
    # A key is a column of its own only where a collation makes it differ from its sample.
    keys = list(dict.fromkeys(clause.keys))
    shared = list(dict.fromkeys([*keys, *clause.samples]))
    are_summed = [variable in clause.summed for variable in clause.gathered]

    def group(tuples: Tuples) -> Tuples:
        codes = [
            row_array(column, equality_codes, -1) + 1 for column in tuples.columns[: len(keys)]
        ]
        leaders, groups = first_appearances(
            combined([tuples.rows, *codes] if outer.size > 1 else codes)
        )
        members = _Members(groups, len(leaders))
        columns = [rows_of(column, leaders) for column in tuples.columns[: len(shared)]]
        for column, is_summed in zip(tuples.columns[len(shared) :], are_summed, strict=True):
            columns.append(members.total(column) if is_summed else members.gather(column))
        return Tuples(tuples.rows[leaders], columns)

    batches = _shrunk(Tuples.of(frames, [*shared, *clause.members]), group)
    for tuples in map(group, _partitions(batches, len(keys), outer)):
        columns = [tuples.columns[shared.index(sample)] for sample in clause.samples]
        columns += tuples.columns[len(shared) :]
        values = {v.bit: column for v, column in zip(clause.bound, columns, strict=True)}
        yield outer.child(tuples.rows, values | {ROW: Scalars(tuples.rows)})


def _shrunk(batches: Iterator[Tuples], group: Callable[[Tuples], Tuples]) -> Iterator[Tuples]:
    """Each batch grouped by itself, for as long as that leaves far fewer tuples to hold."""
    for batch in batches:
        if len(batch) >= SHRINK_FROM:
            size, batch = len(batch), group(batch)
            batch.columns = [column.settled() for column in batch.columns]
            if _SHARE * len(batch) > size:
                yield from chain([batch], batches)
                return
        yield batch


class _Members:
    """The tuples of each group. They are sorted by group only if more than a count is asked for."""

    def __init__(self, groups: Ints, count: int) -> None:
        self._groups = groups
        self._count = count

    @cached_property
    def _order(self) -> Ints:
        return stable_order(self._groups)

    def total(self, column: Value) -> Value:
        totals = np.zeros(self._count, np.int64)
        np.add.at(totals, self._groups, array_of(column))
        return Scalars(totals)

    def gather(self, column: Value) -> Value:
        """For each group, the items of all its tuples."""
        weights = None if isinstance(column, Items) else column.sizes
        sizes = np.bincount(self._groups, weights, self._count).astype(np.int64, copy=False)
        known: list[Ints] = []

        def take(rows: Ints, ranks: Ints) -> Ints:
            if not known:
                own = (
                    stable_order(self._groups[column.owners()])
                    if weights is not None
                    else self._order
                )
                known[:] = offsets_of(sizes), own
            return np.take(known[1], known[0][rows] + ranks)

        return column.items().regrouped(Groups(sizes, take))


def _partitions(batches: Iterator[Tuples], keys: int, outer: Frame) -> Iterator[Tuples]:
    """The tuples in parts that fit in memory and divide no group. The keys come first."""
    budget = outer.run.memory // _SHARE
    held, is_all = take_up_to(batches, budget)
    if is_all:
        tuples = [Tuples.chained(held)] if held else []
        held.clear()
        yield from tuples
        return
    if outer.size > 1:
        raise BatchTooLarge
    with Scratch(outer.run.memory, outer.run.tmp) as scratch:
        spilled = SpilledTuples(scratch)
        for batch in chain((held.pop(0) for _ in range(len(held))), batches):
            spilled.add(batch)
        parts = 2 * spilled.nbytes // budget + 1

        def partition(tuples: Tuples) -> Ints:
            mixed = np.zeros(len(tuples), np.int64)
            for column in tuples.columns[:keys]:
                mixed = (mixed * 31 + row_array(column, hashes, 0)) % (1 << 32)
            return mixed % parts

        yield from spilled.partitioned(scratch, partition, budget)
