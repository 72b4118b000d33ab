"""A table's columns, and their cells for a batch of rows. A column may be nested."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask, offsets_of
from xmlindex.base.escapes import bounded
from xmlindex.base.strings import Strings
from xmlindex.errors import InputError

# In `dc:date`, a bound prefix wins over one of these. It does not win over the others.
_NAME_LIKE_TYPES = ("decimal", "bool", "date", "timestamp", "xml", "text")
TYPES = ("int", "float", *_NAME_LIKE_TYPES, "list")
# A name cannot hold what would put its `=` inside an expression.
_NAMED = r"""(?s)([^=\[('"]*[^=\[('"<>!])=(.*)"""

Columns = Mapping[str, str] | Iterable[str] | None


class TableColumn(NamedTuple):
    """A `type` of None is text whose type may be inferred. A column with `fields` is a struct."""

    name: str
    type: str | None
    xpath: str
    is_list: bool = False
    fields: tuple["TableColumn", ...] = ()
    is_computed_number: bool = False  # so that NaN stands for a missing value
    # What only the values can tell, once they have been surveyed:
    digits: tuple[int, int] | None = None  # of a decimal, before and after the point
    is_zoned: bool | None = None  # whether a timestamp is in UTC, or in no zone


class Cells(NamedTuple):
    """A column's values for some rows: one for each row, or with `sizes` a list of so many.

    A struct's values are empty, and each of its `fields` has a row for each that is not null.
    """

    values: Strings
    nulls: Mask  # by value
    numbers: Array | None = None  # by value: numbers, booleans, days or microseconds
    sizes: Ints | None = None
    fields: tuple["Cells", ...] = ()

    @classmethod
    def structs(cls, count: int, fields: Iterable["Cells"]) -> "Cells":
        nowhere = np.zeros(count, np.int64)
        return cls(Strings(b"", nowhere, nowhere), np.zeros(count, bool), fields=tuple(fields))

    @property
    def row_count(self) -> int:
        return len(self.nulls if self.sizes is None else self.sizes)

    def row_bytes(self) -> Ints:
        """The text of each row, without that of any fields."""
        if self.sizes is None:
            return self.values.sizes
        return np.diff(offsets_of(self.values.sizes)[offsets_of(self.sizes)])

    def held_bytes(self) -> int:
        """Text that rows share counts once."""
        return min(len(self.values.data), int(self.values.sizes.sum()))

    def part(self, rows: slice) -> "Cells":
        own, sizes = rows, self.sizes
        if sizes is not None:
            own, sizes = slice(sizes[: rows.start].sum(), sizes[: rows.stop].sum()), sizes[rows]
        numbers = None if self.numbers is None else self.numbers[own]
        fields = self.fields
        if fields:
            inner = slice(*(np.count_nonzero(~self.nulls[:end]) for end in (own.start, own.stop)))
            fields = tuple(field.part(inner) for field in fields)
        return Cells(self.values[own], self.nulls[own], numbers, sizes, fields)

    def spread(self, filled: Mask) -> "Cells":
        """These rows where `filled` is true, and between them nulls or empty lists."""
        if len(filled) == self.row_count:
            return self

        def padded(array: Array, gap: int = 0) -> Array:
            result = np.full(len(filled), gap, array.dtype)
            result[filled] = array
            return result

        if self.sizes is not None:
            return self._replace(sizes=padded(self.sizes))
        values = Strings(self.values.data, padded(self.values.starts), padded(self.values.ends))
        numbers = None if self.numbers is None else padded(self.numbers)
        return Cells(values, padded(self.nulls, True), numbers, None, self.fields)


Batch = list[Cells]  # some consecutive rows, by column


def in_bounded_parts(batch: Batch) -> Iterator[Batch]:
    """The same rows, in batches whose text is small enough to be put together."""
    sizes = reduce(np.add, map(Cells.row_bytes, batch))
    for part in bounded(sizes):
        is_whole = part.stop - part.start == len(sizes)
        yield batch if is_whole else [cells.part(part) for cells in batch]


class RowReader(Protocol):
    """Where the rows of a table come from."""

    @property
    def columns(self) -> list[TableColumn]: ...

    def __len__(self) -> int: ...

    def batches(self, wanted: int | None = None, quiet: bool = False) -> Iterator[Batch]:
        """The cells of each column, for one batch of rows after another. No batch is empty.

        A caller that will stop after `wanted` rows may say so. `quiet` turns warnings off.
        """


def read_columns(given: Columns, prefixes: Container[str]) -> list[TableColumn]:
    """From `{"NAME[:TYPE]": "XPATH"}`, or from strings as the command line takes them."""
    if isinstance(given, Mapping):
        columns = [_column(heading, xpath, prefixes) for heading, xpath in given.items()]
    else:
        columns = []
        for text in [given] if isinstance(given, str) else given or ():
            named = re.fullmatch(_NAMED, text)
            columns.append(
                _column(named[1], named[2], prefixes) if named else _bare(text, prefixes)
            )
    seen = set()
    for column in columns:
        if re.search("[\ud800-\udfff]", column.name):
            raise InputError(f"the column name {column.name!r} is not UTF-8", hint="rename it")
        if column.name in seen:
            raise InputError(f"two columns are named {column.name!r}", hint="rename one")
        seen.add(column.name)
    return columns


def _typed(name: str, type: str, xpath: str) -> TableColumn:
    return TableColumn(name, None if type == "list" else type, xpath, type == "list")


def _bare(text: str, prefixes: Container[str]) -> TableColumn:
    """`year:int` is typed, unless it could be the name `int` with a prefix, a `*` or an axis."""
    xpath, _, type = text.rpartition(":")
    before = re.split(r"::|[^\w.:-]", xpath)[-1]
    if xpath[-1:] in "*:" or type not in TYPES or before in prefixes:
        return TableColumn(text.removeprefix("@"), None, text)
    return _typed(xpath.removeprefix("@"), type, xpath)


def _column(heading: str, xpath: str, prefixes: Container[str]) -> TableColumn:
    name, colon, type = str(heading).strip().rpartition(":")
    prefix = re.split("[/@]", name)[-1]
    is_bound = prefix == "xml" or prefix in prefixes
    if colon and name and type in TYPES and not (is_bound and type in _NAME_LIKE_TYPES):
        return _typed(name.rstrip(), type, xpath)
    if colon and not is_bound:
        raise InputError(
            f"column {name!r} has the unknown type {type!r}",
            hint=f"a type is {', '.join(TYPES[:-1])} or list; leave it out for text",
        )
    return TableColumn(name + colon + type, None, xpath)


def unique_names(names: Iterable[str]) -> list[str]:
    """The names, with `_2` and so on added to any that SQL would take for an earlier one."""
    found: dict[str, str] = {}
    for name in names:
        own, number = name, 1
        while own.lower() in found:
            own = f"{name}_{(number := number + 1)}"
        found[own.lower()] = own
    return list(found.values())
