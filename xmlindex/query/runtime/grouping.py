"""`group by`, on the codes of its keys. Tuples too many for memory are partitioned by hash."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of
from xmlindex.base.caching import cached_property
from xmlindex.base.scratch import Scratch
from xmlindex.query.compile.clauses import GroupBy
from xmlindex.query.compile.plan import ROW
from xmlindex.query.groups import BatchTooLarge, Groups
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.runtime.tuples import SpillFile, Tuples, rows_of, take_up_to
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.conversions import row_array
from xmlindex.query.values.keys import combined, equality_codes, first_appearances, hashes
from xmlindex.query.values.rows import Items, Value

# Grouping holds its tuples twice over, and the rest of the query needs room too.
_SHARE = 4


def grouped(clause: GroupBy, frames: Iterator[Frame], outer: Frame) -> Iterator[Frame]:
    """A tuple for each group. They come in order of first appearance, unless they spill."""
    expressions = list(dict.fromkeys([*clause.keys, *clause.samples, *clause.members]))
    for tuples in _partitions(
        Tuples.of(frames, expressions), len(dict.fromkeys(clause.keys)), outer
    ):
        columns = dict(zip(expressions, tuples.columns, strict=True))
        codes = [row_array(columns[key], equality_codes, -1) + 1 for key in clause.keys]
        leaders, groups = first_appearances(
            combined([tuples.rows, *codes] if outer.size > 1 else codes)
        )
        members = _Members(groups, len(leaders))
        values: dict[int, Value] = {ROW: Scalars(tuples.rows[leaders])}
        for variable, sample in zip(clause.shared, clause.samples, strict=True):
            values[variable.bit] = rows_of(columns[sample], leaders)
        for variable, member in zip(clause.gathered, clause.members, strict=True):
            values[variable.bit] = members.gather(columns[member])
        yield outer.child(tuples.rows[leaders], values)


class _Members:
    """The tuples of each group. They are sorted by group only if more than a count is asked for."""

    def __init__(self, groups: Ints, count: int) -> None:
        self._groups = groups
        self._count = count

    @cached_property
    def _order(self) -> Ints:
        small = self._count <= 1 << 16  # numpy sorts such numbers by radix
        return (self._groups.astype(np.uint16) if small else self._groups).argsort(kind="stable")

    def gather(self, column: Value) -> Value:
        """For each group, the items of all its tuples."""
        weights = None if isinstance(column, Items) else column.sizes
        sizes = np.bincount(self._groups, weights, self._count).astype(np.int64, copy=False)
        known: list[Ints] = []

        def take(rows: Ints, ranks: Ints) -> Ints:
            if not known:
                own = (
                    np.argsort(self._groups[column.owners()], kind="stable")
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
        spilled = SpillFile(scratch)
        for batch in chain((held.pop(0) for _ in range(len(held))), batches):
            spilled.add(batch)
        parts = 2 * spilled.nbytes // budget + 1

        def partition(tuples: Tuples) -> Ints:
            mixed = np.zeros(len(tuples), np.int64)
            for column in tuples.columns[:keys]:
                mixed = (mixed * 31 + row_array(column, hashes, 0)) % (1 << 32)
            return mixed % parts

        yield from spilled.partitioned(scratch, partition, budget)
