"""The values of an expression for a batch of rows, and XPath's conversions between them.

Numbers, booleans and strings are arrays with an item for each row, or one item for all rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from xmlindex.base.arrays import NO_INTS, Array, Floats, Ints, Mask, joined, offsets_of, spread
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.query.groups import Groups
from xmlindex.query.source import Source

_BOOLEANS = Strings.of(["false", "true"])


class Focus(NamedTuple):
    """The context of each row. With `shared`, there is one row, whose context is that set."""

    nodes: Ints
    position: Ints | None = None
    size: Ints | None = None
    current: Ints | None = None
    shared: Any = None
    # These stand in for `nodes` where only names, or only values, are asked for.
    labels: Ints | None = None
    values: Strings | None = None

    def part(self, rows: slice) -> "Focus":
        position, size, current = (None if column is None else column[rows] for column in self[1:4])
        return Focus(self.nodes[rows], position, size, current)


class Items(ABC):
    """A sequence for each row, or one for all: of nodes, or of strings."""

    @property
    @abstractmethod
    def sizes(self) -> Ints: ...

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def values(self) -> Iterator[tuple[Ints, Strings]]:
        """Every item's row and string value, in order, a bounded number at a time."""

    @abstractmethod
    def first_strings(self) -> Strings: ...

    @abstractmethod
    def at(self, rows: Ints) -> "Items": ...

    def exist(self) -> Mask:
        return self.sizes > 0

    def all_values(self) -> tuple[Ints, Strings]:
        parts = list(self.values())
        return joined([rows for rows, _ in parts]), Strings.chained([text for _, text in parts])


class Nodes(Items):
    model: Source[Any]

    @abstractmethod
    def first(self) -> Ints:
        """Each row's first node, or -1."""

    @abstractmethod
    def grouped(self, row_count: int) -> Groups: ...

    def first_strings(self) -> Strings:
        return for_present(self.first(), self.model.strings)


class RowNodes(Nodes):
    def __init__(self, model: Source[Any], groups: Groups) -> None:
        self.model = model
        self.groups = groups

    @property
    def sizes(self) -> Ints:
        return self.groups.sizes

    def __len__(self) -> int:
        return len(self.groups)

    def values(self) -> Iterator[tuple[Ints, Strings]]:
        for rows, _, members in self.groups.chunks():
            yield rows, self.model.strings(members)

    def at(self, rows: Ints) -> "RowNodes":
        return RowNodes(self.model, self.groups.at(rows))

    def first(self) -> Ints:
        return self.groups.first()

    def grouped(self, row_count: int) -> Groups:
        return self.groups if len(self) == row_count else self.groups.at(np.zeros(row_count, int))


class SharedNodes(Nodes):
    """One lazy set for all rows."""

    def __init__(self, model: Source[Any], nodes: Any) -> None:
        self.model = model
        self.nodes = nodes
        self.memo: dict[Any, Any] = {}

    @cached_property
    def sizes(self) -> Ints:
        return np.array([self.model.count(self.nodes)])

    def __len__(self) -> int:
        return 1

    def values(self) -> Iterator[tuple[Ints, Strings]]:
        for batch in self.model.batches(self.nodes):
            yield np.zeros(len(batch), np.int64), self.model.strings(batch)

    def at(self, rows: Ints) -> "SharedNodes":
        return self

    def exist(self) -> Mask:
        return self.first() >= 0

    def first(self) -> Ints:
        return self._first

    def grouped(self, row_count: int) -> Groups:
        handles = self._handles
        return Groups(np.full(row_count, len(handles)), lambda _, ranks: handles[ranks])

    @cached_property
    def _first(self) -> Ints:
        return next(self.model.batches(self.nodes), np.array([-1]))[:1].copy()

    @cached_property
    def _handles(self) -> Ints:
        return self.model.handles(self.nodes)


class StringLists(Items):
    def __init__(self, sizes: Ints, strings: Strings) -> None:
        self._sizes = sizes
        self.strings = strings

    @property
    def sizes(self) -> Ints:
        return self._sizes

    def __len__(self) -> int:
        return len(self._sizes)

    def values(self) -> Iterator[tuple[Ints, Strings]]:
        yield spread(self._sizes)[0], self.strings

    def first_strings(self) -> Strings:
        filled = self._sizes > 0
        firsts = self.strings[offsets_of(self._sizes)[:-1][filled]]
        return Strings.gathered(len(self), [(filled, firsts)])

    def at(self, rows: Ints) -> "StringLists":
        owners, ranks = spread(self._sizes[rows])
        chosen = offsets_of(self._sizes)[rows[owners]] + ranks
        return StringLists(self._sizes[rows], self.strings[chosen])


Value: TypeAlias = Array | Strings | Items


def for_present(handles: Ints, fact: Callable[[Ints], Strings]) -> Strings:
    """`fact` for each node, and the empty string in place of -1."""
    present = handles >= 0
    if present.all():
        return fact(handles)
    return Strings.gathered(len(handles), [(present, fact(handles[present]))])


def shared_focus(nodes: Any) -> Focus:
    return Focus(NO_INTS, shared=nodes)


def at_rows(value: Value, rows: Ints) -> Value:
    """The value for these rows, in this order."""
    if len(value) == 1:
        return value
    return value.at(rows) if isinstance(value, Items) else value[rows]


def to_strings(value: Value) -> Strings:
    if isinstance(value, Items):
        return value.first_strings()
    if isinstance(value, Strings):
        return value
    return _BOOLEANS[value.astype(np.int64)] if value.dtype == bool else Strings.of_numbers(value)


def to_numbers(value: Value, strict: bool) -> Floats:
    if isinstance(value, np.ndarray):
        return value.astype(np.float64, copy=False)
    return to_strings(value).numbers(strict)


def to_booleans(value: Value) -> Mask:
    if isinstance(value, Items):
        return value.exist()
    if isinstance(value, Strings):
        return value.sizes > 0
    return value if value.dtype == bool else np.abs(value) > 0
