"""A value: a sequence for each row of a batch.

As in numpy, a value of one row stands for that sequence in every row of another. The items of all
rows lie end to end in one column, `Items`. The other forms say which items each row has, and some
of them work that out only when asked.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct, offsets_of, spread
from xmlindex.base.caching import cached_property
from xmlindex.query.groups import Groups
from xmlindex.query.source import Source

Chunks = Iterator[tuple[Ints, "Items"]]


class Value:
    """It is no `ABC`, for which `isinstance` is several times slower."""

    # If every item is known to be a node of one source: that source.
    source: Source[Any] | None = None

    @abstractmethod
    def __len__(self) -> int:
        """The number of rows."""

    @property
    @abstractmethod
    def groups(self) -> Groups:
        """Each row's items, as numbers that `fetch` takes."""

    @abstractmethod
    def fetch(self, members: Ints) -> "Items": ...

    @property
    def sizes(self) -> Ints:
        return self.groups.sizes

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What has been worked out from this value, which many batches may share."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """A spill file takes only what cannot be worked out again."""
        return {key: value for key, value in vars(self).items() if key not in ("memo", "groups")}

    def exist(self) -> Mask:
        return self.sizes > 0

    def items(self) -> "Items":
        """The items of all rows. Raises BatchTooLarge if they are too many."""
        return self.fetch(self.groups.pairs()[1])

    def chunks(self) -> Chunks:
        """The same a bounded number at a time, each with its row. No chunk is empty."""
        return ((rows, self.fetch(members)) for rows, _, members in self.groups.chunks())

    def owners(self) -> Ints:
        """The row of each item."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def lists(self) -> list[list[Any]]:
        """Each row's items as Python objects."""
        items = self.items().tolist()
        if len(self) == 1:
            return [items]
        remaining = iter(items)
        return [list(islice(remaining, size)) for size in self.sizes.tolist()]

    def at(self, rows: Ints) -> "Value":
        """These rows, in this order."""
        return self if len(self) == 1 else Repeated(self, rows)

    def broadcast(self, count: int) -> "Value":
        """With a row of its own for each of `count` rows."""
        return self if len(self) == count else Repeated(self, np.zeros(count, np.int64))

    def between(self, starts: Ints, stops: Ints) -> "Value":
        """Each row's items with `start <= place < stop`, counted from 0."""
        whole = self.broadcast(max(len(self), len(starts), len(stops)))
        groups = whole.groups.between(np.broadcast_to(starts, len(whole)), stops)
        return whole.regrouped(groups)

    def first(self, count: int = 1) -> "Value":
        return self.between(np.zeros(1, np.int64), np.array([count]))

    def regrouped(self, groups: Groups) -> "Value":
        """Other rows over the same items."""
        return Grouped(groups, self.fetch, self.source)

    def mapped(self, change: "Callable[[Items], Items]") -> "Value":
        """With each item changed into one other."""
        return Transformed(self, change)

    def settled(self) -> "Value":
        """The same, with nothing left to work out."""
        items = self.items()
        return flat(self.sizes, items)


class Items(Value):
    """A column of items. As a value, it has exactly one item in each row."""

    @abstractmethod
    def __getitem__(self, places: Ints | slice) -> "Items": ...

    @abstractmethod
    def tolist(self) -> list[Any]: ...

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """Roughly the memory that these items hold on to."""

    def split(self) -> "list[tuple[Ints | slice, Items]]":
        """Columns of one type each, with the places of their items."""
        return [(slice(None), self)]

    def identities(self) -> Ints | None:
        """Numbers that are equal only for items that are the same, if the column has such."""
        return None

    def ordinals(self) -> Ints | None:
        """For a column of dates, durations or decimals: numbers that compare as they do."""
        return None

    def typed(self) -> "Items":
        """The same items, as a typed column if they are all of one type."""
        parts = self.split()
        return parts[0][1] if len(parts) == 1 else self

    @property
    def groups(self) -> Groups:
        return Groups(self.sizes, lambda rows, _: rows)

    def fetch(self, members: Ints) -> "Items":
        return self[members]

    @property
    def sizes(self) -> Ints:
        return np.ones(len(self), np.int64)

    def items(self) -> "Items":
        return self

    def chunks(self) -> Chunks:
        return iter([(self.owners(), self)] if len(self) else ())

    def owners(self) -> Ints:
        return np.arange(len(self))

    def lists(self) -> list[list[Any]]:
        return [[item] for item in self.tolist()]

    def at(self, rows: Ints) -> "Items":
        return self if len(self) == 1 else self.fetch(rows)

    def broadcast(self, count: int) -> "Items":
        return self if len(self) == count else self.fetch(np.zeros(count, np.int64))

    def first(self, count: int = 1) -> Value:
        return self if count else super().first(0)

    def mapped(self, change: "Callable[[Items], Items]") -> "Items":
        return change(self)

    def settled(self) -> "Items":
        return self


