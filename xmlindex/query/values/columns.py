"""The kinds of column: nodes, strings, numbers and booleans, Python objects, and a mixture."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from xmlindex.base.arrays import NO_INTS, Array, Ints, offsets_of, rises
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.query.groups import Groups
from xmlindex.query.items.atomic import STRING, UNTYPED, AtomicType, Untyped, typed
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.source import Source
from xmlindex.query.values.rows import Flat, Grouped, Items, Value, flat, one_row

# Up to this many items, Python objects cost less than the calls to numpy would.
FEW = 16
_LONG = 1 << 12
_MOST_PARTS = 16
_OBJECT_BYTES = 80


class Typed(Items):
    """A column of one type. Columns of equal `shape` can be joined end to end."""

    shape: Any

    @classmethod
    def chained(cls, parts: Sequence[Any]) -> Items:
        return Objects([item for part in parts for item in part.tolist()])


class Nodes(Typed):
    source: Source[Any]

    def __init__(self, source: Source[Any], handles: Ints) -> None:
        self.shape = self.source = source
        self.handles = handles

    def __len__(self) -> int:
        return len(self.handles)

    def __getitem__(self, places: Ints | slice) -> "Nodes":
        return Nodes(self.source, self.handles[places])

    def tolist(self) -> list[Any]:
        return [NodeItem(self.source, handle) for handle in self.handles.tolist()]

    @property
    def nbytes(self) -> int:
        return len(self) * (8 + self.source.bytes_per_node)

    def kinds(self) -> Array:
        labels = self.source.labels(self.handles)
        return np.frombuffer(self.source.names.kinds, np.uint8)[labels]

    @classmethod
    def chained(cls, parts: Sequence["Nodes"]) -> "Nodes":
        return cls(parts[0].source, np.concatenate([part.handles for part in parts]))


class Texts(Typed):
    """Strings of one type, such as xs:string or xs:untypedAtomic."""

    def __init__(self, strings: Strings, type: AtomicType = STRING) -> None:
        self.strings = strings
        self.shape = self.type = type

    def __len__(self) -> int:
        return len(self.strings.starts)

    def __getitem__(self, places: Ints | slice) -> "Texts":
        return Texts(self.strings[places], self.type)

    def tolist(self) -> list[Any]:
        texts = self.strings.tolist()
        if self.type is UNTYPED:
            return list(map(Untyped, texts))
        return texts if self.type is STRING else [typed(text, self.type) for text in texts]

    @property
    def nbytes(self) -> int:
        return 16 * len(self) + min(len(self.strings.data), int(self.strings.sizes.sum()))

    @classmethod
    def chained(cls, parts: Sequence["Texts"]) -> "Texts":
        return cls(Strings.chained([part.strings.compacted() for part in parts]), parts[0].type)

    def __reduce__(self) -> tuple[Any, ...]:
        return Texts, (self.strings.compacted(), self.type)


class Scalars(Typed):
    """Values of xs:integer, xs:double or xs:boolean, as the array's type says."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.shape = array.dtype.kind  # "i", "f" or "b"

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, places: Ints | slice) -> "Scalars":
        return Scalars(self.array[places])

    def tolist(self) -> list[Any]:
        return self.array.tolist()  # type: ignore[no-any-return]

    @property
    def nbytes(self) -> int:
        return self.array.nbytes

    def identities(self) -> Ints:
        return self.array.view(np.int64) if self.shape == "f" else self.array

    @classmethod
    def chained(cls, parts: Sequence["Scalars"]) -> "Scalars":
        return cls(np.concatenate([part.array for part in parts]))


