"""Joining rows to arrays that have an item for each node, within a memory budget.

A *window* is a range of nodes whose items fit in memory. Rows are distributed over one bucket for
each window, at the cost of one write and one read. With a single window, nothing goes to disk.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise

import numpy as np

from xmlindex.base.arrays import Array, Ints, offsets_of
from xmlindex.base.scratch import Scratch, Spool, pick
from xmlindex.base.sorting import READ_BYTES, RowBatch, RowSpool, stable_order

# Below this, more buckets would take more time without saving any memory to speak of.
_LEAST_ROOM = 1 << 20
MOST_ROOM = 1 << 34


def room(scratch: Scratch, shares: int) -> int:
    """One of so many equal shares of the budget, in bytes."""
    return min(max(scratch.memory // shares, _LEAST_ROOM), MOST_ROOM)


def distribute(
    batches: Iterable[RowBatch], bucket_of: Callable[[RowBatch], Ints], count: int, scratch: Scratch
) -> Iterator[Iterable[RowBatch]]:
    """The rows of each of `count` buckets in turn. Within a bucket they keep their order."""
    if count == 1:
        yield batches
        return
    spool, runs = RowSpool(scratch), []
    for rows in _gathered(batches, room(scratch, 16)):
        buckets = bucket_of(rows)
        runs.append(len(spool) + offsets_of(np.bincount(buckets, minlength=count)))
        spool.append(rows[stable_order(buckets)])

    def pieces(bucket: int) -> Iterator[RowBatch]:
        for run in runs:
            yield from spool.between(*run[bucket : bucket + 2].tolist())

    for bucket in range(count):
        yield _gathered(pieces(bucket), READ_BYTES)


def _gathered(batches: Iterable[RowBatch], size: int) -> Iterator[RowBatch]:
    """The same rows, in batches of about `size` bytes or more."""
    held: list[RowBatch] = []
    held_bytes = 0
    for batch in filter(len, batches):
        held.append(batch)
        held_bytes += batch.nbytes
        if held_bytes >= size:
            rows, held, held_bytes = RowBatch.chained(held), [], 0
            yield rows
    if held:
        yield RowBatch.chained(held)


def by_window(
    batches: Iterable[RowBatch], count: int, scratch: Scratch, item_bytes: int = 4
) -> Iterator[tuple[int, int, Iterable[RowBatch]]]:
    """For each window of `count` nodes: its start, its stop, and the rows whose keys lie in it."""
    size = room(scratch, 4) // item_bytes
    bounds = [*range(0, max(count, 1), size), count]
    buckets = distribute(batches, lambda rows: rows.keys // size, len(bounds) - 1, scratch)
    for (start, stop), rows in zip(pairwise(bounds), buckets, strict=True):
        yield start, stop, rows


def scatter(batches: Iterable[RowBatch], count: int, scratch: Scratch) -> Iterator[Array]:
    """An array of `count` items in windows, from rows of (index, value). Other items are 0."""
    for start, stop, bucket in by_window(batches, count, scratch):
        window = np.zeros(stop - start, np.uint32)
        for rows in bucket:
            window[rows.keys - start] = rows.columns[1]
        yield window
        del window


def gather(table: Array | None, indices: Iterable[Array], scratch: Scratch) -> Iterator[Ints]:
    """`table[part]` for each part of `indices`. The table may be mapped; None is the identity."""
    if table is None:
        yield from (part.astype(np.int64) for part in indices)
        return
    if table.nbytes <= room(scratch, 4):
        table = pick(table, slice(None))
        yield from (table[part].astype(np.int64) for part in indices)
        return
    shapes: list[tuple[int, ...]] = []
    total = 0

    def requests() -> Iterator[RowBatch]:
        nonlocal total
        for part in indices:
            shapes.append(part.shape)
            total += part.size
            yield RowBatch(part.astype(np.uint32).ravel(), np.arange(total - part.size, total))

    def answers() -> Iterator[RowBatch]:
        for start, stop, bucket in by_window(requests(), len(table), scratch):
            window = pick(table, slice(start, stop))
            yield from (RowBatch(rows.columns[1], window[rows.keys - start]) for rows in bucket)
            del window

    # The first answer comes after the last request, and only then is their number known.
    rest = answers()
    first = list(islice(rest, 1))
    found, done = Spool(scratch, on_disk=True), 0
    for window in scatter(chain(first, rest), total, scratch):
        found.append(window)
        del window
    for shape in shapes:
        start, done = done, done + math.prod(shape)
        yield found.read(start, done).astype(np.int64).reshape(shape)
