"""Columns of maps with the same keys, of maps with one entry, and of arrays of single items."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.items.composite import ArrayItem, Entry, MapItem, map_key
from xmlindex.query.values.columns import Texts, Typed, chained, stacked
from xmlindex.query.values.rows import Items, Value


def _rows_of(value: Value, places: Ints | slice) -> Value:
    rows = np.arange(len(value))[places] if isinstance(places, slice) else places
    return value.regrouped(value.groups.at(rows)).settled()


def weight(value: Value) -> int:
    """Roughly the bytes that a settled value holds."""
    return 8 * len(value) + value.items().nbytes


class StructColumn(Typed):
    """Maps with the string keys `keys`. Each field is settled, and has a row for each map."""

    type_name = "map(*)"

    def __init__(self, keys: tuple[str, ...], fields: Sequence[Value]) -> None:
        self.shape = self.keys = keys
        self.fields = fields

    def __len__(self) -> int:
        return len(self.fields[0])

    def __getitem__(self, places: Ints | slice) -> "StructColumn":
        return StructColumn(self.keys, [_rows_of(field, places) for field in self.fields])

    def tolist(self) -> list[Any]:
        return [
            MapItem({key: (key, value) for key, value in zip(self.keys, row, strict=True)})
            for row in zip(*(field.lists() for field in self.fields), strict=True)
            if len(self)
        ]

    @property
    def nbytes(self) -> int:
        return sum(map(weight, self.fields))

    @classmethod
    def chained(cls, parts: Sequence["StructColumn"]) -> "StructColumn":
        columns = zip(*(part.fields for part in parts), strict=True)
        return cls(parts[0].keys, [stacked(column) for column in columns])


class EntryColumn(Typed):
    """Maps of one entry each, as map:merge() is mostly given them. `values` is settled."""

    shape = "entry"
    type_name = "map(*)"

    def __init__(self, keys: Items, values: Value) -> None:
        self.keys = keys
        self.values = values

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, places: Ints | slice) -> "EntryColumn":
        return EntryColumn(self.keys[places], _rows_of(self.values, places))

    def entries(self) -> Iterator[tuple[Hashable, Entry]]:
        keys = self.keys.tolist()
        codes = keys if isinstance(self.keys, Texts) else map(map_key, keys)
        return zip(codes, zip(keys, self.values.lists(), strict=True), strict=True)

    def tolist(self) -> list[Any]:
        return [MapItem({code: entry}) for code, entry in self.entries()]

    @property
    def nbytes(self) -> int:
        return self.keys.nbytes + weight(self.values)

    @classmethod
    def chained(cls, parts: Sequence["EntryColumn"]) -> "EntryColumn":
        return cls(chained([part.keys for part in parts]), stacked([part.values for part in parts]))


class ArrayColumn(Typed):
    """An array for each row of the settled value `members`, as `array { ... }` makes them."""

    shape = "array"
    type_name = "array(*)"

    def __init__(self, members: Value) -> None:
        self.members = members

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, places: Ints | slice) -> "ArrayColumn":
        return ArrayColumn(_rows_of(self.members, places))

    def tolist(self) -> list[Any]:
        return [ArrayItem([[item] for item in row]) for row in self.members.lists()]

    @property
    def nbytes(self) -> int:
        return weight(self.members)

    @classmethod
    def chained(cls, parts: Sequence["ArrayColumn"]) -> "ArrayColumn":
        return cls(stacked([part.members for part in parts]))