class Flat(Value):
    """Each row has the next `sizes[row]` items of a column."""

    def __init__(self, sizes: Ints, column: Items) -> None:
        self._sizes = sizes
        self._column = column
        self.source = column.source

    def __len__(self) -> int:
        return len(self._sizes)

    @property
    def sizes(self) -> Ints:
        return self._sizes

    @cached_property
    def groups(self) -> Groups:
        offsets = offsets_of(self._sizes)
        return Groups(self._sizes, lambda rows, ranks: offsets[rows] + ranks)

    def fetch(self, members: Ints) -> Items:
        return self._column[members]

    def items(self) -> Items:
        return self._column

    def chunks(self) -> Chunks:
        return iter([(self.owners(), self._column)] if len(self._column) else ())

    def between(self, starts: Ints, stops: Ints) -> Value:
        if len(self) == len(starts) == len(stops) == 1:
            return one_row(self._column[max(int(starts[0]), 0) : max(int(stops[0]), 0)])
        return super().between(starts, stops)

    def first(self, count: int = 1) -> Value:
        return self if self._sizes.max() <= count else super().first(count)

    def mapped(self, change: Callable[[Items], Items]) -> Value:
        return Flat(self._sizes, change(self._column)) if len(self._column) else self

    def settled(self) -> Value:
        return self


def flat(sizes: Ints, column: Items) -> Value:
    """`Flat`, or just the column if each row has one item."""
    return column if len(column) == len(sizes) and sizes.all() else Flat(sizes, column)


def one_row(column: Items) -> Value:
    """The value whose only row holds all of `column`."""
    return column if len(column) == 1 else Flat(np.array([len(column)]), column)


class Grouped(Value):
    """Rows whose items are found by rank. Counting and slicing them lists none."""

    def __init__(
        self, groups: Groups, fetch: Callable[[Ints], Items], source: Source[Any] | None = None
    ) -> None:
        self._groups = groups
        self._fetch = fetch
        self.source = source

    def __len__(self) -> int:
        return len(self._groups)

    @property
    def groups(self) -> Groups:
        return self._groups

    def fetch(self, members: Ints) -> Items:
        return self._fetch(members)

    def regrouped(self, groups: Groups) -> Value:
        return Grouped(groups, self._fetch, self.source)


class Repeated(Value):
    """Some rows of `base`, perhaps many times over. Work on each of them need be done only once."""

    def __init__(self, base: Value, rows: Ints) -> None:
        self.base = base
        self.rows = rows
        self.source = base.source

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def groups(self) -> Groups:
        return self.base.groups.at(self.rows)

    @cached_property
    def sizes(self) -> Ints:
        return self.base.sizes[self.rows]

    def fetch(self, members: Ints) -> Items:
        return self.base.fetch(members)

    def at(self, rows: Ints) -> Value:
        return self if len(self) == 1 else Repeated(self.base, self.rows[rows])

    def mapped(self, change: Callable[[Items], Items]) -> Value:
        base, places = self.compacted
        return Repeated(base.mapped(change), places)

    @cached_property
    def compacted(self) -> tuple[Value, Ints]:
        """Each row of `base` that is in use, once; and where each row of this value is there."""
        if len(self.base) == 1:
            return self.base, self.rows
        used, places = distinct(self.rows)
        if len(used) == len(self.base):
            return self.base, self.rows
        return self.base.regrouped(self.base.groups.at(used)), places


def shared_rows(value: Value) -> tuple[Value, Ints | None]:
    """The distinct rows of a value that repeats some, and each row's place among them."""
    return value.compacted if isinstance(value, Repeated) else (value, None)


class Transformed(Value):
    """Another value, whose items are changed one for one as they are fetched."""

    def __init__(self, base: Value, change: Callable[[Items], Items]) -> None:
        self._base = base
        self._change = change

    def __len__(self) -> int:
        return len(self._base)

    @property
    def groups(self) -> Groups:
        return self._base.groups

    @property
    def sizes(self) -> Ints:
        return self._base.sizes

    def exist(self) -> Mask:
        return self._base.exist()

    def fetch(self, members: Ints) -> Items:
        return self._change(self._base.fetch(members))

    def items(self) -> Items:
        return self._change(self._base.items())

    def chunks(self) -> Chunks:
        return ((rows, self._change(items)) for rows, items in self._base.chunks())

    def between(self, starts: Ints, stops: Ints) -> Value:
        return self._base.between(starts, stops).mapped(self._change)


def ranks_of(value: Value) -> Ints:
    """The place of each item in its row, from 0."""
    return spread(value.sizes)[1]
