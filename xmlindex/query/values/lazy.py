"""Values of one row that may be too large to hold: a set of stored nodes, and a stream."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, Mask
from xmlindex.base.caching import cached_property
from xmlindex.query.groups import Groups, require_room
from xmlindex.query.source import LAST, Source, Window
from xmlindex.query.values.columns import Nodes, assembled, chained
from xmlindex.query.values.rows import Chunks, Flat, Items, Value, one_row

# A slice this near the start is quicker to read than to plan.
_NEAR = 64
_KEPT_BYTES = 1 << 20


class Selected(Value):
    """A set of nodes in document order, as its source holds it."""

    source: Source[Any]

    def __init__(self, source: Source[Any], nodes: Any) -> None:
        self.source = source
        self.nodes = nodes

    def __len__(self) -> int:
        return 1

    @cached_property
    def sizes(self) -> Ints:
        return np.array([self.source.count(self.nodes)])

    def exist(self) -> Mask:
        return np.array([next(self.source.batches(self.nodes, ordered=False), None) is not None])

    @cached_property
    def _handles(self) -> Ints:
        return self.source.handles(self.nodes)

    @property
    def groups(self) -> Groups:
        handles = self._handles
        return Groups(np.array([len(handles)]), lambda _, ranks: handles[ranks])

    def fetch(self, members: Ints) -> Items:
        return Nodes(self.source, members)

    def items(self) -> Items:
        return Nodes(self.source, self._handles)

    def chunks(self) -> Chunks:
        for handles in self.source.batches(self.nodes):
            yield np.zeros(len(handles), np.int64), Nodes(self.source, handles)

    def between(self, starts: Ints, stops: Ints) -> Value:
        if len(starts) > 1 or len(stops) > 1 or "_handles" in vars(self):
            return super().between(starts, stops)
        start, stop = max(int(starts[0]), 0), max(int(stops[0]), 0)
        if stop > _NEAR:
            window = Window(start, min(stop, LAST))
            return Selected(self.source, self.source.by_position(self.nodes, window))
        if (start, stop) not in self.memo:
            found = _sliced(self.chunks(), start, stop)
            self.memo[start, stop] = one_row(chained(list(found)))
        return self.memo[start, stop]  # type: ignore[no-any-return]

    def settled(self) -> Value:
        return one_row(self.items())


class Stream(Value):
    """Items that `produce` works out a batch at a time.

    The first few are kept, so that a look at the start costs nothing twice. A pass over a longer
    stream produces it afresh, unless all its items have been asked for at once.
    """

    def __init__(self, produce: Callable[[], Iterable[Items]]) -> None:
        self.kept_bytes = _KEPT_BYTES
        self._produce = produce
        self._kept: Items | None = None
        self._start: list[Items] = []
        self._rest: Iterator[Items] | None = None  # what follows `_start`, while no pass has it

    def __len__(self) -> int:
        return 1

    def chunks(self) -> Chunks:
        for items in self._columns() if self._kept is None else [self._kept]:
            if len(items):
                yield np.zeros(len(items), np.int64), items

    def _columns(self) -> Iterator[Items]:
        start, rest, self._rest = self._start, self._rest, None
        if rest is None:
            start, rest = [], iter(self._produce())
        held, is_kept = sum(items.nbytes for items in start), True
        try:
            yield from list(start)
            for items in rest:
                if is_kept := is_kept and held < self.kept_bytes:
                    start.append(items)
                    held += items.nbytes
                yield items
        except GeneratorExit:
            pass
        if is_kept:
            self._start, self._rest = start, rest

    def items(self) -> Items:
        if self._kept is None:
            parts, count = [], 0
            for _, items in self.chunks():
                parts.append(items)
                require_room(count := count + len(items), 1)
            self._kept = chained(parts)
        return self._kept

    @property
    def groups(self) -> Groups:
        return Flat(np.array([len(self.items())]), self.items()).groups

    def fetch(self, members: Ints) -> Items:
        return self.items()[members]

    def exist(self) -> Mask:
        return np.array([next(self.chunks(), None) is not None])

    def between(self, starts: Ints, stops: Ints) -> Value:
        if len(starts) > 1 or len(stops) > 1:
            return super().between(starts, stops)
        return Stream(lambda: _sliced(self.chunks(), max(int(starts[0]), 0), int(stops[0])))

    def mapped(self, change: Callable[[Items], Items]) -> Value:
        return Stream(lambda: (change(items) for _, items in self.chunks()))


def _sliced(chunks: Chunks, start: int, stop: int) -> Iterator[Items]:
    for _, items in chunks if start < stop else ():
        if start < len(items):
            yield items[max(start, 0) : stop]
        start, stop = start - len(items), stop - len(items)
        if stop <= 0:
            return


def count_items(value: Value) -> Ints:
    """`value.sizes`, without keeping a stream's items."""
    if isinstance(value, Stream):
        return np.array([sum(len(items) for _, items in value.chunks())])
    return value.sizes


def concatenated(values: Sequence[Value]) -> Value:
    """Row by row, the sequences end to end."""
    count = max(map(len, values))
    if count > 1:
        spread = [value.broadcast(count) for value in values]
        columns = [value.items() for value in spread]
        require_room(sum(map(len, columns)), count)
        return assembled(count, [(v.owners(), c) for v, c in zip(spread, columns, strict=True)])
    if all(isinstance(value, Items | Flat) for value in values):
        require_room(sum(len(value.items()) for value in values), 1)
        return one_row(chained([value.items() for value in values]))
    return Stream(lambda: (items for value in values for _, items in value.chunks()))
