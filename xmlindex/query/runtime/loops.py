"""What the loops of `for` and `!` have in common: batches of items in, and batches of items out."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from xmlindex.base.arrays import Ints, joined
from xmlindex.query.compile.plan import Expression
from xmlindex.query.groups import MOST_BYTES, BatchTooLarge, require_room
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.values.columns import assembled, chained
from xmlindex.query.values.lazy import Stream
from xmlindex.query.values.rows import Items, Value

_SMALL_BATCH = 1 << 9
_LARGE_BATCH = 1 << 14


def numbered(value: Value) -> Iterator[tuple[Ints, Items, Ints]]:
    """A value's chunks, each with its items' rows and their positions there."""
    last_row, passed = -1, 0
    for rows, items in batched(value):
        positions = np.arange(1, len(rows) + 1)
        if rows[0] != rows[-1]:
            positions -= rows.searchsorted(rows)
        positions[rows == last_row] += passed
        last_row, passed = rows[-1], positions[-1]
        yield rows, items, positions


def batched(value: Value) -> Iterator[tuple[Ints, Items]]:
    """The chunks, with small ones joined: every batch costs some calls to numpy for each operator.

    The first comes at once, for a caller that wants only a few items.
    """
    waiting: list[tuple[Ints, Items]] = []
    count = wanted = 0
    for chunk in value.chunks():
        waiting.append(chunk)
        count += len(chunk[0])
        if count > wanted:
            yield joined([rows for rows, _ in waiting]), chained([items for _, items in waiting])
            waiting, count, wanted = [], 0, min(max(8 * wanted, _SMALL_BATCH), _LARGE_BATCH)
    if waiting:
        yield joined([rows for rows, _ in waiting]), chained([items for _, items in waiting])


def results(frame: Frame, expression: Expression, rows: Ints) -> Iterator[tuple[Ints, Items]]:
    """The items that `expression` gives in each row of `frame`, each with that row's `rows`."""

    def work(part: Frame) -> Value:
        value = part.evaluate(expression).broadcast(part.size)
        return value if part.size == 1 else value.settled()

    start = 0
    for part, value in frame.in_parts(work):
        for own, items in value.chunks():
            yield rows[start + own], items
        start += part.size


def gathered(size: int, produce: Callable[[], Iterable[tuple[Ints, Items]]]) -> Value:
    """The value of `size` rows whose items `produce` gives. A single row streams."""
    if size == 1:
        return Stream(lambda: (items for _, items in produce()))
    parts, count, held = [], 0, 0
    for rows, items in produce():
        parts.append((rows, items))
        require_room(count := count + len(items), size)
        if (held := held + items.nbytes) > MOST_BYTES:
            raise BatchTooLarge(size // (int(rows[-1]) + 1) + 1)
    return assembled(size, parts)