class Objects(Typed):
    """Any items, as Python objects."""

    shape: Any = None
    atomic_type: AtomicType | None = None  # of every item, if that is known without a look

    def __init__(self, objects: list[Any]) -> None:
        self.objects = objects

    def __len__(self) -> int:
        return len(self.objects)

    def __getitem__(self, places: Ints | slice) -> "Objects":
        if isinstance(places, slice):
            return Objects(self.objects[places])
        return Objects(list(map(self.objects.__getitem__, places.tolist())))

    def fetch(self, members: Ints) -> Items:
        # Find each item's type once, and not again in every copy of it.
        return (self.typed() if len(members) > FEW * len(self) else self)[members]

    def tolist(self) -> list[Any]:
        return self.objects

    @property
    def nbytes(self) -> int:
        sample = self.objects[:: 1 + len(self) // 64]
        text = sum(len(item) for item in sample if isinstance(item, str))
        return len(self) * (_OBJECT_BYTES + text // max(len(sample), 1))

    def split(self) -> list[tuple[Ints | slice, Items]]:
        return self._parts or [(slice(None), self)]

    def texts(self) -> Strings | None:
        """Each item as a string, if the column has a quicker way than one at a time."""
        return None

    @cached_property
    def _parts(self) -> list[tuple[Ints | slice, Items]]:
        """Empty if no item belongs in a column of another kind."""
        shapes = list(map(_shape_of, self.objects))
        distinct = dict.fromkeys(shapes)
        if not distinct.keys() - {None}:
            return []
        if len(distinct) == 1:
            return [(slice(None), _column_of(shapes[0], self.objects))]
        places: dict[Hashable, list[int]] = {shape: [] for shape in distinct}
        for place, shape in enumerate(shapes):
            places[shape].append(place)
        return [
            (np.array(own), _column_of(shape, [self.objects[place] for place in own]))
            for shape, own in places.items()
        ]


_SHAPES: dict[type, Hashable] = {str: STRING, Untyped: UNTYPED, float: "f", bool: "b"}


def _shape_of(item: Any) -> Hashable:
    kind = type(item)
    if kind is int:
        return "i" if item.bit_length() < 64 else None
    return item.source if kind is NodeItem else _SHAPES.get(kind)


def _column_of(shape: Any, objects: list[Any]) -> Items:
    if shape is None:
        return Objects(objects)
    if isinstance(shape, str):
        return Scalars(np.array(objects))
    if isinstance(shape, AtomicType):
        return Texts(Strings.of(objects), shape)
    return Nodes(shape, np.array([node.handle for node in objects]))


class Mixed(Items):
    """Items of several types: item `i` is `parts[tags[i]][places[i]]`."""

    def __init__(self, parts: list[Items], tags: Ints, places: Ints) -> None:
        self._parts = parts
        self._tags = tags
        self._places = places

    def __len__(self) -> int:
        return len(self._tags)

    def __getitem__(self, places: Ints | slice) -> "Mixed":
        return Mixed(self._parts, self._tags[places], self._places[places])

    def split(self) -> list[tuple[Ints | slice, Items]]:
        found: list[tuple[Ints | slice, Items]] = []
        for tag, part in enumerate(self._parts):
            if len(own := np.flatnonzero(self._tags == tag)):
                found += ((own[at], inner) for at, inner in part[self._places[own]].split())
        return found

    def tolist(self) -> list[Any]:
        objects: list[Any] = [None] * len(self)
        for tag, part in enumerate(self._parts):
            own = np.flatnonzero(self._tags == tag)
            for place, item in zip(own.tolist(), part[self._places[own]].tolist(), strict=True):
                objects[place] = item
        return objects

    @property
    def nbytes(self) -> int:
        return 16 * len(self) + sum(part.nbytes for _, part in self.split())

    def __reduce__(self) -> tuple[Any, ...]:
        return scattered, (len(self), self.split())


NO_ITEMS = Objects([])
EMPTY = Flat(np.zeros(1, np.int64), NO_ITEMS)
TRUE, FALSE = Scalars(np.ones(1, bool)), Scalars(np.zeros(1, bool))


def handles_of(items: Items) -> Ints:
    """The handles of a column that holds only nodes of one source."""
    nodes = items.typed()
    assert isinstance(nodes, Nodes) or not len(nodes)
    return nodes.handles if isinstance(nodes, Nodes) else NO_INTS


def handle_groups(value: Value) -> Groups:
    """The handles of each row, of a value whose nodes are all of one source."""
    groups = value.groups
    return Groups(
        groups.sizes, lambda rows, ranks: handles_of(value.fetch(groups.take(rows, ranks)))
    )


def array_of(value: Value) -> Array:
    """The array of a value that the engine itself made of `Scalars`."""
    assert isinstance(value, Scalars)
    return value.array


def chained(columns: Sequence[Items]) -> Items:
    """The items of each column in turn."""
    columns = [column for column in columns if len(column)]
    if len(columns) <= 1:
        return columns[0] if columns else NO_ITEMS
    if sum(map(len, columns)) > _LONG:
        columns = [column.typed() for column in columns]
    first = columns[0]
    if isinstance(first, Typed) and all(getattr(c, "shape", 0) == first.shape for c in columns):
        return first.chained(columns)
    offsets = offsets_of(np.array([len(column) for column in columns])).tolist()
    if offsets[-1] <= FEW:
        return Objects.chained(columns)
    spans = map(np.arange, offsets, offsets[1:])
    return scattered(offsets[-1], list(zip(spans, columns, strict=True)))


def scattered(count: int, parts: Sequence[tuple[Ints | slice, Items]]) -> Items:
    """A column of `count` items, of which each part supplies those at its places."""
    if len(parts) == 1:
        return parts[0][1]
    by_shape: dict[Hashable, list[tuple[Ints, Any]]] = {}
    every = np.arange(count)
    for places, column in parts:
        own = every[places]
        for at, part in column.split() if len(column) else ():
            assert isinstance(part, Typed)
            by_shape.setdefault(part.shape, []).append((own[at], part))
    columns, (tags, ranks) = [], np.empty((2, count), np.int64)
    for tag, alike in enumerate(by_shape.values()):
        own = np.concatenate([places for places, _ in alike])
        tags[own], ranks[own] = tag, np.arange(len(own))
        columns.append(chained([part for _, part in alike]))
    if len(columns) == 1:
        return columns[0] if rises(ranks) else columns[0][ranks]
    mixed = Mixed(columns, tags, ranks)
    return mixed if len(columns) <= _MOST_PARTS else Objects(mixed.tolist())


def of_list(items: list[Any]) -> Value:
    """The value of one row."""
    return one_row(Objects(items)) if items else EMPTY


def of_lists(rows: Sequence[list[Any]]) -> Value:
    if len(rows) == 1:
        return of_list(rows[0])
    sizes = np.fromiter(map(len, rows), np.int64, len(rows))
    return flat(sizes, Objects([item for row in rows for item in row]))


def of_nodes(source: Source[Any], groups: Groups) -> Value:
    """The value whose rows are these groups of handles."""
    return Grouped(groups, partial(Nodes, source), source)


def assembled(count: int, parts: Sequence[tuple[Ints, Items]]) -> Value:
    """`count` rows, from columns with the row of each item. A row keeps its items' order."""
    owners = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in parts)])
    column = chained([items for _, items in parts])
    if not rises(owners):
        column = column[owners.argsort(kind="stable")]
    return flat(np.bincount(owners, minlength=count), column)


def merged(count: int, parts: Sequence[tuple[Ints, Value]]) -> Value:
    """`count` rows, of which each value supplies those that it lists; the others are empty."""
    if len(parts) == 1 and len(parts[0][0]) == count:
        return parts[0][1]
    found = []
    for rows, value in parts:
        own = value.broadcast(len(rows))
        items = own.items()
        found.append((rows[own.owners()], items))
    return assembled(count, found)


def stacked(values: Sequence[Value]) -> Value:
    """The rows of each value in turn."""
    if len(values) == 1:
        return values[0]
    column = chained([value.items() for value in values])
    if all(isinstance(value, Items) for value in values):
        return column
    return flat(np.concatenate([value.sizes for value in values]), column)
