"""A table's columns, and their cells for a batch of rows."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask, offsets_of
from xmlindex.base.strings import Strings
from xmlindex.errors import InputError

TYPES = ("int", "float", "list")
# A name cannot hold what would put its `=` inside an expression.
_NAMED = r"""(?s)([^=\[('"]*[^=\[('"<>!])=(.*)"""

Columns = Mapping[str, str] | Iterable[str] | None


class TableColumn(NamedTuple):
    name: str
    type: str | None
    xpath: str


class Cells(NamedTuple):
    """With `sizes`, each row is a list of so many of the values."""

    values: Strings
    nulls: Mask  # by value
    numbers: Array | None = None  # by value, in a column of numbers
    sizes: Ints | None = None

    def row_bytes(self) -> Ints:
        if self.sizes is None:
            return self.values.sizes
        return np.diff(offsets_of(self.values.sizes)[offsets_of(self.sizes)])

    def held_bytes(self) -> int:
        """Text that rows share counts once."""
        return min(len(self.values.data), int(self.values.sizes.sum()))

    def part(self, rows: slice) -> "Cells":
        if self.sizes is not None:
            members = slice(self.sizes[: rows.start].sum(), self.sizes[: rows.stop].sum())
            return Cells(self.values[members], self.nulls[members], sizes=self.sizes[rows])
        numbers = None if self.numbers is None else self.numbers[rows]
        return Cells(self.values[rows], self.nulls[rows], numbers)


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


def _bare(text: str, prefixes: Container[str]) -> TableColumn:
    """`year:int` is typed, unless it could be the name `int` with a prefix, a `*` or an axis."""
    xpath, _, type = text.rpartition(":")
    before = re.split(r"::|[^\w.:-]", xpath)[-1]
    if xpath[-1:] in "*:" or type not in TYPES or before in prefixes:
        return TableColumn(text.removeprefix("@"), None, text)
    return TableColumn(xpath.removeprefix("@"), type, xpath)


def _column(heading: str, xpath: str, prefixes: Container[str]) -> TableColumn:
    name, colon, type = str(heading).strip().rpartition(":")
    if colon and name and type in TYPES:
        return TableColumn(name.rstrip(), type, xpath)
    prefix = re.split("[/@]", name)[-1]
    if colon and prefix != "xml" and prefix not in prefixes:
        raise InputError(
            f"column {name!r} has the unknown type {type!r}",
            hint="a type is int, float or list; leave it out for text",
        )
    return TableColumn(name + colon + type, None, xpath)


class RowReader(Protocol):
    """Where the rows of a table come from."""

    columns: list[TableColumn]

    def __len__(self) -> int: ...

    def batches(self, separator: str, flat: bool, most_rows: int | None) -> Iterator[list[Cells]]:
        """The cells of each column, for one batch of rows after another.

        `separator` joins several values in one cell; with `flat`, those of a list too.
        """
